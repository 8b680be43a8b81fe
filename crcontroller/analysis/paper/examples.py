"""The paper's sixteen examples: Table 2, and their values by horizon."""

from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from crcontroller.analysis.optimal import Tree
from crcontroller.config.load import load_config
from crcontroller.config.schema import Config
from crcontroller.config.shipped import shipped
from crcontroller.model.conditions import diagnose
from crcontroller.model.index import make_arm
from sensing.settings import SensingSettings

HORIZON = 6
PAPER_K = 4

_SYSTEM_AND_DISCOUNT = (
    *((1, 0.999), (2, 0.29), (2, 0.48), (3, 0.69)),
    *((3, 0.48), (4, 0.29), (4, 0.48), (4, 0.999)),
)
_FALSE_ALARMS = (0.3, 0.1)


class Example(msgspec.Struct):
    """Each list holds the expected discounted reward over 1, 2, ... HORIZON slots."""

    example: int
    system: int
    false_alarm: float
    discount: float
    threshold_condition: bool
    indexability_condition: bool
    optimal: list[float]
    whittle: list[float]
    whittle_4_iterations: list[float]
    myopic: list[float]


def system(number: int) -> Config:
    return load_config(shipped(f"system{number}.yaml"))


def settings() -> Iterator[tuple[int, Config]]:
    """Each example's system number and configuration."""
    for number, discount in _SYSTEM_AND_DISCOUNT:
        for false_alarm in _FALSE_ALARMS:
            sensing = SensingSettings(false_alarm=false_alarm)
            yield number, replace(system(number), discount=discount, sensing=sensing)


def by_horizon(config: Config, policy: str, iterations: int | None = None) -> list[float]:
    tree = Tree(replace(config, iterations=iterations))
    return [tree.value(policy, horizon) or 0.0 for horizon in range(1, HORIZON + 1)]


def examples() -> Iterator[Example]:
    for position, (number, config) in enumerate(settings(), 1):
        false_alarm, tree = config.sensing.false_alarm or 0.0, Tree(config)
        found = [
            diagnose(make_arm(channel.p01 or 0.0, channel.p11 or 0.0, false_alarm, config.discount))
            for channel in config.channels
        ]
        yield Example(
            position,
            number,
            false_alarm,
            config.discount,
            all(each.threshold_condition for each in found),
            all(each.indexability_condition for each in found),
            [tree.optimum(horizon) for horizon in range(1, HORIZON + 1)],
            by_horizon(config, "whittle"),
            by_horizon(config, "whittle", PAPER_K),
            by_horizon(config, "myopic"),
        )
