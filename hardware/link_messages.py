"""The messages between the controller and a transmitter. docs/transmitter.md is their contract."""

from typing import Annotated, Final

import msgspec

VERSION: Final = 1

Clock = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]


class Message(msgspec.Struct, tag=str.lower):
    version: int


class Hello(Message):
    clock_s: Clock
    session: str | None = None  # that of the last welcome


class Welcome(Message):
    session: str
    slot_ms: float
    channels: list[dict[str, object]]


class Grant(Message):
    session: str
    id: int  # slots start again with each run, so they cannot tell grants apart
    slot: int
    channels: list[int]
    expires_s: float  # on the transmitter's clock


class Acks(Message):
    session: str
    id: int
    acked: list[bool | None]
