"""Ten minutes of 5 ms slots while learning, with the slot log and the state file on."""

from collections.abc import Sequence

from benchmarks.bare import timer_misses
from benchmarks.daemon import processes, resident_mb, running
from benchmarks.rows import Row, row


def measure(quick: bool, prefix: Sequence[str] = ()) -> list[Row]:
    slots = 4000 if quick else 120_000
    with running(
        prefix=prefix, slot_ms=5, learn=True, state_file="state.json", log={"path": "slots.jsonl"}
    ) as daemon:
        pids, before = processes(daemon), daemon.status().totals
        bare = timer_misses(0.005, slots // 10)
        early = resident_mb(pids)
        bare += timer_misses(0.005, slots - slots // 10)
        late, after = resident_mb(pids), daemon.status().totals
        restarts = sum(daemon.stop()["restarts"].values())
    missed = (after.missed_slots - before.missed_slots) / (after.slots - before.slots)
    beyond, growth = missed - bare / slots, max(late[name] - early[name] for name in pids)
    figures = f"{beyond:.3%} more ({missed:.3%} and {bare / slots:.3%}); {restarts} restarts"
    return [
        row(
            f"Missed of {slots:,} slots of 5 ms",
            "a bare timer loop",
            figures,
            "under 0.1% more",
            beyond < 0.001,
        ),
        row(
            "Memory at the end",
            "that after a tenth",
            f"{growth:+.1f} MB in the process that grew most",
            "flat",
            growth < 2,
        ),
    ]
