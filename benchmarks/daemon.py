"""The three processes: the cost of a slot, the shortest slot, and the memory of each role."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.bare import four_hops_s, timer_misses
from benchmarks.rows import Row, row
from tests.daemons import Daemon
from tests.support import sticky, write_config


@contextmanager
def running(*arguments: object, prefix: Sequence[str] = (), **settings: object) -> Iterator[Daemon]:
    """A daemon on 16 sticky channels with M = 2."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"select": 2, "sensing": {"false_alarm": 0.1}, **settings}
        config = write_config(Path(folder, "c.yaml"), sticky(16), **settings)
        daemon = Daemon(config, Path(folder, "daemon"), *arguments, prefix=prefix)
        try:
            yield daemon
        finally:
            daemon.end()


def resident_mb(pids: dict[str, int]) -> dict[str, float]:
    return {
        name: int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1000
        for name, pid in pids.items()
    }


def processes(daemon: Daemon) -> dict[str, int]:
    roles = {name: role.pid for name, role in daemon.working().roles.items()}
    return {"supervisor": daemon.process.pid, **roles}


def _lockstep(rounds: int, slots: int) -> Row:
    pairs = []
    for _ in range(rounds):
        with running("--slots", slots) as daemon:
            ours = daemon.summary()["elapsed_s"] / slots
        pairs.append((ours * 1e6, four_hops_s(slots) * 1e6))
    ours, bare = np.median(pairs, axis=0)
    figures = f"{ours / bare:.2f} times ({ours:.0f} and {bare:.0f} us)"
    return row(
        "A lockstep slot, N = 16",
        "four bare pyzmq hops",
        figures,
        "at most 1.8",
        ours <= 1.8 * bare,
    )


def _shortest_slot(seconds: float) -> Row:
    tried, shortest = [], "none tried"
    for slot_ms in (0.5, 1, 2, 3, 5, 10, 20):
        slots = int(seconds * 1000 / slot_ms)
        with running("--slots", slots, slot_ms=slot_ms) as daemon:
            daemon.working()
            bare = timer_misses(slot_ms / 1000, slots) / slots
            missed = daemon.summary()["missed_slots"] / slots
        tried.append(f"{slot_ms} ms: {missed:.3%} and {bare:.3%}")
        if missed < 0.001:
            shortest = f"{slot_ms} ms"
            break
    work = f"The shortest slot with under 0.1% missed in {seconds} s"
    return row(work, "a bare timer loop", f"{shortest} ({'; '.join(tried)})")


def measure(quick: bool) -> list[Row]:
    with running(slot_ms=5) as daemon:
        sizes = ", ".join(
            f"{name} {mb:.0f} MB" for name, mb in resident_mb(processes(daemon)).items()
        )
    return [
        _lockstep(*((3, 5000) if quick else (7, 20_000))),
        _shortest_slot(3 if quick else 20),
        row("Resident memory, N = 16", "", sizes),
    ]
