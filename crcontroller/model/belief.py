"""How a belief moves: with time, and with what is observed."""

import math

from crcontroller.jit import kernel


@kernel
def predict(belief: float, p01: float, p11: float) -> float:
    """T(w) = w p11 + (1 - w) p01: the belief one slot later (4)."""
    return min(belief * p11 + (1.0 - belief) * p01, 1.0)


@kernel
def stationary(p01: float, p11: float) -> float:
    """The long-run idle share (7). A channel that never changes has none, and gets one half."""
    leaving = p01 + (1.0 - p11)
    return p01 / leaving if leaving > 0.0 else 0.5


@kernel
def predict_ahead(belief: float, p01: float, p11: float, slots: int) -> float:
    """T applied `slots` times (6)."""
    limit = stationary(p01, p11)
    return min(max(limit + math.pow(p11 - p01, float(slots)) * (belief - limit), 0.0), 1.0)


@kernel
def likelihoods(hit: bool, false_alarm: float, miss_detection: float) -> tuple[float, float]:
    """P(outcome | idle) and P(outcome | busy).

    A hit is an ACK, which no busy channel gives, so that `miss_detection` is 0. For a radio that
    only receives, it is the detector saying idle.
    """
    if hit:
        return 1.0 - false_alarm, miss_detection
    return false_alarm, 1.0 - miss_detection


@kernel
def condition(belief: float, if_idle: float, if_busy: float) -> float:
    """Bayes' rule. An outcome that the belief had ruled out is believed all the same."""
    chance = belief * if_idle + (1.0 - belief) * if_busy
    if chance > 0.0:
        return belief * if_idle / chance
    return 1.0 if if_idle > if_busy else 0.0


@kernel
def after_no_ack(belief: float, p01: float, p11: float, false_alarm: float) -> float:
    """T(e w / (e w + 1 - w)): the next belief of a channel that was chosen in vain (4)."""
    return predict(condition(belief, false_alarm, 1.0), p01, p11)


@kernel
def first_crossing(belief: float, threshold: float, p01: float, p11: float) -> float:
    """L: the slots until a belief left alone exceeds `threshold`, or infinity (61-63)."""
    if belief > threshold:
        return 0.0
    if predict(belief, p01, p11) > threshold:
        return 1.0
    memory, limit = p11 - p01, stationary(p01, p11)
    if not 0.0 < memory < 1.0 or threshold >= limit:
        return math.inf
    gap, gap_wanted = limit - belief, limit - threshold
    exact = math.log(gap_wanted / gap) / math.log(memory)
    nearest = float(round(exact))
    if abs(exact - nearest) > 1e-6:
        return nearest + 1.0 if exact > nearest else nearest
    # So near a whole number, rounding could put the floor in (62) off by one: try the belief.
    crossed = limit - math.pow(memory, nearest) * gap > threshold
    return max(nearest if crossed else nearest + 1.0, 2.0)
