"""Limits on grants over sliding windows: duty cycles, and grants that got no ACK.

A budget counts grants in a ring of buckets, and a bucket counts until all of it has left the
window. So a limit is never exceeded, memory is constant, and at most 1/128 of a window is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from crcontroller.config.schema import Config, DutyCycle, LimitKind, UnackedBudget
from crcontroller.jit import kernel
from crcontroller.policies.state import BUCKETS, BUDGET, Record, Records, State


class Rule(NamedTuple):
    """At most `allowance` grants on `channels` in any `window` slots."""

    kind: LimitKind
    channels: tuple[int, ...]
    allowance: int
    window: int


def rules(config: Config) -> list[Rule]:
    positions = {name: position for position, name in enumerate(config.names)}
    found = []
    kind: LimitKind
    limits: list[DutyCycle | UnackedBudget] = [*config.limits.duty_cycle, *config.limits.unacked]
    for limit in limits:
        slots = limit.window_slots or config.slots_in(limit.window_s or 0.0)
        if isinstance(limit, DutyCycle):
            kind, allowance = "duty_cycle", math.floor(round(limit.share * slots, 9))
        else:
            kind, allowance = "unacked", limit.grants
        together = tuple(sorted({positions[name] for name in limit.channels}))
        groups = [together] if together else [(position,) for position in positions.values()]
        found += [Rule(kind, group, allowance, max(math.ceil(slots), 1)) for group in groups]
    return found


def empty_budgets(of_rules: list[Rule]) -> Records:
    budgets = np.zeros(len(of_rules), BUDGET)
    budgets["allowance"] = [rule.allowance for rule in of_rules]
    budgets["window"] = [rule.window for rule in of_rules]
    budgets["refund_on_ack"] = [rule.kind == "unacked" for rule in of_rules]
    budgets["width"] = -(-budgets["window"] // (BUCKETS - 1))
    budgets["oldest"] = (1 - budgets["window"]) // budgets["width"]
    return budgets


@kernel
def slide_windows(state: State) -> None:
    for budget in state.budgets:
        oldest = (state.run[0].slot - budget.window + 1) // budget.width
        for bucket in range(budget.oldest, min(oldest, budget.oldest + BUCKETS)):
            budget.spent -= budget.buckets[bucket % BUCKETS]
            budget.buckets[bucket % BUCKETS] = 0
        budget.oldest = oldest


@kernel
def may_use(state: State, channel: Record) -> bool:
    run = state.run[0]
    remembers = run.hold_off > 0 or channel.end_membership > channel.first_membership
    if run.slot < channel.barred_until or (remembers and run.slot >= run.limits_known_until):
        return False
    for membership in range(channel.first_membership, channel.end_membership):
        budget = state.budgets[state.memberships[membership]]
        if budget.spent >= budget.allowance:
            return False
    return True


@kernel
def _count(budget: Record, slot: int, grants: int) -> None:
    budget.buckets[slot // budget.width % BUCKETS] += grants
    budget.spent += grants


@kernel
def charge(state: State, channel: Record) -> None:
    """Count a grant against the channel's budgets."""
    for membership in range(channel.first_membership, channel.end_membership):
        _count(state.budgets[state.memberships[membership]], state.run[0].slot, 1)


@kernel
def refund(state: State, channel: Record) -> None:
    """Take this slot's grant back from the budgets that an ACK frees."""
    for membership in range(channel.first_membership, channel.end_membership):
        budget = state.budgets[state.memberships[membership]]
        _count(budget, state.run[0].slot, -budget.refund_on_ack)
