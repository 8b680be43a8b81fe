"""What a threshold policy yields on one channel until its next ACK (68-69).

From any belief the policy waits for the threshold to be crossed, then senses. An ACK leads to
p11; no ACK leads to the next link of a chain. One forward pass along that chain sums all that
the value function needs, so there is no matrix to solve.
"""

import math
from typing import NamedTuple

from crcontroller.jit import kernel
from crcontroller.model.belief import after_no_ack, first_crossing, predict, stationary

CONVERGED = -1
CLOSED_FORM = 0

_SAME_BELIEF = 1e-12
_NEGLIGIBLE = 1e-14
_MOST_LINKS = 100_000_000


class Arm(NamedTuple):
    """A channel with a reward of 1. `iterations` is the paper's k, CLOSED_FORM or CONVERGED."""

    p01: float
    p11: float
    false_alarm: float
    discount: float
    iterations: int


class Sums(NamedTuple):
    """Expected discounted counts, up to and including the slot of the next ACK."""

    acks: float
    active: float
    slots: float


class Wait(NamedTuple):
    """A wait of L slots: (p11 - p01)^L and discount^L."""

    memory_left: float
    discount_left: float


NO_WAIT = Wait(1.0, 1.0)


@kernel
def _wait_from(belief: float, threshold: float, arm: Arm, limit: float, last: Wait) -> Wait:
    """The wait from a belief that is not above the threshold.

    It is nearly always the `last` one again, which is far cheaper to confirm than to compute.
    """
    memory = arm.p11 - arm.p01
    gap, gap_wanted = last.memory_left * (limit - belief), limit - threshold
    if memory > 0.0 and last.discount_left > 0.0 and memory * gap_wanted <= gap < gap_wanted:
        return last
    slots = first_crossing(belief, threshold, arm.p01, arm.p11)
    if slots == math.inf:
        return Wait(0.0, 0.0)
    if slots == 1.0:
        return Wait(memory, arm.discount)
    return Wait(math.pow(memory, slots), math.pow(arm.discount, slots))


@kernel
def _add(sums: Sums, weight: float, more: Sums) -> Sums:
    return Sums(
        sums.acks + weight * more.acks,
        sums.active + weight * more.active,
        sums.slots + weight * more.slots,
    )


@kernel
def follow_chain(belief: float, threshold: float, arm: Arm, wait: Wait) -> tuple[Sums, Wait]:
    """The sums from `belief`, and the last wait as a hint for the next chain.

    The chain is closed as a geometric series: at link k for the paper's algorithm, and else
    where it reaches a fixed point or a cycle. Cycles are found by Brent's method, which compares
    each belief with a mark that moves at every power of two.
    """
    limit, horizon = stationary(arm.p01, arm.p11), 1.0 / (1.0 - arm.discount)
    last_link = arm.iterations if arm.iterations > 0 else _MOST_LINKS
    nothing = Sums(0.0, 0.0, 0.0)
    mark, until_mark, mark_weight = belief, nothing, 1.0
    since_mark, weight = nothing, 1.0  # both are relative to the mark
    for link in range(last_link + 1):
        sensed_at, delay = belief, 1.0
        if belief <= threshold:
            wait = _wait_from(belief, threshold, arm, limit, wait)
            sensed_at, delay = limit + wait.memory_left * (belief - limit), wait.discount_left
        ack = (1.0 - arm.false_alarm) * sensed_at
        step = Sums(delay * ack, delay, (1.0 - delay) * horizon + delay)
        onward = delay * arm.discount * (1.0 - ack)
        following = after_no_ack(sensed_at, arm.p01, arm.p11, arm.false_alarm)
        if arm.iterations == CLOSED_FORM:
            following = predict(0.0, arm.p01, arm.p11)

        fixed = abs(following - belief) <= _SAME_BELIEF * belief
        if fixed or link == last_link or mark_weight * weight * onward < _NEGLIGIBLE:
            since_mark = _add(since_mark, weight / (1.0 - onward), step)
            break
        since_mark, weight, belief = _add(since_mark, weight, step), weight * onward, following
        if arm.iterations == CONVERGED and abs(belief - mark) <= _SAME_BELIEF * mark:
            mark_weight /= 1.0 - weight
            break
        if link & (link + 1) == 0:
            mark, until_mark = belief, _add(until_mark, mark_weight, since_mark)
            mark_weight, since_mark, weight = mark_weight * weight, nothing, 1.0
    return _add(until_mark, mark_weight, since_mark), wait
