import csv
import itertools

import numpy as np
import pytest

from crcontroller.analysis import optimal
from crcontroller.analysis.compare import compare
from crcontroller.analysis.optimal import Tree
from crcontroller.analysis.paper.examples import examples
from crcontroller.analysis.thompson import selection_chances
from hardware.errors import InputError
from tests.support import configure

UNLIKE = [
    {"p01": 0.1, "p11": 0.9, "reward": 1.0, "false_alarm": 0.2, "initial_belief": 0.3},
    {"p01": 0.8, "p11": 0.3, "reward": 0.7, "false_alarm": 0.0, "initial_belief": 1.0},
    {"p01": 0.3, "p11": 0.6, "reward": 1.2, "false_alarm": 0.1, "initial_belief": 0.5},
]


@pytest.fixture(scope="module")
def paper():
    return list(examples())


def test_matches_the_reference_optima_and_flags(shared, paper):
    with (shared / "reference/paper_examples.csv").open() as file:
        for row, found in zip(csv.DictReader(file), paper, strict=True):
            assert found.optimal[5] == pytest.approx(float(row["optimal"]), abs=1e-8)
            for flag in ("threshold_condition", "indexability_condition"):
                assert getattr(found, flag) == (row[flag].lower() in ("1", "true", "yes")), row


def test_whittle_is_near_the_optimum_and_beats_myopic_in_every_example(paper):
    assert len(paper) == 16
    for found in paper:
        for whittle in (found.whittle[5], found.whittle_4_iterations[5]):
            assert (
                max(0.993 * found.optimal[5], found.myopic[5]) < whittle <= found.optimal[5] + 1e-12
            )


@pytest.mark.parametrize("select", [1, 2, 3])
def test_agrees_with_plain_recursion(select, monkeypatch):
    def best(beliefs, steps):
        return steps and max(
            act(beliefs, s, steps) for s in itertools.combinations(range(3), select)
        )

    def act(beliefs, chosen, steps):
        total = 0.0
        for acks in itertools.product((False, True), repeat=select):
            chance, earned, after = 1.0, 0.0, list(beliefs)
            for n, acked in zip(chosen, acks, strict=True):
                hit = beliefs[n] * (1 - UNLIKE[n]["false_alarm"])
                chance *= hit if acked else 1 - hit
                earned += acked * UNLIKE[n]["reward"]
                after[n] = 1.0 if acked else (beliefs[n] - hit) / (1 - hit or 1)
            later = [w * c["p11"] + (1 - w) * c["p01"] for w, c in zip(after, UNLIKE, strict=True)]
            total += chance * (earned + 0.9 * best(later, steps - 1))
        return total

    monkeypatch.setattr(optimal, "_CELLS_AT_ONCE", 21)  # pieces that cut through nodes
    found = Tree(configure(UNLIKE, select=select, discount=0.9)).optimum(4)
    assert found == pytest.approx(best([0.3, 1.0, 0.5], 4), abs=1e-12)


@pytest.mark.parametrize("select", [1, 2])
def test_theorem_4_myopic_is_optimal_on_identical_channels_that_meet_70(select):
    channels = [{"p01": 0.3, "p11": 0.7, "initial_belief": w} for w in (0.35, 0.6, 0.5, 0.45)]
    tree = Tree(configure(channels, select=select, discount=0.95, sensing={"false_alarm": 0.15}))
    best = tree.optimum(5)
    assert tree.value("myopic", 5) == pytest.approx(best, abs=1e-12)
    assert tree.value("whittle", 5) == pytest.approx(best, abs=1e-12)
    assert tree.value("round-robin", 5) < best - 0.01


def test_exact_values_agree_with_simulation():
    config = configure(UNLIKE, select=2, discount=0.999999)
    policies = ["whittle", "myopic", "thompson", "round-robin", "random"]
    for name, score in compare(config, policies, 5, runs=800, workers=1).scores.items():
        reach = score.interval[1] - score.reward_per_slot
        assert Tree(config).value(name, 5) / 5 == pytest.approx(
            score.reward_per_slot, abs=2 * reach
        )


def test_thompsons_chances_by_hand():
    """Beta(2, 1) beats a uniform draw 2 times in 3, and twice a uniform draw 1 time in 3."""
    counts, sets = np.array([[[1, 0], [0, 0]]], np.int8), np.array([[0], [1]])
    assert selection_chances(counts, np.array([1.0, 1.0]), sets)[0] == pytest.approx([2 / 3, 1 / 3])
    assert selection_chances(counts, np.array([1.0, 2.0]), sets)[0] == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize(("count", "select", "longest"), [(7, 1, 8), (1000, 500, 1)])
def test_too_much_work_is_refused_with_the_largest_feasible_horizon(count, select, longest):
    tree = Tree(configure([(0.2, 0.8)] * count, select=select))
    with pytest.raises(InputError, match=f"largest feasible horizon is {longest}$"):
        tree.optimum(10**9)
    assert tree.optimum(1) == pytest.approx(select / 2)
