import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crcontroller import whittle_index
from crcontroller.model.index import index_curve, make_arm

# Below a millionth, a channel's memory outlasts any run, and beliefs differ only by rounding.
probability = st.one_of(st.sampled_from([0.0, 0.5, 1.0]), st.floats(1e-6, 1 - 1e-6))
false_alarm = st.one_of(st.just(0.0), st.floats(0, 0.99))
discount = st.one_of(st.sampled_from([0.0, 0.99, 0.999]), st.floats(0, 0.9999))
BELIEFS = np.linspace(0, 1, 101)


@pytest.mark.parametrize(
    ("column", "iterations", "tolerance"), [("index", None, 1e-6), ("index_4_iterations", 4, 1e-7)]
)
def test_matches_the_reference_values(shared, column, iterations, tolerance):
    with (shared / "reference/index_values.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert rows
    for row in rows:
        channel = {key: row[key] for key in ("p01", "p11", "false_alarm", "discount")}
        found = whittle_index(row["belief"], **channel, iterations=iterations)
        assert found == pytest.approx(row[column], abs=tolerance), row


@pytest.mark.parametrize("channel", [(0.3, 0.6, 0.1), (0.9, 0.2, 0.3), (0.05, 0.95, 0.2)])
@pytest.mark.parametrize("belief", [0.25, 0.4, 0.7])
def test_at_the_index_value_iteration_is_indifferent(channel, belief):
    """Value iteration on a grid shares no code with the index, and assumes no threshold."""
    p01, p11, e = channel
    subsidy = whittle_index(belief, p01=p01, p11=p11, false_alarm=e, discount=0.9)
    grid, value = np.linspace(0, 1, 4001), np.zeros(4001)

    def both_actions(w):
        def onward(posterior):
            return 0.9 * np.interp(posterior * p11 + (1 - posterior) * p01, grid, value)

        ack = (1 - e) * w
        return ack * (1 + onward(1)) + (1 - ack) * onward(e * w / (1 - ack)), subsidy + onward(w)

    for _ in range(200):
        value = np.maximum(*both_actions(grid))
    active, passive = both_actions(belief)
    assert active == pytest.approx(passive, abs=2e-5)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(probability, probability, false_alarm, discount)
def test_converged_index_is_finite_and_never_falls(p01, p11, e, beta):
    indices, fallbacks = index_curve(BELIEFS, make_arm(p01, p11, e, beta))
    assert fallbacks == 0
    assert np.all((indices >= -1e-12) & (indices <= 1 + 1e-12))
    assert np.diff(indices).min() >= -1e-9


@settings(max_examples=200, derandomize=True, deadline=None)
@given(probability, probability, false_alarm, discount, st.sampled_from([0, 1, 4]))
def test_the_papers_approximations_are_finite(p01, p11, e, beta, k):
    assert np.isfinite(index_curve(BELIEFS, make_arm(p01, p11, e, beta, k))[0]).all()


@pytest.mark.parametrize("iterations", [None, 0, 4])
def test_without_memory_the_index_is_myopic(iterations):
    found = whittle_index(
        BELIEFS, p01=0.4, p11=0.4, false_alarm=0.2, reward=3, iterations=iterations
    )
    assert found == pytest.approx(0.8 * 3 * BELIEFS)


def test_closed_form_is_exact_without_false_alarms():
    channel = {"p01": 0.2, "p11": 0.8, "discount": 0.9}
    exact = whittle_index(BELIEFS, **channel)
    assert whittle_index(BELIEFS, **channel, iterations=0) == pytest.approx(exact, abs=1e-12)
    # Liu and Zhao's formula for beliefs between the idle share and p11.
    assert exact[60] == pytest.approx(0.6 / (1 - 0.9 * 0.8 + 0.9 * 0.6))


def test_more_iterations_reach_the_converged_index():
    channel = {"p01": 0.02, "p11": 0.98, "false_alarm": 0.3, "discount": 0.999}
    exact = whittle_index(BELIEFS, **channel)
    assert np.abs(whittle_index(BELIEFS, **channel, iterations=4) - exact).max() > 0.05
    assert whittle_index(BELIEFS, **channel, iterations=5000) == pytest.approx(exact, abs=1e-8)
