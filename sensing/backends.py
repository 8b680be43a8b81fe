"""Opens the backend that a configuration names. Each is imported only when it is used."""

import numpy as np

from sensing.adapter import Sensor, Spectrum
from sensing.air import Air, ErrorRates
from sensing.emulated import EmulatedSpectrum
from sensing.settings import Setup


def error_rates(setup: Setup) -> ErrorRates:
    """The rates that the scheduler should reckon with."""

    def per_channel(name: str) -> list[float]:
        shared = getattr(setup.sensing, name) or 0.0
        own = [getattr(channel, name) for channel in setup.channels]
        return [shared if rate is None else rate for rate in own]

    return ErrorRates(*(np.array(per_channel(name), np.float64) for name in ErrorRates._fields))


def open_spectrum(setup: Setup) -> Spectrum:
    """The true occupancy: the recording if there is one, or else the channels' Markov chains."""
    if setup.sensing.trace:
        from sensing.traces.read import read_trace

        return read_trace(setup.sensing.trace, setup.channels)
    return EmulatedSpectrum(setup.channels, setup.seed, setup.sensing.changes)


def open_sensor(setup: Setup) -> Sensor:
    return Air(open_spectrum(setup), error_rates(setup), setup.seed)
