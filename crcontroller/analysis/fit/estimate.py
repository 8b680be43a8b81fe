"""A channel's idle share, p01 and p11, each with a 95% interval."""

import math
from typing import NamedTuple

import numpy as np

from crcontroller.analysis.fit.evidence import Evidence, Floats
from crcontroller.analysis.fit.likelihood import posterior

_Z95 = 1.959964


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


class Estimates(NamedTuple):
    idle_share: Estimate
    p01: Estimate
    p11: Estimate
    memory: Estimate  # p11 - p01: the correlation of one slot with the next


def by_counting(evidence: Evidence) -> Estimates:
    """Counts transitions between neighbouring slots. Right only where looks are exact."""
    states = evidence.outcomes
    pairs = (2 * states[:-1] + states[1:])[evidence.gaps[1:] == 1]
    n00, n01, n10, n11 = np.bincount(pairs, minlength=4).tolist()
    share = float(states.mean())
    p01, p11 = _wilson(n01, n00 + n01, share), _wilson(n11, n10 + n11, share)
    # Newcombe's interval for a difference of two shares.
    value = p11.value - p01.value
    below = math.hypot(p11.value - p11.low, p01.high - p01.value)
    above = math.hypot(p11.high - p11.value, p01.value - p01.low)
    # Slots that remember each other are worth fewer independent ones.
    worth = max(len(states) * (1 - max(value, 0)) / (1 + max(value, 0)), 1)
    idle_share = _wilson(share * worth, worth, share)._replace(value=share)
    return Estimates(idle_share, p01, p11, Estimate(value, value - below, value + above))


def by_likelihood(evidence: Evidence) -> Estimates:
    """Posterior medians and intervals. Holds with sensing errors, and with gaps between looks."""
    share, leaving, weights = posterior(evidence)
    p01 = share * leaving
    memory = 1 - leaving
    return Estimates(*(_quantiles(each, weights) for each in (share, p01, p01 + memory, memory)))


def _wilson(hits: float, trials: float, untried: float) -> Estimate:
    """Wilson's score interval. With no trials nothing is known, and `untried` stands in."""
    if not trials:
        return Estimate(untried, 0.0, 1.0)
    share, pull = hits / trials, _Z95**2 / trials
    middle = (share + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Estimate(share, max(middle - reach, 0.0), min(middle + reach, 1.0))


def _quantiles(values: Floats, weights: Floats) -> Estimate:
    # Grid points share values, and a value's weight lies on both sides of it.
    distinct, which = np.unique(values.round(12), return_inverse=True)
    mass = np.bincount(which, weights)
    below = np.cumsum(mass) - mass / 2
    return Estimate(*np.interp((0.5, 0.025, 0.975), below, distinct).tolist())
