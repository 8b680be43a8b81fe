"""Configurations and samples for the tests of the IQ backend."""

import msgspec
import numpy as np

from sensing.settings import Channel, SensingSettings, Setup

RATE_HZ = 1e6
CENTER_HZ = 868e6
OFFSETS_HZ = (-300e3, -150e3, 150e3, 300e3)
SYNTHETIC = {"type": "synthetic", "sample_rate_hz": RATE_HZ, "center_hz": CENTER_HZ}


def make_setup(
    source=SYNTHETIC, offsets_hz=OFFSETS_HZ, width_hz=100e3, rates=(), slot_ms=None, select=1, **iq
):
    sensing = {"backend": "iq", "iq": {"source": source, **iq}, **dict(rates)}
    channels = tuple(
        Channel(f"c{n}", 0.3, 0.7, center_hz=CENTER_HZ + offset_hz, bandwidth_hz=width_hz)
        for n, offset_hz in enumerate(offsets_hz)
    )
    return Setup(msgspec.convert(sensing, SensingSettings), channels, select, slot_ms, 0)


def noise(count, power=1e-4, seed=0):
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return parts.view(np.complex64) * np.float32(np.sqrt(power / 2))


def tone(count, offset_hz, power):
    turns = offset_hz / RATE_HZ * np.arange(count)
    return (np.sqrt(power) * np.exp(2j * np.pi * turns)).astype(np.complex64)


def band(count, offset_hz, width_hz, power):
    inside = np.abs(np.fft.fftfreq(count, 1 / RATE_HZ) - offset_hz) < width_hz / 2
    spectrum = inside * noise(count, power / inside.mean(), seed=1)
    return np.fft.ifft(spectrum, norm="ortho").astype(np.complex64)


def record(folder, samples):
    path = folder / "868M_1M.cf32"
    samples.astype("<c8").tofile(path)
    return {"type": "file", "path": str(path)}
