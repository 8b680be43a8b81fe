"""The link interface: "send on these channels, and say what was acknowledged"."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from hardware.schema import Endpoint, ErrorRate, Settings


class LinkSettings(Settings, frozen=True):
    """Left out, `backend` is `none` when sensing from IQ and `emulated` otherwise."""

    backend: Literal["emulated", "none", "zmq"] | None = None
    ack_loss: ErrorRate = 0.0
    endpoint: Endpoint | None = None
    bench_test: bool = False  # lets sensing that does not hear the air drive a real transmitter


class Delivery(NamedTuple):
    """Per granted channel: True for an ACK, False for none, None if nothing was learned.

    `collided` lists the granted channels whose owner was on the air. Only emulation knows them.
    """

    acked: list[bool | None]
    collided: list[int] | None = None


class Link(Protocol):
    def transmit(self, slot: int, channels: Sequence[int], expires_s: float | None) -> Delivery:
        """Use a grant. Returns by `expires_s` on `clock.now`, which is None in lockstep."""

    def problem(self) -> str | None:
        """Why a grant would be wasted now, if it would. Called every 50 ms; never blocks."""

    def close(self) -> None: ...
