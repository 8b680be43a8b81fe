"""A recording, as read."""

from dataclasses import dataclass

from sensing.adapter import States
from sensing.traces.settings import TraceSettings


@dataclass(frozen=True)
class Trace:
    format: str
    names: tuple[str, ...]
    states: States
    settings: TraceSettings  # reads the same table again: an estimated threshold is filled in
    slot_s: float | None = None
    understood: tuple[str, ...] = ()  # a line or two for the user
    warnings: tuple[str, ...] = ()

    @property
    def slots(self) -> int:
        return len(self.states)

    def truth(self, start: int, count: int) -> States:
        return self.states[start : start + count]
