"""Opens the configured source, and measures noise floors with it."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from hardware.clock import now
from hardware.errors import InputError
from hardware.iq.source import IqSource, NoSamples, Scene
from sensing.adapter import BUSY
from sensing.emulated import EmulatedSpectrum
from sensing.iq.floor import MOST_CELLS, Floor, survey, without_carriers
from sensing.iq.plan import Plan, blaming_source
from sensing.iq.settings import KEY
from sensing.iq.spectra import Levels, spectrum
from sensing.settings import Setup

CAPTURES = 4000  # the floor's error then moves a false-alarm rate of 0.01 by about 4% of itself
_LIVE_STRETCH_S = 0.25
_LIVE_STRETCH_SAMPLES = 2**20
PATIENCE_S = 5.0


def open_source(setup: Setup, plan: Plan) -> IqSource:
    owners = None
    if plan.iq.source.emulated:
        owners = EmulatedSpectrum(setup.channels, setup.seed, setup.sensing.changes)
    held_from, held = 0, np.empty((0, 0), np.bool_)

    def busy(slot: int) -> list[bool]:
        nonlocal held_from, held
        assert owners is not None
        if not held_from <= slot < held_from + len(held):
            held_from, held = slot, owners.truth(slot, 64) == BUSY
        return list(held[slot - held_from])

    slot_s = (setup.slot_ms or plan.iq.dwell_ms) / 1000
    channels = [(span.center_hz, span.width_hz) for span in plan.spans]
    with blaming_source():
        source = plan.iq.source.open(
            Scene(plan.tunings[0].center_hz, slot_s, setup.seed, channels, busy)
        )
    if source.slots == 0:
        source.close()
        raise InputError(
            f"{plan.iq.source.label()} is shorter than a slot of {slot_s * 1000:g} ms; use shorter "
            "slots or a longer recording",
            (*KEY, "source"),
        )
    return source


def measure_floors(
    source: IqSource,
    plan: Plan,
    captures: int,
    report: Callable[[float], None] = lambda share: None,
    on_air: bool = True,
) -> list[Floor]:
    """One per channel. `report` hears the share done. Raises NoSamples if the source fails.

    Unless the receiver is `on_air`, all that it hears is its own noise, however uneven.
    """
    captures = min(captures, source.slots or captures, MOST_CELLS // plan.fft_size)
    take = _listen if plan.iq.live else _sample_slots
    surveys = []
    for number, tuning in enumerate(plan.tunings):
        spectra, done = np.empty((captures, plan.fft_size), np.float32), 0
        for rows in take(source, plan, tuning.center_hz, captures):
            spectra[done : done + len(rows)] = rows
            done += len(rows)
            report((number + done / captures) / len(plan.tunings))
        bins = [plan.bins[channel] for channel in tuning.channels]
        surveys.append(survey(spectra, plan.frames, bins, plan.usable_bins, on_air))
    floors: dict[int, Floor] = {}
    checked = without_carriers(surveys, plan.iq.floor_spread_db if on_air else math.inf)
    for tuning, found in zip(plan.tunings, checked, strict=True):
        floors.update(zip(tuning.channels, found, strict=True))
    return [floors[channel] for channel in range(len(plan.spans))]


def _sample_slots(source: IqSource, plan: Plan, center_hz: float, count: int) -> Iterator[Levels]:
    """Captures spread evenly over a recording."""
    for number in range(count):
        slot = number * (source.slots or count) // count
        yield spectrum(source.capture(slot, center_hz, plan.samples, None)[None], plan.fft_size)


def _listen(source: IqSource, plan: Plan, center_hz: float, count: int) -> Iterator[Levels]:
    """Many captures at a time, as each request waits for the source's buffers."""
    stretch = min(int(_LIVE_STRETCH_S * plan.sample_rate_hz), _LIVE_STRETCH_SAMPLES)
    most = max(stretch // plan.samples, 1)
    give_up_s = now() + PATIENCE_S
    while count:
        rows = min(most, count)
        try:
            samples = source.capture(0, center_hz, rows * plan.samples, None)
        except NoSamples:
            if now() > give_up_s:
                raise
            most = max(most // 2, 1)  # a shorter stretch may fit between gaps
            time.sleep(0.01)
            continue
        yield spectrum(samples.reshape(rows, plan.samples), plan.fft_size)
        count, give_up_s = count - rows, now() + PATIENCE_S
