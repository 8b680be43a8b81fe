"""What earlier runs left behind, seen from slot 0 of this one. In doubt, limits count as used."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from crcontroller.config.schema import Config
from crcontroller.daemon.state_file import Moment, SavedBudget, SavedChannel, SavedState
from crcontroller.policies.budgets import Rule, rules

_FOR_EVER = 2**53  # slots

Grants = list[tuple[int, int]]  # (age, how many)


class _Ages:
    """Turns ages in a file into ages at slot 0, in our slots. Lockstep has no time away."""

    def __init__(self, config: Config, saved: SavedState, start: Moment) -> None:
        self.scale, self._away = 1.0, 0.0  # our slots per saved one, and ours since the save
        if config.slot_ms:
            self.scale = (saved.slot_ms or config.slot_ms) / config.slot_ms
            self._away = max(saved.saved.seconds_until(start), 0.0) * 1000 / config.slot_ms
        self.unrecorded = math.ceil(saved.unrecorded_slots * self.scale)
        if config.slot_ms and saved.slot_ms and saved.saved.shares_clock_with(start):
            self.unrecorded = min(self.unrecorded, math.ceil(self._away) + 1)
        self.of_last_unrecorded = max(self.of(0) - self.unrecorded, 1)

    def of(self, age: int) -> int:
        return math.floor(min(age * self.scale + self._away, _FOR_EVER))

    def of_event(self, age: int) -> int:
        """Counted from the end of its slot, as slots may have become shorter."""
        return self.of(max(age - 1, 0)) + 1

    def channel(self, old: SavedChannel) -> SavedChannel:
        busy_age = None if old.busy_age is None else self.of_event(old.busy_age)
        return replace(
            old,
            belief_age=self.of(old.belief_age),
            busy_age=self.of_last_unrecorded if self.unrecorded else busy_age,
            posterior_age=self.of(old.posterior_age),
        )

    def budget(self, old: SavedBudget, select: int) -> SavedBudget:
        weight = self.scale if old.kind == "duty_cycle" else 1.0  # which limits time on the air
        grants = [(self.of_event(age), count * weight) for age, count in old.grants]
        if self.unrecorded:
            most = self.unrecorded / self.scale * min(len(old.channels), select)
            grants.append((self.of_last_unrecorded, most * weight))
        whole = [(age, math.ceil(min(count, _FOR_EVER))) for age, count in grants]
        return replace(old, window=round(min(old.window * self.scale, _FOR_EVER)), grants=whole)


class Past:
    """`grants` has an entry for each of `rules`. `unused` are budgets that no rule took over."""

    def __init__(self, config: Config, saved: SavedState | None, start: Moment) -> None:
        self.rules = rules(config)
        self.channels: dict[str, SavedChannel] = {}
        budgets = []
        if saved:
            ages = _Ages(config, saved, start)
            self.channels = {old.name: ages.channel(old) for old in saved.channels}
            budgets = [ages.budget(old, saved.select) for old in saved.budgets]
        covering = defaultdict(list)
        for old in budgets:
            for name in old.channels:
                covering[old.kind, name].append(old)
        names, self.grants = config.names, []
        longest: dict[tuple[str, str], int] = defaultdict(int)
        for rule in self.rules:
            members = {names[position] for position in rule.channels}
            related = {id(old): old for name in members for old in covering[rule.kind, name]}
            self.grants.append(_inherited(rule, members, list(related.values())))
            for name in members:
                longest[rule.kind, name] = max(longest[rule.kind, name], rule.window)
        self.unused = list(_not_taken_over(budgets, longest))


def _inherited(rule: Rule, members: set[str], related: Sequence[SavedBudget]) -> Grants:
    """From an old budget that saw all that this one would have; or else from all that overlap."""
    enough = [old for old in related if set(old.channels) == members and old.window >= rule.window]
    sources = [min(enough, key=lambda old: old.window)] if enough else related
    grants = [entry for old in sources for entry in old.grants]
    return [(age, count) for age, count in grants if age < rule.window]


def _not_taken_over(
    budgets: Sequence[SavedBudget], longest: dict[tuple[str, str], int]
) -> Iterator[SavedBudget]:
    for old in budgets:
        if left := [name for name in old.channels if longest[old.kind, name] < old.window]:
            yield replace(old, channels=left)


def older(grants: Grants, slots: int, window: int) -> Grants:
    return [(age + slots, count) for age, count in grants if age + slots < window]
