"""Builds the state for a configuration, and drives the slot kernels from Python."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from crcontroller.config.schema import Config
from crcontroller.model.belief import stationary
from crcontroller.model.chain import CONVERGED
from crcontroller.policies import learning, registry, slot
from crcontroller.policies.budgets import Rule, empty_budgets, rules
from crcontroller.policies.observation import observed_rates
from crcontroller.policies.state import CHANNEL, NEVER, NO, PICK, RUN, UNKNOWN, YES, Records, State
from crcontroller.policies.whittle import empty_cache
from sensing.draws import Purpose, stream_keys

_CODES = {True: YES, False: NO, None: UNKNOWN}


class Learned(msgspec.Struct):
    """What is known of a learned channel. Intervals hold 95% of the posterior."""

    name: str
    observations: int
    p01: float
    p01_interval: tuple[float, float]
    p11: float
    p11_interval: tuple[float, float]


class Decider:
    """Each slot: `choose`, then `grant` if detections came, then `settle`."""

    def __init__(self, config: Config, policy: str | None = None, first_slot: int = 0) -> None:
        self.config = config
        self.rules = rules(config)
        self.state = _initial_state(config, policy or config.policy, self.rules, first_slot)
        self._picks = {name: self.state.picks[name] for name in PICK.names or ()}
        self._slot = self.state.run["slot"]
        self._chosen: list[int] = []
        self._granted_places: list[int] = []

    @property
    def slot(self) -> int:
        return int(self._slot.item())

    def choose(self) -> list[int]:
        self._chosen = self._picks["channel"][: slot.choose(self.state)].tolist()
        return self._chosen

    def grant(self, idle: Sequence[bool | None]) -> list[int]:
        """Given a detection for each channel chosen, the channels that may be used."""
        self._picks["detected"][: len(self._chosen)] = [_CODES[found] for found in idle]
        slot.grant(self.state)
        granted = self._picks["granted"][: len(self._chosen)].tolist()
        self._granted_places = [place for place, given in enumerate(granted) if given]
        return [self._chosen[place] for place in self._granted_places]

    def settle(self, acked: Sequence[bool | None] = ()) -> None:
        """End the slot, given an outcome for each channel granted, or none at all."""
        for place, outcome in zip(self._granted_places, acked, strict=False):
            self._picks["acked"][place] = _CODES[outcome]
        self._granted_places = []
        slot.settle(self.state)

    def settle_outcomes(self, outcomes: Sequence[bool | None]) -> None:
        """End a slot in which the caller did its own granting: one outcome per channel chosen."""
        self._picks["detected"][: len(self._chosen)] = [_CODES[hit] for hit in outcomes]
        slot.settle_as_detected(self.state)

    def skip(self, slots: int) -> None:
        if slots:
            slot.skip(self.state, slots)

    def warm_up(self) -> None:
        """Load the kernels now, on a copy, so that the first slot does not wait for them."""
        spare = State(*(np.copy(part) for part in self.state))
        for step in (slot.choose, slot.grant, slot.settle):
            step(spare)
        slot.skip(spare, 1)

    def learned(self) -> list[Learned]:
        found = []
        for name, channel in zip(self.config.names, self.state.channels, strict=True):
            if channel["posterior"] >= 0:
                p01, p11 = learning.estimates(self.state.posteriors[channel["posterior"]])
                found.append(
                    Learned(name, int(channel["looks"]), p01.mean, p01[1:], p11.mean, p11[1:])
                )
        return found


def _initial_state(config: Config, policy: str, limits: list[Rule], first_slot: int) -> State:
    channels = _channels(config)
    learned = [
        position
        for position, channel in enumerate(config.channels)
        if config.learns(channel) and policy in registry.USE_BELIEFS
    ]
    posteriors = np.empty((len(learned), 2, learning.POINTS))
    for row, position in enumerate(learned):
        posteriors[row] = learning.prior(config.channels[position].initial_belief)
        channels["posterior"][position] = row
    channels["next_draw"][learned] = channels["posterior_slot"][learned] = first_slot

    memberships = sorted((c, budget) for budget, rule in enumerate(limits) for c in rule.channels)
    members, budgets = np.array(memberships, np.int64).reshape(-1, 2).T
    channels["first_membership"] = np.searchsorted(members, np.arange(len(channels)), "left")
    channels["end_membership"] = np.searchsorted(members, np.arange(len(channels)), "right")
    caches = policy == "whittle" and len(learned) < len(channels)
    return State(
        _run(config, policy, first_slot),
        channels,
        np.zeros(config.select, PICK),
        empty_cache(len(channels)) if caches else np.empty((0, 0, 2)),
        posteriors,
        empty_budgets(limits, first_slot),
        budgets.copy(),
    )


def _run(config: Config, policy: str, first_slot: int) -> Records:
    limits = config.limits
    run = np.zeros(1, RUN)
    run["policy"] = registry.NAMES.index(policy)
    run["slot"] = first_slot
    run["last_pick"] = -1
    run["discount"] = config.discount
    run["iterations"] = CONVERGED if config.iterations is None else config.iterations
    run["receive_only"] = config.receive_only
    run["hold_off"] = limits.hold_off_slots or 0
    if limits.hold_off_s:
        run["hold_off"] = math.ceil(config.slots_in(limits.hold_off_s))
    run["limits_known_until"] = NEVER
    run["change_rate"] = 1 / config.learning.change_every_slots
    run["random"] = stream_keys(config.seed, Purpose.POLICY, 1)
    return run


def _channels(config: Config) -> Records:
    records = np.zeros(len(config.channels), CHANNEL)
    records["false_alarm"], records["miss_detection"] = observed_rates(config)
    records["indexed_belief"] = np.nan
    records["posterior"] = -1
    records["next_draw"] = NEVER
    blocked = set(config.limits.blocked)
    for record, channel in zip(records, config.channels, strict=True):
        p01 = p11 = 0.5
        if not config.learns(channel) and channel.p01 is not None and channel.p11 is not None:
            p01, p11 = float(channel.p01), float(channel.p11)
        record["p01"], record["p11"], record["reward"] = p01, p11, channel.reward
        known = channel.initial_belief
        record["belief"] = stationary(p01, p11) if known is None else known
        record["barred_until"] = NEVER if channel.name in blocked else 0
    return records
