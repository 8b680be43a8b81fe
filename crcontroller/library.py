"""The interface for users' own programs. `crcontroller/__init__.py` exports it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from crcontroller.config.load import load_config
from crcontroller.config.schema import Config
from crcontroller.model.index import index_curve, make_arm
from crcontroller.policies.decider import Decider
from crcontroller.policies.learning import mean_beliefs
from crcontroller.policies.start import initial_state
from hardware.errors import InputError
from sensing.settings import Channel

__all__ = ["Channel", "InputError", "Scheduler", "whittle_index"]

_OUTCOMES = frozenset((True, False, None))


def whittle_index(
    beliefs: ArrayLike,
    *,
    p01: float,
    p11: float,
    false_alarm: float = 0.0,
    discount: float = 0.99,
    reward: float = 1.0,
    iterations: int | None = None,
) -> NDArray[np.float64]:
    """The index of one channel at each of `beliefs`, in an array of the same shape.

    It is converged unless `iterations` is given: the paper's k, or 0 for its closed form.
    """
    if p01 is None or p11 is None:
        raise InputError("an index needs both p01 and p11; give them")
    channel = Channel(p01=p01, p11=p11, false_alarm=false_alarm, reward=reward)
    _checked({"channels": [channel], "discount": discount, "iterations": iterations})
    points = np.asarray(beliefs, np.float64)
    if points.size and not 0 <= points.min() <= points.max() <= 1:
        raise InputError("a belief is a probability; give values from 0 to 1")
    indices, _ = index_curve(points, make_arm(p01, p11, false_alarm, discount, iterations))
    indices *= reward
    return indices


class Scheduler:
    """Chooses channels for your own loop. Each slot: `choose`, optionally `grant`, then `update`.

    The arguments mean what the configuration's keys mean. Use one scheduler from one thread.
    """

    def __init__(
        self,
        channels: Iterable[Channel],
        *,
        select: int = 1,
        policy: str = "whittle",
        discount: float = 0.99,
        false_alarm: float = 0.0,
        miss_detection: float = 0.0,
        ack_loss: float = 0.0,
        receive_only: bool = False,
        iterations: int | None = None,
        seed: int = 0,
    ) -> None:
        settings = {
            "channels": list(channels),
            "select": select,
            "policy": policy,
            "discount": discount,
            "sensing": {"false_alarm": false_alarm, "miss_detection": miss_detection},
            "link": {"ack_loss": ack_loss, "backend": "none" if receive_only else None},
            "iterations": iterations,
            "seed": seed,
        }
        self._start(_checked(settings))

    @classmethod
    def from_config(cls, path: Path | str) -> Self:
        """A scheduler with the channels, policy, error rates and limits of a configuration file."""
        scheduler = cls.__new__(cls)
        scheduler._start(load_config(path))
        return scheduler

    def _start(self, config: Config) -> None:
        self._decider = Decider(initial_state(config))
        self._must_ask = config.limits.have_memory
        self._chosen: list[int] | None = None
        self._granted: list[int] | None = None

    @property
    def beliefs(self) -> NDArray[np.float64]:
        """For each channel, the probability that it is idle in the present slot."""
        return mean_beliefs(self._decider.state)

    def choose(self) -> list[int]:
        """The channels to sense, as ascending positions. The same until the slot is ended."""
        if self._chosen is None:
            self._chosen = self._decider.choose()
        return self._chosen.copy()

    def grant(self, idle: Sequence[bool | None]) -> list[int]:
        """Which channels may be used, given for each one chosen: idle, busy or None (unknown)."""
        self._answering(idle)
        if self._granted is not None:
            raise RuntimeError("this slot has had its grant; call update() to end it")
        self._granted = self._decider.grant(idle)
        return self._granted.copy()

    def update(self, acked: Sequence[bool | None]) -> None:
        """End the slot, given an outcome for each channel chosen.

        True is an ACK (for a radio that only receives: found idle), False is found busy or no
        ACK, and None is nothing learned.
        """
        chosen = self._answering(acked)
        if self._granted is not None:
            outcomes = dict(zip(chosen, acked, strict=True))
            self._decider.settle([outcomes[channel] for channel in self._granted])
        elif self._must_ask:
            raise RuntimeError("the configuration has limits; call grant() before update()")
        else:
            self._decider.settle_outcomes(acked)
        self._chosen = self._granted = None

    def skip(self, slots: int = 1) -> None:
        """Let `slots` pass unobserved, the present one included. Beliefs age."""
        if not 1 <= slots <= 10**15 or slots != int(slots):
            raise InputError(f"cannot skip {slots} slots; give a whole number from 1")
        self._decider.settle()
        self._decider.skip(int(slots) - 1)
        self._chosen = self._granted = None

    def _answering(self, answers: Sequence[bool | None]) -> list[int]:
        if self._chosen is None:
            raise RuntimeError("no slot is open; call choose() first")
        try:
            fits = len(answers) == len(self._chosen) and _OUTCOMES.issuperset(answers)
        except TypeError:
            fits = False
        if not fits:
            raise InputError(
                f"got {answers!r}; give True, False or None for each of the channels {self._chosen}"
            )
        return self._chosen


def _checked(settings: dict[str, Any]) -> Config:
    def from_numpy(value: object) -> object:
        if not isinstance(value, np.generic | np.ndarray):
            raise InputError(f"{value!r} is not a number, a text or a Channel")
        return value.tolist()

    try:
        return msgspec.convert(msgspec.to_builtins(settings, enc_hook=from_numpy), Config)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("$.", "")) from error
