import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crcontroller.model import belief

probability = st.one_of(st.sampled_from([0.0, 0.5, 1.0]), st.floats(0, 1))


def test_updates_by_hand():
    assert belief.predict(0.5, 0.2, 0.8) == pytest.approx(0.5)
    assert belief.after_no_ack(0.5, 0.2, 0.8, 0.25) == pytest.approx(0.2 * 0.8 + 0.8 * 0.2)
    assert belief.predict_ahead(1.0, 0.2, 0.8, 2) == pytest.approx(0.68)
    assert belief.condition(0.5, *belief.likelihoods(True, 0.1, 0.3)) == pytest.approx(0.75)


def test_an_outcome_that_was_ruled_out_is_believed():
    assert belief.condition(0.0, *belief.likelihoods(True, 0.0, 0.0)) == 1
    assert belief.condition(1.0, *belief.likelihoods(False, 0.0, 0.0)) == 0


@settings(max_examples=1000, derandomize=True, deadline=None)
@given(probability, probability, probability, probability, probability, st.integers(0, 10**12))
def test_beliefs_stay_probabilities(w, p01, p11, e, d, slots):
    following = [belief.condition(w, *belief.likelihoods(hit, e, d)) for hit in (True, False)]
    following += [belief.predict(w, p01, p11), belief.after_no_ack(w, p01, p11, e)]
    following += [belief.predict_ahead(w, p01, p11, slots), belief.stationary(p01, p11)]
    assert all(0 <= each <= 1 for each in following)


@pytest.mark.parametrize(
    ("p01", "p11"), [(0.1, 0.9), (0.01, 0.995), (0.9, 0.2), (0.5, 0.5), (0.0, 1.0), (1.0, 0.0)]
)
def test_first_crossing_agrees_with_stepping(p01, p11):
    for start in (0.0, 0.13, 0.47, 0.91):
        for threshold in (0.053, 0.31, 0.499, 0.66, 0.95):
            w, steps = start, 0
            while w <= threshold and steps < 5000:
                w, steps = belief.predict(w, p01, p11), steps + 1
            expected = steps if steps < 5000 else math.inf
            assert belief.first_crossing(start, threshold, p01, p11) == expected


def test_reaching_the_threshold_is_not_crossing_it():
    """These beliefs are exact in binary: 0, 1/4, 3/8, 7/16, 15/32."""
    assert belief.first_crossing(0.0, 7 / 16, 0.25, 0.75) == 4
