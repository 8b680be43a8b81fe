"""Puts the IQ backend together from a configuration, and says what it will do."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from hardware.errors import InputError
from hardware.iq.source import NoSamples
from sensing.air import ErrorRates
from sensing.emulated import eras
from sensing.iq import calibration
from sensing.iq.detector import Rule, make_rules
from sensing.iq.floor import Floor
from sensing.iq.measure import CAPTURES, measure_floors, open_source
from sensing.iq.plan import Plan, blaming_source, make_plan
from sensing.iq.sensor import IqSensor
from sensing.iq.settings import KEY
from sensing.iq.spectra import megahertz
from sensing.settings import Setup

_MOST_LISTED = 6
_MANY_MISSES = 0.1
_SURVEY_SAMPLES = 2**24  # of a recording without a calibration: they are read at every start


def open_sensor(setup: Setup) -> IqSensor:
    plan = make_plan(setup)
    floors = _floors(setup, plan)
    rules = make_rules(setup, plan, [floor.frames for floor in floors])
    names = [channel.name for channel in setup.channels]
    return IqSensor(open_source(setup, plan), plan, names, floors, rules)


def check_ready(setup: Setup) -> None:
    plan = make_plan(setup)
    with blaming_source():
        plan.iq.source.check_ready()
    _check_owners(setup, plan)
    make_rules(setup, plan, [floor.frames for floor in _floors(setup, plan)])


def error_rates(setup: Setup) -> ErrorRates:
    plan = make_plan(setup)
    rules = _rules(setup, plan, _floors_if_any(setup, plan)[0])
    return ErrorRates(*np.array([(r.false_alarm, r.miss_detection) for r in rules]).T.copy())


def describe(setup: Setup) -> tuple[list[str], list[str]]:
    plan = make_plan(setup)
    _check_owners(setup, plan)
    iq, source = plan.iq, plan.iq.source
    floors, obstacle = _floors_if_any(setup, plan)
    rules = _rules(setup, plan, floors)
    notes, cautions = source.remarks()
    centers = listed([megahertz(tuning.center_hz) for tuning in plan.tunings])
    how = "one capture at" if len(plan.tunings) == 1 else f"{len(plan.tunings)} tunings:"
    lines = [
        f"Sensing: {source.label()}, {plan.sample_rate_hz / 1e6:g} MS/s, {how} {centers}.",
        *notes,
        f"A capture lasts {plan.samples / plan.sample_rate_hz * 1000:.3g} ms, in {plan.frames} "
        f"FFTs of {plan.fft_size} samples"
        + (f"; sensing takes up to {plan.sensing_s * 1000:.3g} ms a slot." if iq.live else "."),
        f"Detector: false-alarm rate {_range([rule.false_alarm for rule in rules])}; miss rate "
        f"{_range([rule.miss_detection for rule in rules])} at an SNR of {iq.snr_db:g} dB.",
    ]
    if floors:
        origin = iq.calibration or ("known" if source.known_noise() else "from the recording")
        powers = [calibration.power_dbfs(plan, c, floor.level) for c, floor in enumerate(floors)]
        lines.append(f"Noise floor: {_range(powers, '{:.1f}'.format)} dBFS a channel ({origin}).")
    warnings = [*cautions, *obstacle, *warnings_of(setup, plan, floors or (), rules)]
    try:
        source.check_ready()
    except InputError as error:
        warnings.append(str(error))
    return lines, warnings


def warnings_of(
    setup: Setup, plan: Plan, floors: Sequence[Floor], rules: Sequence[Rule]
) -> Iterator[str]:
    def named(channels: Sequence[int]) -> str:
        return listed([setup.channels[channel].name for channel in channels])

    if plan.masked:
        yield (
            f"the DC mask hides a few bins of {named(plan.masked)}, and a narrow signal there "
            "goes unseen; tune between or beside the channels if you can"
        )
    if occupied := [channel for channel, floor in enumerate(floors) if floor.occupied]:
        yield (
            f"a constant signal was on {named(occupied)} when the floor was measured, so the "
            "floor comes from the band around it; if it is the receiver's own, take the antenna "
            "off and use `calibrate --no-antenna`"
        )
    if deaf := [c for c, rule in enumerate(rules) if rule.miss_detection > _MANY_MISSES]:
        yield (
            f"on {named(deaf)}, over {_MANY_MISSES:.0%} of owners at {plan.iq.snr_db:g} dB are "
            "missed; raise dwell_ms, or cap the rate with sensing.miss_detection"
        )


def _check_owners(setup: Setup, plan: Plan) -> None:
    if plan.iq.source.emulated:
        eras(setup.channels, setup.sensing.changes)
    elif setup.sensing.changes:
        raise InputError("only synthetic IQ can be changed; remove it", ("sensing", "changes"))


def _floors(setup: Setup, plan: Plan) -> list[Floor]:
    iq = plan.iq
    if iq.calibration:
        return calibration.load(Path(iq.calibration), plan)
    if iq.live:
        raise calibration.NotCalibrated(
            "the noise floor is not known; add `calibration: calibration.json` under sensing.iq"
        )
    if noise := iq.source.known_noise():
        return [Floor(noise, math.inf)] * len(plan.spans)
    with closing(open_source(setup, plan)) as source:
        try:
            return measure_floors(
                source, plan, min(max(_SURVEY_SAMPLES // plan.samples, 20), CAPTURES)
            )
        except NoSamples as error:
            raise InputError(f"{iq.source.label()}: {error}", (*KEY, "source")) from error


def _floors_if_any(setup: Setup, plan: Plan) -> tuple[list[Floor] | None, list[str]]:
    """The floors, or else why there are none. A scheduler on another machine has no file."""
    try:
        return _floors(setup, plan), []
    except calibration.NotCalibrated as error:
        return None, [str(error)]


def _rules(setup: Setup, plan: Plan, floors: Sequence[Floor] | None) -> list[Rule]:
    planned = [CAPTURES * plan.frames] * len(plan.spans)
    return make_rules(setup, plan, [floor.frames for floor in floors] if floors else planned)


def listed(words: Sequence[str]) -> str:
    more = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def rate_text(rate: float) -> str:
    """No real noise is Gaussian so far out that a smaller figure would mean anything."""
    return f"{rate:.3g}" if rate >= 1e-6 else "under 1e-06"


def _range(values: Sequence[float], text: Callable[[float], str] = rate_text) -> str:
    low, high = text(min(values)), text(max(values))
    return low if low == high else f"{low} to {high}"
