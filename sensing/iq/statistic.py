"""How a channel's measured level is distributed when it holds only Gaussian noise.

The window correlates neighbouring bins, so the level is not chi-squared. It is a weighted sum of
independent gamma variables, whose weights are the eigenvalues of the bins' correlation matrix. The
floor that it is compared with was measured too, and so is one more gamma variable. The chance that
level > t * floor is the tail of one such sum, which the saddlepoint approximation gives
(Barndorff-Nielsen's r*). The floor's variable has the right mean and variance only, which is enough
once it rests on several captures.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sensing.iq.spectra import Bins

_HANN_CORRELATION = np.array([1, -2 / 3, 1 / 6, 0])  # of bins 0, 1, 2 and more apart
_MOST_WEIGHTS = 256


@functools.lru_cache(256)
def _eigenvalues(bins: tuple[int, ...]) -> NDArray[np.float64]:
    apart = np.abs(np.subtract.outer(bins, bins))
    values = np.linalg.eigvalsh(_HANN_CORRELATION[np.minimum(apart, 3)])
    return np.maximum(values, 0).astype(np.float64)


class NoiseStatistic:
    """The level over `frames` FFTs, divided by a floor measured over `floor_frames` of them."""

    def __init__(self, bins: Bins, frames: int, floor_frames: float = math.inf) -> None:
        # Beyond a few hundred bins, the eigenvalues only fill in the same curve more densely.
        values = _eigenvalues(tuple((bins[:_MOST_WEIGHTS] - bins[0]).tolist()))
        self._shape = frames * len(bins) / len(values)
        self._weights = values / (values.sum() * self._shape)
        self.spread = math.sqrt(self._shape * float(np.sum(self._weights**2)))  # of the level
        self._floor_shape = min(floor_frames / frames / self.spread**2, 1e18)

    def exceeds(self, threshold: float) -> float:
        """P(level > threshold * floor)."""
        return self._solve(lambda at, chance: at > threshold)[1]

    def threshold(self, chance_above: float) -> float:
        """The inverse of `exceeds`."""
        return self._solve(lambda at, chance: chance < chance_above)[0]

    def _solve(self, too_high: Callable[[float, float], bool]) -> tuple[float, float]:
        """Bisect on the saddlepoint, which lies anywhere below the pole at 1 / largest weight."""
        low, high = -30.0, 30.0
        pole = 1 / float(self._weights.max())
        for _ in range(44):
            middle = (low + high) / 2
            point = self._at(-math.expm1(-middle) * pole)
            low, high = (low, middle) if too_high(*point) else (middle, high)
        return point

    def _at(self, s: float) -> tuple[float, float]:
        """The threshold t for which level - t * floor has its saddlepoint at s, and its chance."""
        s = math.copysign(max(abs(s), 1e-3 / self.spread), s)  # r* is 0 / 0 at the mean
        tilted = self._weights / (1 - s * self._weights)
        mean = self._shape * float(tilted.sum())
        pull = mean * s / self._floor_shape
        if pull >= 1:
            return math.inf, 0.0
        cumulant = -self._shape * float(np.log1p(-s * self._weights).sum())
        cumulant += self._floor_shape * math.log1p(-pull)
        variance = self._shape * float(np.sum(tilted**2)) + mean**2 / self._floor_shape
        w = math.copysign(math.sqrt(-2 * cumulant), s)
        r = w + math.log(s * math.sqrt(variance) / w) / w
        return mean / (1 - pull), math.erfc(r / math.sqrt(2)) / 2
