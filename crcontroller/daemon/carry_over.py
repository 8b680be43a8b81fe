"""Carries a scheduler's state into the state file and back.

What the present configuration has no use for is handed on, so that no edit loses anything.
"""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from crcontroller.config.schema import Config
from crcontroller.daemon.past import Grants, Past, older
from crcontroller.daemon.state_file import (
    FORMAT,
    VERSION,
    Moment,
    SavedBudget,
    SavedChannel,
    SavedState,
)
from crcontroller.model.belief import predict_ahead
from crcontroller.policies.learning import IDLE, TOTAL
from crcontroller.policies.state import BUCKETS, NEVER, Record, State


def restore(config: Config, state: State, past: Past) -> None:
    """Put `past` into a state that is at slot 0."""
    for name, channel in zip(config.names, state.channels, strict=True):
        old = past.channels.get(name)
        if old is None:
            continue
        channel["belief"] = predict_ahead(
            old.belief, channel["p01"], channel["p11"], old.belief_age
        )
        channel["looks"], channel["hits"] = old.observations, old.hits
        if old.busy_age is not None and channel["barred_until"] != NEVER:
            channel["barred_until"] = 1 + config.hold_off_slots - old.busy_age
        if old.posterior is not None and channel["posterior"] >= 0:
            posterior = state.posteriors[channel["posterior"]]
            posterior[:] = np.frombuffer(old.posterior, "<f4").reshape(posterior.shape)
            np.minimum(posterior[IDLE], posterior[TOTAL], out=posterior[IDLE])
            channel["posterior_slot"] = -old.posterior_age
    for budget, grants in zip(state.budgets, past.grants, strict=True):
        for age, count in grants:
            budget["buckets"][-age // budget["width"] % BUCKETS] += min(count, budget["allowance"])
        budget["spent"] = budget["buckets"].sum()


def capture(
    config: Config, state: State, past: Past, moment: Moment, unrecorded_slots: int
) -> SavedState:
    """`moment` is the start of the slot that `state` speaks of."""
    slot = int(state.run["slot"][0])
    channels = list(_channels(config, state, past, slot))
    budgets = list(_budgets(config.names, state, past, slot))
    return SavedState(
        FORMAT, VERSION, moment, config.slot_ms, config.select, unrecorded_slots, channels, budgets
    )


def _channels(config: Config, state: State, past: Past, slot: int) -> Iterator[SavedChannel]:
    earlier = {
        name: replace(
            old,
            belief_age=old.belief_age + slot,
            busy_age=None if old.busy_age is None else old.busy_age + slot,
            posterior_age=old.posterior_age + slot,
        )
        for name, old in past.channels.items()
    }
    keys = ("belief", "looks", "hits", "barred_until", "posterior", "posterior_slot")
    columns = zip(config.names, *(state.channels[key].tolist() for key in keys), strict=True)
    hold_off = config.hold_off_slots
    for name, belief, looks, hits, barred_until, row, posterior_slot in columns:
        saved = earlier.pop(name, None) or SavedChannel(name, belief, looks, hits)
        saved.belief, saved.belief_age, saved.observations, saved.hits = belief, 0, looks, hits
        if abs(barred_until) != NEVER:
            saved.busy_age = max(slot - (barred_until - 1 - hold_off), 0)
        if row >= 0:
            saved.posterior_age = max(slot - posterior_slot, 0)
            saved.posterior = state.posteriors[row].astype("<f4").tobytes()
        yield saved
    yield from earlier.values()


def _budgets(names: list[str], state: State, past: Past, slot: int) -> Iterator[SavedBudget]:
    for rule, inherited, budget in zip(past.rules, past.grants, state.budgets, strict=True):
        grants = older(inherited, slot, rule.window) + _of_this_run(budget, slot)
        yield SavedBudget(rule.kind, [names[c] for c in rule.channels], rule.window, grants)
    for old in past.unused:
        if grants := older(old.grants, slot, old.window):
            yield replace(old, grants=grants)


def _of_this_run(budget: Record, slot: int) -> Grants:
    """Each bucket's grants, dated at the last slot that they could have had."""
    numbers = np.arange(max(budget["oldest"], 0), budget["oldest"] + BUCKETS)
    counts = budget["buckets"][numbers % BUCKETS]
    ages = np.maximum(slot - ((numbers + 1) * budget["width"] - 1), 1)
    return list(zip(ages[counts > 0].tolist(), counts[counts > 0].tolist(), strict=True))
