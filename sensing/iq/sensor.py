"""The IQ backend as the sensing role meets it: capture, split into channels, compare."""

import math
from collections.abc import Sequence

import numpy as np

from hardware.clock import now
from hardware.iq.source import IqSource, NoSamples
from sensing.adapter import BUSY, IDLE, UNKNOWN, States
from sensing.iq.calibration import MEND
from sensing.iq.detector import Rule
from sensing.iq.floor import Floor
from sensing.iq.plan import Plan
from sensing.iq.spectra import Splitter, spectrum

_REPLY_SHARE = 0.1  # of the time left: kept back, so that even "unknown" arrives in time
_REMEMBER_S = 1.0  # how long a failed slot is reported, if no good one follows


class IqSensor:
    def __init__(
        self,
        source: IqSource,
        plan: Plan,
        names: Sequence[str],
        floors: Sequence[Floor],
        rules: Sequence[Rule],
    ) -> None:
        self._source = source
        self._plan = plan
        self._names = names
        self._limits = [
            (floor.level * rule.deaf_below, floor.level * rule.busy_above)
            for floor, rule in zip(floors, rules, strict=True)
        ]
        self._splitters = [Splitter([plan.bins[c] for c in each.channels]) for each in plan.tunings]
        self._places = {
            channel: (number, column)
            for number, tuning in enumerate(plan.tunings)
            for column, channel in enumerate(tuning.channels)
        }
        self._tuned = 0
        self._failure: str | None = None
        self._failed_s = -math.inf

    @property
    def slots(self) -> int | None:
        return self._source.slots

    def sense(
        self, slot: int, channels: Sequence[int], deadline_s: float | None
    ) -> list[bool | None]:
        self._failure = None
        if deadline_s is not None:
            deadline_s -= _REPLY_SHARE * (deadline_s - now())
        places = [self._places[channel] for channel in channels]
        # The present tuning first, as it needs no settling.
        tunings = sorted({number for number, _ in places}, key=lambda n: (n != self._tuned, n))
        levels = {number: self._measure(slot, number, deadline_s) for number in tunings}
        return [
            None if (row := levels[number]) is None else self._judge(channel, row[column])
            for channel, (number, column) in zip(channels, places, strict=True)
        ]

    def truth(self, start: int, count: int) -> States:
        """The verdicts on every channel, which are all the truth that a recording has."""
        end = start + count if self.slots is None else min(start + count, self.slots)
        every = range(len(self._names))
        states = {True: IDLE, False: BUSY, None: UNKNOWN}
        rows = [[states[idle] for idle in self.sense(s, every, None)] for s in range(start, end)]
        return np.array(rows, np.int8).reshape(len(rows), len(every))

    def problem(self) -> str | None:
        recent = now() - self._failed_s < _REMEMBER_S
        return self._source.problem() or (self._failure if recent else None)

    def close(self) -> None:
        self._source.close()

    def _measure(self, slot: int, tuning: int, deadline_s: float | None) -> list[float] | None:
        plan, self._tuned = self._plan, tuning
        center_hz = plan.tunings[tuning].center_hz
        try:
            samples = self._source.capture(slot, center_hz, plan.samples, deadline_s)
        except NoSamples as error:
            self._fail(str(error))
            return None
        levels: list[float] = (
            self._splitters[tuning].levels(spectrum(samples, plan.fft_size)).tolist()
        )
        return levels

    def _judge(self, channel: int, level: float) -> bool | None:
        deaf_below, busy_above = self._limits[channel]
        if not math.isfinite(level):
            self._fail("some samples are not finite numbers; check the source's sample type")
            return None
        if level <= deaf_below:
            self._fail(
                f"channel {self._names[channel]!r} is far quieter than its noise floor; check "
                f"the antenna and the gain, or {MEND}"
            )
            return None
        return level <= busy_above

    def _fail(self, reason: str) -> None:
        self._failure, self._failed_s = reason, now()
