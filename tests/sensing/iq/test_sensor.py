from contextlib import closing

import numpy as np
import pytest

from hardware.clock import now
from hardware.errors import InputError
from sensing import backends
from sensing.adapter import BUSY, IDLE
from sensing.iq.calibrate import calibrate
from tests.hardware.radios import RtlTcpServer, eventually
from tests.sensing.iq.scenes import band, make_setup, noise, record, tone

COUNT = 400_000
EVERY = [0, 1, 2, 3]


def setup_for(tmp_path, samples, **options):
    return make_setup(record(tmp_path, samples), rates={"false_alarm": 1e-5}, **options)


def idle_shares(setup):
    with closing(backends.open_spectrum(setup)) as spectrum:
        return np.mean(spectrum.truth(0, 10**6) == IDLE, axis=0)


@pytest.mark.parametrize(
    "carrier",
    [lambda: tone(COUNT, 152e3, 1.5e-5), lambda: band(COUNT, 150e3, 100e3, 3e-5)],
    ids=["narrow", "filling the channel"],
)
def test_a_constant_carrier_never_becomes_the_floor(tmp_path, carrier):
    setup = setup_for(tmp_path, noise(COUNT) + carrier())
    assert idle_shares(setup) == pytest.approx([1, 1, 0, 1], abs=0.01)
    assert any("constant signal was on c2 " in line for line in backends.describe(setup)[1])


def test_carriers_on_every_channel_are_told_from_the_gaps_between(tmp_path):
    carriers = sum(band(COUNT, hz, 100e3, 1e-4) for hz in (-300e3, -150e3, 150e3, 300e3))
    assert idle_shares(setup_for(tmp_path, noise(COUNT) + carriers)).max() == 0


def test_an_owner_that_is_mostly_there_does_not_raise_the_floor(tmp_path):
    owner = band(COUNT, -300e3, 80e3, 3e-5) * (np.arange(COUNT) >= 0.1 * COUNT)
    setup = setup_for(tmp_path, noise(COUNT) + owner)
    assert idle_shares(setup) == pytest.approx([0.1, 1, 1, 1], abs=0.01)


def test_glitches_do_not_lower_the_floor(tmp_path):
    samples = noise(50_000)
    samples[:2000] *= 0.1
    assert idle_shares(setup_for(tmp_path, samples)) == pytest.approx([0.96] * 4)


def test_a_dc_offset_is_no_owner(tmp_path):
    setup = setup_for(tmp_path, noise(COUNT) + 0.2, offsets_hz=[0, 150e3])
    assert idle_shares(setup) == pytest.approx([1, 1], abs=0.01)


@pytest.mark.parametrize(
    ("where", "factor", "words"),
    [
        (slice(5000, 5001), np.nan, "not finite"),
        (slice(5400, 5401), 1e38, "not finite"),
        (slice(5000, 6000), 0, "quieter"),
        (slice(5000, 6000), 0.2, "quieter"),
    ],
)
def test_samples_that_prove_nothing_are_unknown(tmp_path, where, factor, words):
    samples = noise(COUNT)
    samples[where] *= factor
    with closing(backends.open_sensor(setup_for(tmp_path, samples))) as sensor:
        assert sensor.sense(5, EVERY, None) == [None] * 4
        assert words in sensor.problem()
        assert (sensor.sense(6, EVERY, None), sensor.problem()) == ([True] * 4, None)


def test_a_slot_of_a_file_is_sensed_at_its_start(tmp_path):
    samples = noise(COUNT)
    samples[70_000:71_000] += tone(1000, -150e3, 1e-3)
    with closing(backends.open_sensor(setup_for(tmp_path, samples, slot_ms=10))) as sensor:
        assert sensor.slots == 40
        assert np.argwhere(sensor.truth(0, 50) == BUSY).tolist() == [[7, 1]]
        assert sensor.sense(40, [0], None) == [None]


@pytest.mark.parametrize(("count", "words"), [(500, "shorter than a slot"), (9000, "no noise")])
def test_a_useless_file_is_refused_before_the_run(tmp_path, count, words):
    with pytest.raises(InputError, match=words):
        backends.check_ready(setup_for(tmp_path, np.zeros(count)))


def test_a_live_receiver_is_calibrated_sensed_and_missed(tmp_path):
    hiss, owner, on_from_s = noise(2**18, 1e-2), tone(1000, 150e3, 0.1), [np.inf]

    def air(numbers, times_s):
        return hiss[numbers % len(hiss)] + owner[numbers % 1000] * (times_s >= on_from_s[0])

    with closing(RtlTcpServer(signal=air)) as server:
        source = {"type": "rtl_tcp", "port": server.port, "gain_db": 20, "latency_ms": 15}
        source |= {"sample_rate_hz": 1e6, "center_hz": 868e6}
        saved = str(tmp_path / "floor.json")
        setup = make_setup(source, rates={"false_alarm": 1e-7}, calibration=saved)
        found = calibrate(setup, 200).channels
        assert [each.floor_dbfs for each in found] == pytest.approx([-30] * 4, abs=0.3)
        with closing(backends.open_sensor(setup)) as sensor:
            eventually(lambda: sensor.sense(0, EVERY, None) == [True] * 4)
            on_from_s[0] = now()
            while (verdict := sensor.sense(1, [2], None)) == [None] and now() < on_from_s[0] + 20:
                pass
            assert verdict == [False]
            server.close()
            eventually(sensor.problem)
            assert sensor.sense(3, EVERY, now() + 5) == [None] * 4
