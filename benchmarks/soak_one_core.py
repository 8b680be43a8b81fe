"""The soak with the whole daemon on one core, so that a slot wakes an idle core only once."""

import os

from benchmarks import soak
from benchmarks.rows import Row


def measure(quick: bool) -> list[Row]:
    return soak.measure(quick, ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))])
