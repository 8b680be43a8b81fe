"""The posterior of a two-state chain that is seen through errors, and only now and then.

A look is a 2 x 2 matrix: the chain's step over the gap before it, times the chance of its
outcome in each state. The likelihood is their product. It is taken pair by pair, and a pair that
recurs is multiplied once, for many parameter points at a time.

The coordinates are the idle share and the rate of leaving, p01 + (1 - p11). Sparse looks pin the
first and leave the second loose; in p01 and p11 that is a thin ridge, which a grid would miss.
"""

import numpy as np
from numpy.typing import NDArray

from crcontroller.analysis.fit.evidence import Evidence, Floats

_REACH = 16.0  # in logits: probabilities down to 1e-7
_NEGLIGIBLE = 9.0  # this far below the peak, in log density
_SEARCH_POINTS, _FINAL_POINTS = 11, 27
_CELLS_AT_ONCE = 2**16  # stays in the processor's cache
_TINY = 1e-300


class Likelihood:
    def __init__(self, evidence: Evidence) -> None:
        kinds, nodes = np.unique(evidence.gaps * 4 + evidence.outcomes, return_inverse=True)
        self._gaps = kinds[:, None] // 4
        self._chances = evidence.chances[kinds % 4].T[:, :, None]
        self._levels: list[tuple[NDArray[np.int64], NDArray[np.int64]]] = []
        count = len(kinds)
        while len(nodes) > 1:
            # Each level has the identity as its last node, to pad with and to carry upwards.
            nodes = np.append(nodes, [count] * (len(nodes) % 2 + 2))
            pairs, nodes = np.unique(nodes[::2] * (count + 1) + nodes[1::2], return_inverse=True)
            self._levels.append(np.divmod(pairs, count + 1))
            nodes, count = nodes[:-1], len(pairs) - 1
        self._widest = max([len(kinds), *(len(left) for left, _ in self._levels)])

    def log(self, share: Floats, leaving: Floats) -> Floats:
        batch = max(_CELLS_AT_ONCE // self._widest, 8)
        starts = range(0, len(share), batch)
        parts = (self._log(share[at : at + batch], leaving[at : at + batch]) for at in starts)
        return np.concatenate(list(parts))

    def _log(self, share: Floats, leaving: Floats) -> Floats:
        forgotten = 1 - np.where(self._gaps > 0, (1 - leaving) ** self._gaps, 0)
        up, down = np.clip([share * forgotten, (1 - share) * forgotten], 0, 1)
        busy, idle = self._chances
        looks = np.array([[(1 - up) * busy, up * idle], [down * busy, (1 - down) * idle]])
        identity = np.broadcast_to(np.eye(2)[:, :, None, None], (2, 2, 1, len(share)))
        products = np.concatenate((looks, identity), axis=2)
        logs = np.zeros(products.shape[2:])
        for left, right in self._levels:
            products = np.einsum("ij...,jk...->ik...", products[:, :, left], products[:, :, right])
            scale = products.sum(axis=(0, 1)) + _TINY
            products /= scale
            logs = logs[left] + logs[right] + np.log(scale)
        # The first look forgets everything, so either row of the product sums to the likelihood.
        result: Floats = logs[0] + np.log(products[0, :, 0].sum(axis=0) + _TINY)
        return result


def posterior(evidence: Evidence) -> tuple[Floats, Floats, Floats]:
    """Idle shares, rates of leaving and their weights, on a grid that closes in on the peak."""
    likelihood = Likelihood(evidence)
    box = np.array([[-_REACH, _REACH]] * 2)
    for _ in range(40):
        density = _on_grid(likelihood, box, _SEARCH_POINTS)[2].reshape(_SEARCH_POINTS, -1)
        before, box = box, _around(density > -_NEGLIGIBLE, box)
        if np.all(np.abs(box - before) <= 0.21 * np.diff(before)):
            break
    share, leaving, density = _on_grid(likelihood, box, _FINAL_POINTS)
    weights = np.exp(density)
    return share, leaving, weights / weights.sum()


def _on_grid(likelihood: Likelihood, box: Floats, points: int) -> tuple[Floats, Floats, Floats]:
    """The log density below its peak, under Jeffreys' prior Beta(1/2, 1/2) on p01 and on p11."""
    logits = np.meshgrid(*(np.linspace(low, high, points) for low, high in box), indexing="ij")
    share, pace = (1 / (1 + np.exp(-each.ravel())) for each in logits)
    leaving = pace / np.maximum(share, 1 - share)  # at a pace of 1, p01 is 1 or p11 is 0
    p01, p10 = share * leaving, (1 - share) * leaving
    prior = -0.5 * np.log(p01 * (1 - p01) * p10 * (1 - p10))
    jacobian = np.log(p01 * p10 * (1 - pace))
    density = likelihood.log(share, leaving) + prior + jacobian
    return share, leaving, density - density.max()


def _around(likely: NDArray[np.bool_], box: Floats) -> Floats:
    """A box one step wider than the likely points, or much wider where they reach its edge."""
    sides = []
    for axis, (low, high) in enumerate(box):
        last = len(likely) - 1
        found = np.flatnonzero(likely.any(axis=1 - axis))
        first_step = found[0] - 1 if found[0] > 0 else -last / 2
        last_step = found[-1] + 1 if found[-1] < last else 1.5 * last
        sides.append([low + (high - low) * step / last for step in (first_step, last_step)])
    return np.clip(np.array(sides, np.float64), -_REACH, _REACH)
