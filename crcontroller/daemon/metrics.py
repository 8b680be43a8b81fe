"""Prometheus metrics, read off the board when a scraper asks."""

import itertools
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from crcontroller.config.schema import Metrics
from crcontroller.daemon.board import CYCLE_BUCKETS_S, Board
from crcontroller.daemon.messages import FAULTS, Role, RoleStatus
from hardware.errors import RunError

_COUNTERS = {
    "slots": "Slots since the start, missed ones included",
    "reward": "Reward earned",
    "grants": "Grants made",
    "acks": "Grants acknowledged",
    "collisions": "Grants that met the channel's owner; known only in emulation",
    "missed_slots": "Slots skipped, or not answered in time",
    "unknown_slots": "Slots in which a sensed channel gave no usable answer",
    "log_lines_lost": "Lines of the slot log that could not be written",
}


class _BoardCollector(Collector):
    def __init__(self, board: Board, roles: Callable[[], dict[Role, RoleStatus]]) -> None:
        self._board = board
        self._roles = roles

    def collect(self) -> Iterator[Metric]:
        board = self._board
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"crcontroller_{name}", meaning, getattr(board, name))
        dropped = CounterMetricFamily(
            "crcontroller_dropped_messages", "Messages dropped", labels=["reason"]
        )
        for fault, count in zip(FAULTS, board.dropped, strict=True):
            dropped.add_metric([fault], count)
        restarts = CounterMetricFamily("crcontroller_restarts", "Restarts", labels=["role"])
        up = GaugeMetricFamily("crcontroller_role_up", "1 while a role answers", labels=["role"])
        for role, status in self._roles().items():
            restarts.add_metric([role], status.restarts)
            up.add_metric([role], status.up)
        bounds = [*map(str, CYCLE_BUCKETS_S), "+Inf"]
        cycle = HistogramMetricFamily(
            "crcontroller_cycle_seconds",
            "From the start of a slot to its record",
            list(zip(bounds, itertools.accumulate(board.cycles), strict=True)),
            board.cycles_s,
        )
        yield from (dropped, restarts, up, cycle)


def serve_metrics(
    settings: Metrics, board: Board, roles: Callable[[], dict[Role, RoleStatus]]
) -> None:
    registry = CollectorRegistry()
    registry.register(_BoardCollector(board, roles))
    try:
        start_http_server(settings.port, settings.host, registry)
    except OSError as error:
        raise RunError(
            f"cannot serve metrics on {settings.host}:{settings.port} ({error.strerror}); choose "
            "another metrics.port"
        ) from error
