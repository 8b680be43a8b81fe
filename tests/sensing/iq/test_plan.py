import numpy as np
import pytest

from hardware.errors import InputError
from sensing import backends
from sensing.iq.plan import make_plan
from tests.sensing.iq.scenes import CENTER_HZ, SYNTHETIC, make_setup

TUNABLE = {"type": "synthetic", "sample_rate_hz": 1e6, "snr_db": 20}
RTL = {"type": "rtl_tcp", "sample_rate_hz": 2.048e6, "gain_db": 20}


@pytest.mark.parametrize(
    ("offsets_hz", "groups"),
    [
        ([0], [(0,)]),
        ([-150e3, 0, 150e3], [(0, 1, 2)]),
        ([5e6, 0, 700e3, 701e3], [(1, 2), (3,), (0,)]),
    ],
)
def test_channels_share_tunings_and_keep_off_dc_and_the_edges(offsets_hz, groups):
    plan = make_plan(make_setup(TUNABLE, offsets_hz))
    assert [tuning.channels for tuning in plan.tunings] == groups
    assert not plan.masked
    for channel, tuned_hz in plan.tuned_hz().items():
        bins_hz = plan.bins[channel] * 1e6 / plan.fft_size
        assert np.abs(bins_hz).max() <= 400e3
        assert tuned_hz + bins_hz.mean() == pytest.approx(CENTER_HZ + offsets_hz[channel], abs=4e3)


def test_retuned_channels_are_each_found_as_they_are():
    setup = make_setup(TUNABLE, [5e6, 0, 200e3, 9e6], rates={"false_alarm": 1e-7})
    truth = backends.open_spectrum(setup).truth(0, 200)
    assert np.array_equal(backends.open_sensor(setup).truth(0, 200), truth)
    rejoined = backends.open_sensor(setup)
    assert rejoined.sense(150, [3, 0], None) == [bool(truth[150, 3]), bool(truth[150, 0])]


def test_a_channel_on_dc_is_masked_with_a_warning():
    setup = make_setup(offsets_hz=[0])
    assert not {-1, 0, 1} & set(make_plan(setup).bins[0])
    assert "DC mask" in backends.describe(setup)[1][0]
    assert 0 in make_plan(make_setup(offsets_hz=[0], dc_guard_hz=0)).bins[0]


@pytest.mark.parametrize(
    ("options", "key", "words"),
    [
        ({"offsets_hz": [0, 360e3]}, ("channels", 1), "868.41 MHz, but .* 867.6 MHz to 868.4 MHz"),
        ({"width_hz": 900e3}, ("channels", 0), "900,000 Hz wide.* 800,000 Hz"),
        ({"width_hz": 500}, ("channels", 0), "raise dwell_ms"),
        ({"offsets_hz": [0], "dc_guard_hz": 40e3}, ("channels", 0), "DC mask hides"),
        ({"dwell_ms": 0.001}, ("sensing", "iq", "dwell_ms"), "1 samples"),
        ({"slot_ms": 0.5}, ("slot_ms",), "0.96 ms"),
        ({"source": RTL, "slot_ms": 50}, ("slot_ms",), "65 ms of buffering.* 82.5 or more"),
        (
            {"source": RTL, "slot_ms": 200, "select": 2, "offsets_hz": [0, 5e6, 9e6]},
            ("slot_ms",),
            r"232 ms \(2 x .* 115 ms of buffering and settling",
        ),
        ({"source": RTL, "offsets_hz": [2e9]}, ("channels", 0), "can be tuned to"),
        (
            {"source": {"type": "file", "path": "/no/a.cu8"}},
            ("sensing", "iq", "source", "path"),
            "No",
        ),
    ],
)
def test_a_plan_that_cannot_be_met_is_refused_with_the_numbers(options, key, words):
    with pytest.raises(InputError, match=words) as refusal:
        backends.describe(make_setup(**{"source": SYNTHETIC} | options))
    assert refusal.value.key == key


def test_a_live_source_needs_a_calibration_to_run_but_not_to_be_checked():
    setup = make_setup(RTL)
    assert "crcontroller calibrate" in backends.describe(setup)[1][0]
    assert backends.error_rates(setup).false_alarm.tolist() == [0.1] * 4
    with pytest.raises(InputError, match="crcontroller calibrate"):
        backends.check_ready(setup)
