"""The exact chance that Thompson sampling picks each set of channels."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from crcontroller.analysis.outcomes import Floats

_CELLS_AT_ONCE = 1 << 20


def selection_chances(counts: NDArray[np.int8], reward: Floats, sets: NDArray[np.intp]) -> Floats:
    """[node, set], from `counts` of hits and misses as [node, channel, 2].

    A set is picked if the lowest score in it, at x, is above all those outside. Between two
    rewards that integrand is a polynomial in x, so Gauss-Legendre quadrature is exact.
    """
    flat = np.ascontiguousarray(counts).reshape(len(counts), -1)
    _, first, back = np.unique(
        flat.view(f"V{flat.shape[1]}"), return_index=True, return_inverse=True
    )
    kinds = counts[first].astype(np.intp)
    scale = np.maximum(reward / (reward.max() or 1.0), 1e-12)  # a reward of 0 comes last
    edges = np.unique(np.append(scale, 0.0))
    degree = len(scale) + int(kinds.sum(axis=(1, 2)).max())
    roots, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    half = np.diff(edges)[:, None] / 2
    scores, weights = (edges[:-1, None] + half * (1 + roots)).ravel(), (half * weights).ravel()

    rate = np.minimum(scores / scale[:, None], 1.0)  # [channel, x]
    hits, misses = np.ogrid[: kinds[..., 0].max() + 1, : kinds[..., 1].max() + 1]
    hits, misses = hits[..., None, None], misses[..., None, None]
    below = special.betainc(hits + 1, misses + 1, rate)  # [hits, misses, channel, x]
    density = rate**hits * (1 - rate) ** misses / special.beta(hits + 1, misses + 1)
    density *= (rate < 1) / scale[:, None]

    chances = np.empty((len(kinds), len(sets)))
    piece = max(_CELLS_AT_ONCE // rate.size, 1)
    for start in range(0, len(kinds), piece):
        part = kinds[start : start + piece]
        at = (part[..., 0], part[..., 1], np.arange(len(scale)))
        under, exactly = below[at], density[at]
        for column, members in enumerate(sets):
            all_over, lowest_here = np.ones_like(under[:, 0]), np.zeros_like(under[:, 0])
            for member in members:
                lowest_here = lowest_here * (1 - under[:, member]) + all_over * exactly[:, member]
                all_over = all_over * (1 - under[:, member])
            others_under = np.delete(under, members, axis=1).prod(axis=1)
            chances[start : start + piece, column] = (lowest_here * others_under) @ weights
    return chances[back.ravel()]
