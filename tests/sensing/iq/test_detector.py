import numpy as np
import pytest
from scipy import integrate, stats

from hardware.errors import InputError
from sensing import backends
from sensing.adapter import BUSY, IDLE
from sensing.iq.detector import make_rule
from sensing.iq.floor import survey
from sensing.iq.spectra import Splitter, samples_in, spectrum
from sensing.iq.statistic import NoiseStatistic
from tests.sensing.iq.scenes import SYNTHETIC, make_setup, noise

SIZE = 128


def channels_of(width):
    """As many channels as fit, far enough apart to be independent."""
    return [np.arange(low, low + width) for low in range(-60, 60 - width, width + 2)]


def noise_spectra(captures, frames, seed=0):
    return spectrum(noise(captures * samples_in(frames, SIZE), 1, seed).reshape(captures, -1), SIZE)


def test_white_noise_has_its_power_as_level_and_a_tone_keeps_its_own():
    assert noise_spectra(500, 4).mean() == pytest.approx(1, rel=0.01)
    samples = (0.5 * np.exp(2j * np.pi * -10.3 / SIZE * np.arange(1000))).astype(np.complex64)
    assert spectrum(samples, SIZE)[np.arange(-14, -6)].sum() / SIZE == pytest.approx(0.25, 1e-3)


@pytest.mark.parametrize("chance", [0.9, 0.5, 0.1, 0.01, 1e-6])
@pytest.mark.parametrize(("bins", "floor_frames"), [(6, 5), (20, 30), (3000, 1e3)])
def test_independent_bins_follow_the_f_distribution(chance, bins, floor_frames):
    statistic = NoiseStatistic(5 * np.arange(bins), 1, floor_frames)
    threshold = statistic.threshold(chance)
    assert stats.f.sf(threshold, 2 * bins, 2 * bins * floor_frames) == pytest.approx(
        chance, rel=0.005
    )
    assert statistic.exceeds(threshold) == pytest.approx(chance, rel=0.002)


@pytest.mark.parametrize(("width", "frames"), [(2, 2), (7, 5), (12, 20), (60, 3)])
def test_correlated_bins_follow_the_inverted_characteristic_function(width, frames):
    one = np.fft.fft(np.diag(np.sin(np.pi * np.arange(SIZE) / SIZE) ** 2))[:, 9 : 9 + width]
    starts = np.arange(frames) * SIZE // 2
    rows = np.hstack([np.pad(one, ((at, starts[-1] - at), (0, 0))) for at in starts])
    weights = np.linalg.eigvalsh(rows.conj().T @ rows)
    weights /= weights.sum()
    threshold = NoiseStatistic(np.arange(width), frames).threshold(0.01)

    def gil_pelaez(t):
        return np.exp(-np.log(1 - 1j * t * weights).sum() - 1j * t * threshold).imag / t

    chance = 0.5 + integrate.quad(gil_pelaez, 0, 4000, limit=5000)[0] / np.pi
    assert chance == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(("width", "frames"), [(3, 1), (12, 4)])
def test_false_alarms_are_as_configured_with_a_measured_floor(width, frames):
    channels = channels_of(width)
    floors = survey(noise_spectra(4000, frames, 1), frames, channels, np.arange(-50, 50)).floors
    assert not any(floor.occupied for floor in floors)
    levels = Splitter(channels).levels(noise_spectra(25_000, frames)) / [f.level for f in floors]
    for rate in (0.1, 0.01):
        rule = make_rule(NoiseStatistic(channels[0], frames, floors[0].frames), rate, None, 0)
        assert np.mean(levels > rule.busy_above) == pytest.approx(rate, rel=0.1)
        assert np.mean(levels <= rule.deaf_below) < 1e-5


def test_the_threshold_allows_for_a_floor_measured_briefly():
    channels = channels_of(8)
    levels = Splitter(channels).levels(noise_spectra(40_000, 2))
    ratios = levels / np.mean([np.roll(levels, n, axis=0) for n in range(1, 6)], axis=0)
    allowing = NoiseStatistic(channels[0], 2, floor_frames=10).threshold(0.01)
    assert np.mean(ratios > allowing) == pytest.approx(0.01, rel=0.1)
    assert np.mean(ratios > NoiseStatistic(channels[0], 2).threshold(0.01)) > 0.017


def measured_rates(setup, slots=2500):
    truth = backends.open_spectrum(setup).truth(0, slots)
    found = backends.open_sensor(setup).truth(0, slots)
    return np.mean(found[truth == IDLE] != IDLE), np.mean(found[truth == BUSY] == IDLE)


@pytest.mark.parametrize("snr_db", [-12, -8, -5, -2])
def test_detection_against_snr_follows_theory(snr_db):
    setup = make_setup(SYNTHETIC | {"snr_db": snr_db}, snr_db=snr_db)
    false_alarm, miss = measured_rates(setup)
    assert false_alarm == pytest.approx(0.1, abs=0.015)
    assert miss == pytest.approx(backends.error_rates(setup).miss_detection.mean(), abs=0.025)


@pytest.mark.parametrize("rates", [{}, {"false_alarm": 0.01}])
def test_a_cap_on_misses_sets_the_false_alarms(rates):
    rates = rates | {"miss_detection": 0.05}
    setup = make_setup(SYNTHETIC | {"snr_db": -5}, rates=rates, snr_db=-5)
    stated = backends.error_rates(setup)
    false_alarm, miss = measured_rates(setup)
    assert stated.miss_detection == pytest.approx(0.05)
    assert miss == pytest.approx(0.05, abs=0.012)
    assert 0.15 < false_alarm == pytest.approx(stated.false_alarm.mean(), abs=0.025)


def test_a_pulse_is_seen_wherever_it_falls():
    pulses = np.eye(8 * SIZE, dtype=np.complex64)[SIZE // 2 : -SIZE // 2]
    levels = spectrum(pulses, SIZE).mean(axis=1)
    assert levels.min() == pytest.approx(levels.max() / 2, rel=0.01)


def test_uncertain_noise_raises_the_threshold_and_the_misses():
    statistic = NoiseStatistic(np.arange(16), 8)
    sure, unsure = (make_rule(statistic, 0.1, None, -3, db) for db in (0, 1))
    assert unsure.busy_above / sure.busy_above == pytest.approx(10**0.1)
    assert unsure.false_alarm == sure.false_alarm == 0.1
    assert unsure.miss_detection > 10 * sure.miss_detection


@pytest.mark.parametrize(
    ("rates", "words"),
    [({"false_alarm": 0}, "free of errors"), ({"miss_detection": 1e-4}, "dwell")],
)
def test_rates_that_no_detector_reaches_are_refused(rates, words):
    with pytest.raises(InputError, match=words) as refusal:
        backends.describe(make_setup(rates=rates, snr_db=-30))
    assert refusal.value.key == ("sensing", *rates)
