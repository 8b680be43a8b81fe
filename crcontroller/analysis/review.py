"""What a configuration amounts to, and what in it deserves a second look."""

import functools
from collections.abc import Iterator

import msgspec

from crcontroller.analysis.outcomes import rewards, usable
from crcontroller.config.schema import Config
from crcontroller.model import conditions
from crcontroller.model.belief import stationary
from crcontroller.model.chain import Arm
from crcontroller.model.conditions import Diagnosis
from crcontroller.model.index import make_arm, solve_index
from crcontroller.policies.budgets import rules
from crcontroller.policies.observation import observed_rates
from sensing import backends

_SHORTEST_SLOT_MS = 1.0


class ChannelReview(msgspec.Struct):
    """A learned channel has no figures yet. `false_alarm` includes lost ACKs."""

    name: str
    learned: bool
    reward: float
    false_alarm: float
    p01: float | None = None
    p11: float | None = None
    idle_share: float | None = None
    index: float | None = None
    passive_time: float | None = None
    threshold_condition: bool | None = None
    indexability_condition: bool | None = None
    monotone: bool | None = None

    def row(self) -> list[str]:
        known = (self.p01, self.p11, self.idle_share)
        figures = (*known, self.reward, self.false_alarm, self.index, self.passive_time)
        cells = ["" if figure is None else f"{figure:.4g}" for figure in figures]
        return [self.name, *(["learned"] * 2 if self.learned else cells[:2]), *cells[2:]]


class Review(msgspec.Struct):
    understood: list[str]
    warnings: list[str]
    channels: list[ChannelReview]
    myopic_optimal: bool
    arms: list[Arm]  # of the channels that are known, as are the diagnoses
    diagnoses: list[Diagnosis]


def review(config: Config) -> Review:
    lines, warnings = backends.describe(config.setup)
    false_alarms, misses = observed_rates(config)
    diagnose = functools.cache(conditions.diagnose)
    channels, arms = [], []
    for channel, rate in zip(config.channels, false_alarms.tolist(), strict=True):
        found = ChannelReview(channel.name, config.learns(channel), channel.reward, rate)
        if not found.learned and channel.p01 is not None and channel.p11 is not None:
            arm = make_arm(channel.p01, channel.p11, rate, config.discount, config.iterations)
            found.p01, found.p11, found.idle_share = arm.p01, arm.p11, stationary(arm.p01, arm.p11)
            found.index = solve_index(found.idle_share, arm)[0] * channel.reward
            found.threshold_condition, found.indexability_condition, found.monotone = diagnose(arm)
            arms.append(arm)
        channels.append(found)
    if len(arms) == len(channels):
        times = conditions.passive_times(arms, rewards(config) * usable(config), config.select)
        for found, passive_time in zip(channels, times, strict=True):
            found.passive_time = passive_time
    return Review(
        [*_understood(config), *lines],
        [*warnings, *_warnings(config, arms)],
        channels,
        not misses.any() and _myopic_is_optimal(config, arms),
        arms,
        [diagnose(arm) for arm in arms],
    )


def _myopic_is_optimal(config: Config, arms: list[Arm]) -> bool:
    """Theorem 4 wants identical channels that start between p01 and p11, and knows no limits."""
    pay = set(rewards(config))
    if len(arms) < len(config.channels) or len(set(arms)) > 1 or len(pay) > 1:
        return False
    p01, p11, false_alarm, *_ = arms[0]
    starts = [c.initial_belief for c in config.channels if c.initial_belief is not None]
    plain = not config.limits.have_memory and not config.sensing.changes
    in_range = all(p01 <= start <= p11 for start in starts)
    return plain and in_range and conditions.meets_theorem_4(p01, p11, false_alarm)


def _understood(config: Config) -> Iterator[str]:
    pace = f"in each slot of {config.slot_ms:g} ms" if config.slot_ms else "per slot, in lockstep"
    yield (
        f"Policy {config.policy}, discount {config.discount:g}: senses {config.select} of "
        f"{len(config.channels)} channels {pace}."
    )
    yield {
        "emulated": "Link: emulated; nothing is transmitted.",
        "none": "Link: none; this radio only receives.",
        "zmq": "Link: grants go to your transmitter.",
    }[config.link_backend]
    limits = config.limits
    if limits.blocked:
        yield f"Blocked: {', '.join(limits.blocked)}."
    if config.hold_off_slots:
        yield f"Hold-off: {config.hold_off_slots:,} slots after a busy detection."
    described = {
        f"At most {rule.allowance:,} {'unacknowledged ' * (rule.kind == 'unacked')}grants in any "
        f"{rule.window:,} slots": None
        for rule in rules(config)
    }
    for words in described:
        yield f"Limit: {words[0].lower()}{words[1:]}."


def _warnings(config: Config, arms: list[Arm]) -> Iterator[str]:
    if config.limits.have_memory and not config.state_file:
        yield "the limits start from zero at every start; set state_file to keep them"
    if any(rule.allowance == 0 for rule in rules(config)):
        yield "a duty cycle allows no grant at all in its window; lengthen the window"
    if set(config.limits.blocked) == set(config.names):
        yield "every channel is blocked, so nothing will be sensed"
    if config.slot_ms and config.slot_ms < _SHORTEST_SLOT_MS:
        yield f"slots of {config.slot_ms:g} ms are short for most machines; watch missed_slots"
    if config.iterations is not None and any(abs(arm.p11 - arm.p01) > 0.8 for arm in arms):
        yield "a few iterations give wrong indices on channels this sticky; leave `iterations` out"
    if config.link.bench_test:
        yield "link.bench_test is set: grants may rest on sensing that does not hear the air"
    if config.bus.allow_unencrypted_network:
        yield "bus.allow_unencrypted_network is set: whoever can reach an open port may use it"
    endpoints = [
        *(() if config.bus.keys else (config.bus.control, config.bus.monitor)),
        config.link.endpoint,
    ]
    for endpoint in endpoints:
        if endpoint and endpoint.startswith("tcp://"):
            yield f"{endpoint} takes no key, so every user of this machine can connect to it"
