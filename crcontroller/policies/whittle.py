"""The Whittle index policy. Beliefs recur, so each channel keeps the indices it has seen."""

import numpy as np
from numpy.typing import NDArray

from crcontroller.jit import kernel
from crcontroller.model.chain import Arm
from crcontroller.model.index import solve_index
from crcontroller.policies.state import Record, State

_MOST_ENTRIES = 4096
_ENTRIES_IN_ALL = 1 << 19  # 8 MB


def empty_cache(channels: int) -> NDArray[np.float64]:
    entries = min(_MOST_ENTRIES, _ENTRIES_IN_ALL >> (channels - 1).bit_length())
    return np.full((channels, entries, 2), np.nan)


@kernel
def _hash(belief: float) -> int:
    return int(np.uint64(belief * 2.0**62) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(48))


@kernel
def _solve(run: Record, channel: Record) -> float:
    arm = Arm(channel.p01, channel.p11, channel.false_alarm, run.discount, run.iterations)
    index, solved = solve_index(channel.belief, arm)
    run.fallbacks += not solved
    return index


@kernel
def score_whittle(state: State) -> None:
    run, cache = state.run[0], state.index_cache
    for position in range(len(state.channels)):
        channel = state.channels[position]
        if channel.belief != channel.indexed_belief:
            channel.indexed_belief = channel.belief
            if channel.posterior >= 0:  # its p01 and p11 change with every draw
                channel.index = _solve(run, channel)
            else:
                entry = _hash(channel.belief) & (cache.shape[1] - 1)
                if cache[position, entry, 0] != channel.belief:
                    cache[position, entry, 0] = channel.belief
                    cache[position, entry, 1] = _solve(run, channel)
                channel.index = cache[position, entry, 1]
        channel.score = channel.index * channel.reward
