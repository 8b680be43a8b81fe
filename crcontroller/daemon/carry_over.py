"""Carries a scheduler's state into the state file and back. In doubt, limits count as used."""

import math
from collections import defaultdict

import numpy as np

from crcontroller.config.schema import Config
from crcontroller.daemon.state_file import (
    FORMAT,
    VERSION,
    Moment,
    SavedBudget,
    SavedChannel,
    SavedState,
)
from crcontroller.model.belief import predict_ahead
from crcontroller.policies.budgets import Rule, rules
from crcontroller.policies.learning import IDLE, TOTAL
from crcontroller.policies.state import BUCKETS, NEVER, Record, State

_FOR_EVER = 2**53  # slots


def capture(config: Config, state: State, moment: Moment, unrecorded_slots: int) -> SavedState:
    """`moment` is the start of the slot that `state` speaks of."""
    slot, hold_off = int(state.run["slot"][0]), int(state.run["hold_off"][0])
    names, channels = config.names, []
    for name, channel in zip(names, state.channels, strict=True):
        saved = SavedChannel(name, *channel[["belief", "looks", "hits"]].item())
        if abs(channel["barred_until"]) != NEVER:
            saved.busy_age = max(slot - (int(channel["barred_until"]) - 1 - hold_off), 0)
        if channel["posterior"] >= 0:
            saved.posterior_age = max(slot - int(channel["posterior_slot"]), 0)
            saved.posterior = state.posteriors[channel["posterior"]].astype("<f4").tobytes()
        channels.append(saved)
    budgets = [
        SavedBudget(rule.kind, [names[c] for c in rule.channels], rule.window, _ages(budget, slot))
        for rule, budget in zip(rules(config), state.budgets, strict=True)
    ]
    return SavedState(
        FORMAT, VERSION, moment, config.slot_ms, config.select, unrecorded_slots, channels, budgets
    )


def _ages(budget: Record, slot: int) -> list[tuple[int, int]]:
    """Each bucket's grants, dated at the last slot that they could have had."""
    numbers = budget["oldest"] + np.arange(BUCKETS)
    counts = budget["buckets"][numbers % BUCKETS]
    ages = np.maximum(slot - ((numbers + 1) * budget["width"] - 1), 1)
    return list(zip(ages[counts > 0].tolist(), counts[counts > 0].tolist(), strict=True))


class _Ages:
    """Turns ages in a file into ages at slot 0 of this run. In lockstep no time passes between."""

    def __init__(self, config: Config, saved: SavedState, start: Moment) -> None:
        self.scale, self._away = 1.0, 0.0  # new slots per old one, and new slots since the save
        if config.slot_ms:
            self.scale = (saved.slot_ms or config.slot_ms) / config.slot_ms
            self._away = saved.saved.seconds_until(start) * 1000 / config.slot_ms
        self.unrecorded = math.ceil(saved.unrecorded_slots * self.scale)
        if config.slot_ms and saved.slot_ms:
            self.unrecorded = min(self.unrecorded, math.ceil(self._away) + 1)
        self.of_last_unrecorded = max(math.floor(min(self._away, _FOR_EVER)) - self.unrecorded, 1)

    def of(self, age: int) -> int:
        return math.floor(min(age * self.scale + self._away, _FOR_EVER))

    def of_event(self, age: int) -> int:
        """Counted from the end of its slot, as slots may have become shorter."""
        return self.of(max(age - 1, 0)) + 1


def restore(config: Config, state: State, saved: SavedState, start: Moment) -> None:
    """Put what `saved` knows into a new state, whose slot 0 begins at `start`."""
    ages, hold_off = _Ages(config, saved, start), int(state.run["hold_off"][0])
    by_name = {channel.name: channel for channel in saved.channels}
    for name, channel in zip(config.names, state.channels, strict=True):
        old = by_name.get(name)
        if old is None:
            continue
        channel["belief"] = predict_ahead(old.belief, channel["p01"], channel["p11"], ages.of(0))
        channel["looks"], channel["hits"] = old.observations, old.hits
        busy_age = None if old.busy_age is None else ages.of_event(old.busy_age)
        if ages.unrecorded:
            busy_age = ages.of_last_unrecorded
        if busy_age is not None and channel["barred_until"] != NEVER:
            channel["barred_until"] = 1 + hold_off - busy_age
        if old.posterior is not None and channel["posterior"] >= 0:
            posterior = state.posteriors[channel["posterior"]]
            posterior[:] = np.frombuffer(old.posterior, "<f4").reshape(posterior.shape)
            np.minimum(posterior[IDLE], posterior[TOTAL], out=posterior[IDLE])
            channel["posterior_slot"] = -ages.of(old.posterior_age)
    _restore_budgets(config, state, saved, ages)


def _restore_budgets(config: Config, state: State, saved: SavedState, ages: _Ages) -> None:
    names, covering = config.names, defaultdict(list)
    for old in saved.budgets:
        for name in old.channels:
            covering[old.kind, name].append(old)
    for rule, budget in zip(rules(config), state.budgets, strict=True):
        members = [names[position] for position in rule.channels]
        related = {id(old): old for name in members for old in covering[rule.kind, name]}
        heirs = _inherited(rule, set(members), list(related.values()))
        weight = ages.scale if rule.kind == "duty_cycle" else 1.0  # which limits time on the air
        grants = [(ages.of_event(age), n * weight) for old in heirs for age, n in old.grants]
        if ages.unrecorded:
            most = ages.unrecorded / ages.scale * min(len(members), saved.select) * weight
            grants.append((ages.of_last_unrecorded, min(most, rule.allowance)))
        for age, count in grants:
            if age < rule.window:
                budget["buckets"][-age // budget["width"] % BUCKETS] += math.ceil(count)
        budget["spent"] = budget["buckets"].sum()


def _inherited(rule: Rule, members: set[str], related: list[SavedBudget]) -> list[SavedBudget]:
    """The old budget on the same channels; or, if the group was edited, all that overlap it."""
    same = [old for old in related if set(old.channels) == members]
    if not same:
        return related
    return [max(same, key=lambda old: (old.window == rule.window, old.window))]
