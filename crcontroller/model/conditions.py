"""What the paper guarantees for a channel. Its conditions are sufficient, not necessary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crcontroller.model.belief import stationary
from crcontroller.model.chain import NO_WAIT, Arm, follow_chain
from crcontroller.model.index import index_curve, margin

_ROUNDING = 1e-9
_BELIEFS_CHECKED = 101


class Prospect(NamedTuple):
    """Discounted totals for ever after. With a subsidy m, the value is acks + m * passive_time."""

    acks: float
    passive_time: float


class Diagnosis(NamedTuple):
    threshold_condition: bool
    indexability_condition: bool
    monotone: bool


def threshold_discount(p01: float, p11: float, false_alarm: float) -> float:
    """The largest discount for which a threshold policy is proven optimal (64)."""
    memory = p11 - p01
    factor = (3 - false_alarm) * memory if memory > 0 else (5 - 2 * false_alarm) * -memory
    return min(1 / factor, 1.0) if factor else 1.0


def diagnose(arm: Arm) -> Diagnosis:
    """The two conditions of (64), and the check of section 3.1 that can stand in for them."""
    beliefs = np.linspace(min(arm.p01, arm.p11), max(arm.p01, arm.p11), _BELIEFS_CHECKED)
    return Diagnosis(
        arm.discount <= threshold_discount(arm.p01, arm.p11, arm.false_alarm),
        arm.discount <= 0.5,
        is_monotone(beliefs, arm),
    )


def is_monotone(beliefs: NDArray[np.float64], arm: Arm) -> bool:
    """Whether the index never falls over ascending `beliefs`, and resting adds rest (58)."""
    indices, _ = index_curve(beliefs, arm)
    rests_more = all(margin(belief, belief, arm).active > 0 for belief in beliefs.tolist())
    return rests_more and bool(np.all(np.diff(indices) >= -_ROUNDING))


def prospect(belief: float, threshold: float, arm: Arm) -> Prospect:
    """What sensing above `threshold` yields from `belief`. Its passive time is the paper's D."""
    first, _ = follow_chain(belief, threshold, arm, NO_WAIT)
    later, _ = follow_chain(arm.p11, threshold, arm, NO_WAIT)
    horizon = 1 / (1 - arm.discount)
    repeats = (horizon - first.slots) / later.slots
    active = first.active + repeats * later.active
    return Prospect(first.acks + repeats * later.acks, max(horizon - active, 0.0))


def passive_times(arms: Sequence[Arm], rewards: NDArray[np.float64], select: int) -> list[float]:
    """Each channel's D from its idle share, at the lowest subsidy that leaves M channels active."""
    beliefs = np.linspace(0, 1, 4 * _BELIEFS_CHECKED)
    curves = {arm: np.maximum.accumulate(index_curve(beliefs, arm)[0]) for arm in set(arms)}

    def at(subsidy: float) -> list[float]:
        found = []
        for arm, reward in zip(arms, rewards.tolist(), strict=True):
            threshold = float(np.interp(subsidy / reward, curves[arm], beliefs)) if reward else 1.0
            found.append(prospect(stationary(arm.p01, arm.p11), threshold, arm).passive_time)
        return found

    enough = (len(arms) - select) / (1 - arms[0].discount) * (1 - _ROUNDING)
    low, high = 0.0, float(rewards.max())
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (low, middle) if sum(at(middle)) >= enough else (middle, high)
    return at(high)


def meets_theorem_4(p01: float, p11: float, false_alarm: float) -> bool:
    """Whether myopic is optimal on identical channels like this one: p11 >= p01, and (70)."""
    return p11 >= p01 and false_alarm * p11 * (1 - p01) <= p01 * (1 - p11)
