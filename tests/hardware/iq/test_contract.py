"""What every source promises."""

import json
import typing

import numpy as np
import pytest

from hardware.clock import now
from hardware.iq.file import FileSettings
from hardware.iq.gnuradio import GnuRadioSettings
from hardware.iq.registry import AnySource
from hardware.iq.rtl_tcp import RtlTcpSettings
from hardware.iq.source import NoSamples
from hardware.iq.synthetic import SyntheticSettings
from tests.hardware import radios
from tests.hardware.radios import CENTER_HZ, LIVE, RATE_HZ, SCENE, TONE_HZ, capture, peak_hz

KINDS = [kind.__struct_config__.tag for kind in typing.get_args(AnySource)]


@pytest.fixture(params=KINDS)
def settings(request, tmp_path, keep, endpoint):
    if request.param == "file":
        tone = 0.5 * np.exp(2j * np.pi * (TONE_HZ - CENTER_HZ) / RATE_HZ * np.arange(50_000))
        tone.astype("<c8").tofile(tmp_path / "868.05M_250k.cf32")
        return FileSettings(path=str(tmp_path / "868.05M_250k.cf32"))
    if request.param == "gnuradio":
        keep(radios.ZmqSink(endpoint))
        return GnuRadioSettings(endpoint=endpoint, center_hz=CENTER_HZ, **LIVE)
    if request.param == "rtl_tcp":
        return RtlTcpSettings(port=keep(radios.RtlTcpServer()).port, gain_db=20, **LIVE)
    if request.param == "soapy":
        return request.getfixturevalue("soapy")()
    assert request.param == "synthetic", "a new source needs a case here"
    return SyntheticSettings(sample_rate_hz=RATE_HZ, snr_db=40)


def test_a_source_keeps_the_contract(settings, keep):
    assert settings.band().sample_rate_hz == RATE_HZ
    assert settings.label()
    assert json.loads(json.dumps(settings.receiver()))["type"] in KINDS
    settings.check_ready()
    source = keep(settings.open(SCENE))
    for count in (1000, 20_001):
        samples = capture(source, count=count)
        assert (samples.dtype, samples.shape) == (np.complex64, (count,))
        assert peak_hz(samples) == pytest.approx(TONE_HZ, abs=600)
    if not settings.emulated:  # a pure tone: no sample is lost, repeated or scaled
        steps = samples[1:] / samples[:-1]
        assert np.abs(steps - np.exp(2j * np.pi * 0.2)).max() < 0.05
        assert np.abs(samples).mean() == pytest.approx(0.5, rel=0.01)
    radios.eventually(lambda: source.problem() is None)
    if settings.live:
        with pytest.raises(NoSamples):
            source.capture(1, CENTER_HZ, 1000, now())
    else:
        rejoined = keep(settings.open(SCENE)).capture(7, CENTER_HZ, 500, None)
        assert np.array_equal(rejoined, source.capture(7, CENTER_HZ, 500, None))
    if settings.band().center_hz is None:
        for center_hz in (868.2e6, 868.0e6, 868.15e6):
            samples = capture(source, center_hz)
            for part in (samples[:250], samples):
                assert peak_hz(part, center_hz) == pytest.approx(TONE_HZ, abs=1100)
