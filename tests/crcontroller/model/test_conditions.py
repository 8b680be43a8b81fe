import numpy as np
import pytest

from crcontroller.model import conditions
from crcontroller.model.belief import after_no_ack, predict
from crcontroller.model.index import make_arm


def test_condition_64_by_hand():
    assert conditions.threshold_discount(0.1, 0.9, 0.5) == pytest.approx(1 / (2.5 * 0.8))
    assert conditions.threshold_discount(0.9, 0.1, 0.5) == pytest.approx(1 / (4 * 0.8))
    assert conditions.threshold_discount(0.4, 0.4, 0.1) == 1


def test_monotonicity_check_catches_four_iterations_on_a_sticky_channel():
    assert conditions.diagnose(make_arm(0.01, 0.99, 0.5, 0.999)) == (False, False, True)
    assert not conditions.diagnose(make_arm(0.01, 0.99, 0.5, 0.999, 4)).monotone


def test_passive_time_agrees_with_the_recursion_that_defines_it():
    def rest(w, steps):
        if steps == 0:
            return 0.0
        if w <= 0.45:
            return 1 + 0.4 * rest(predict(w, 0.2, 0.8), steps - 1)
        refused = rest(after_no_ack(w, 0.2, 0.8, 0.1), steps - 1)
        return 0.4 * (0.9 * w * rest(0.8, steps - 1) + (1 - 0.9 * w) * refused)

    for w in (0.1, 0.45, 0.7):
        found = conditions.prospect(w, 0.45, make_arm(0.2, 0.8, 0.1, 0.4)).passive_time
        assert found == pytest.approx(rest(w, 18), abs=1e-6)


def test_the_poorer_channel_rests_more():
    arms = [make_arm(0.2, 0.8, 0.1, 0.99)] * 2
    better, poorer = conditions.passive_times(arms, np.array([1.0, 0.8]), 1)
    assert 0 <= better < poorer <= 100


def test_condition_70():
    assert conditions.meets_theorem_4(0.3, 0.6, 0.28)  # the limit is 2/7
    assert not conditions.meets_theorem_4(0.3, 0.6, 0.29)
    assert not conditions.meets_theorem_4(0.6, 0.3, 0.0)
