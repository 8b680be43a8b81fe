"""The state file, version 1. Times in it are ages in slots, so a new run can count from 0."""

import time
from pathlib import Path
from typing import Annotated, Final

import msgspec

from crcontroller.config.schema import LimitKind, SlotMs
from hardware.clock import now
from hardware.errors import InputError
from hardware.schema import Probability
from sensing.files import replacing
from sensing.text import decode

FORMAT: Final = "crcontroller-state"
VERSION: Final = 1
POSTERIOR_BYTES: Final = 2 * 32 * 32 * 4  # two rows over the grid, as little-endian float32

_Whole = Annotated[int, msgspec.Meta(ge=0, le=2**60)]
_Seconds = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
_Grid = Annotated[bytes, msgspec.Meta(min_length=POSTERIOR_BYTES, max_length=POSTERIOR_BYTES)]


class Moment(msgspec.Struct):
    unix_s: _Seconds
    boot_id: str | None
    boot_clock_s: _Seconds

    @classmethod
    def at(cls, clock_s: float) -> "Moment":
        boot = Path("/proc/sys/kernel/random/boot_id")
        boot_id = boot.read_text().strip() if boot.exists() else None
        return cls(time.time() + clock_s - now(), boot_id, clock_s)

    def shares_clock_with(self, other: "Moment") -> bool:
        return self.boot_id is not None and self.boot_id == other.boot_id

    def seconds_until(self, other: "Moment") -> float:
        """The date can be set, so it is trusted only across a reboot."""
        if self.shares_clock_with(other):
            return other.boot_clock_s - self.boot_clock_s
        return other.unix_s - self.unix_s


class SavedChannel(msgspec.Struct):
    name: str
    belief: Probability
    observations: _Whole
    hits: _Whole
    belief_age: _Whole = 0  # above 0 only for a channel that is no longer configured
    busy_age: _Whole | None = None  # of its last busy detection
    posterior_age: _Whole = 0
    posterior: _Grid | None = None

    def __post_init__(self) -> None:
        if self.hits > self.observations:
            raise ValueError("more hits than observations")
        if self.posterior is not None:
            import numpy as np

            total, idle = np.frombuffer(self.posterior, "<f4").reshape(2, -1)
            if not (np.all((idle >= 0) & (total >= 0) & (total <= 1)) and 0.9 < total.sum() < 1.1):
                raise ValueError("the posterior is no distribution")


class SavedBudget(msgspec.Struct):
    kind: LimitKind
    channels: list[str]
    window: _Whole
    grants: list[tuple[_Whole, _Whole]]  # (age, how many)


class _Label(msgspec.Struct):
    format: str
    version: Annotated[int, msgspec.Meta(ge=1)]


class SavedState(_Label):
    saved: Moment
    slot_ms: SlotMs | None
    select: _Whole
    unrecorded_slots: _Whole  # how many more may have been played; 0 after a clean stop
    channels: list[SavedChannel]
    budgets: list[SavedBudget]


def load_state(path: Path) -> SavedState | None:
    """None if there is no file yet. A file that cannot be trusted is refused, and left alone."""
    key = ("state_file",)
    try:
        text = decode(path.read_bytes(), str(path))
        label = msgspec.json.decode(text, type=_Label)
        if label.format != FORMAT:
            raise ValueError(f"its format is {label.format!r}")
        if label.version <= VERSION:
            return msgspec.json.decode(text, type=SavedState)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check the path", key) from error
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is no state file ({error}); it was left as it is. Move it "
            "away to start afresh, with the limits' counters at zero",
            key,
        ) from error
    raise InputError(
        f"{path} is of version {label.version}, and this release reads up to {VERSION}; upgrade "
        "crcontroller, or name another file",
        key,
    )


def write_state(path: Path, state: SavedState) -> None:
    """A line for each channel and budget. Short steps let the slot thread have its turn."""
    fields = msgspec.structs.asdict(state)
    lists = {name: fields.pop(name) for name in ("channels", "budgets")}
    with replacing(path) as file:
        file.write(msgspec.json.encode(fields).removesuffix(b"}"))
        for name, entries in lists.items():
            file.write(f',\n"{name}":['.encode())
            for position, entry in enumerate(entries):
                file.write((b",\n" if position else b"\n") + msgspec.json.encode(entry))
            file.write(b"]")
        file.write(b"}\n")
