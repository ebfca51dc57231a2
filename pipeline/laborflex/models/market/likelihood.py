"""Supply by maximum likelihood, and how each day's choices depart from it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit, log_expit

from laborflex.models.market.supply import (
    CONSTANT,
    HANDOVERS,
    HOURLY,
    OUTSIDE,
    OWN_TERMS,
    TERMS,
    TYPES,
    by_type,
    log_odds,
    odds_slopes,
)
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.climb import Peak, climb

_BOUND = 60
# A normal prior with a deviation of five shocks keeps an hour finite in which nobody stops.
_PRECISION = np.zeros(len(TERMS))
by_type(_PRECISION)[:, HOURLY] = 1 / 5**2
# The shifts in an hour's payoff, in shocks, among which each day's is sought.
_SHIFTS = np.linspace(-1.5, 1.5, 61)


@dataclass(frozen=True)
class Counts:
    """Shaped as `log_odds`, with or without a first axis of days."""

    classes: Integers
    trials: Floats
    taken: Floats
    """Those who worked the next hour."""

    def total(self) -> Self:
        return replace(self, trials=self.trials.sum(axis=0), taken=self.taken.sum(axis=0))

    def value(self, odds: Floats) -> Floats:
        """The log likelihood, for each day if there are days."""
        return np.tensordot(self.taken, odds, 3) + np.tensordot(self.trials, log_expit(-odds), 3)


def log_likelihood(point: Floats, earnings: Floats, counts: Counts) -> tuple[float, Floats, Floats]:
    """With its gradient, which is by day if the counts are, and the expected Hessian."""
    odds = log_odds(point, earnings, counts.classes)
    slopes, chance = odds_slopes(odds, earnings, counts.classes), expit(odds)
    misses = counts.taken - counts.trials * chance
    weights = counts.trials.reshape(-1, *odds.shape).sum(axis=0) * chance * (1 - chance)
    gradient, hessian = np.zeros((*misses.shape[:-3], len(point))), np.zeros((len(point),) * 2)
    for at, kind in enumerate(counts.classes // HANDOVERS):
        own = np.r_[0, 1 + kind * len(OWN_TERMS) + np.arange(len(OWN_TERMS))]
        gradient[..., own] += np.tensordot(misses[..., at, :, :], slopes[at], 2)
        design = slopes[at].reshape(-1, len(own))
        hessian[np.ix_(own, own)] -= (design.T * weights[at].ravel()) @ design
    return float(counts.value(odds).sum()), gradient, hessian


def fit_supply(earnings: Floats, counts: Counts, *, hourly: bool, weight: float | None) -> Peak:
    """With `hourly` costs, the mean day cannot show the `weight` of a dollar, so it must be given.

    An absent type is held at zero, and an hour in which none or all start at a bound.
    """
    lower, upper = np.full(len(TERMS), -np.inf), np.full(len(TERMS), np.inf)
    if weight is not None:
        lower[0] = upper[0] = weight
    for kind, (low, high) in enumerate(zip(by_type(lower), by_type(upper), strict=True)):
        is_own = counts.classes // HANDOVERS == kind
        idle, starts = (
            np.roll(table[is_own, :, 0].sum(axis=0), 1) for table in (counts.trials, counts.taken)
        )
        for held, value in ((starts == idle, -_BOUND), (starts == 0, _BOUND)):
            low[OUTSIDE][held] = high[OUTSIDE][held] = value
        if not hourly:
            low[HOURLY] = high[HOURLY] = 0
        if not counts.trials[is_own, :, 1:].any():
            low[:] = high[:] = 0
    start = np.zeros(len(TERMS)).clip(lower, upper)
    by_type(start)[:, CONSTANT] = start[0] * earnings.mean() + 1

    def value_at(point: Floats) -> float:
        value = counts.value(log_odds(point, earnings, counts.classes))
        return float(value - _PRECISION @ point**2 / 2)

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        _, gradient, hessian = log_likelihood(point, earnings, counts)
        return value_at(point), gradient - _PRECISION * point, hessian - np.diag(_PRECISION)

    return climb(objective, value_at, start, (lower, upper), 1e-5, steps=300)


def clustered(peak: Peak, earnings: Floats, days: Counts) -> Peak:
    """With the sandwich covariance, since a day's drivers share its weather and its news."""
    scores = log_likelihood(peak.point, earnings, days)[1]
    moves = (scores - scores.mean(axis=0)) @ peak.covariance
    return replace(peak, covariance=moves.T @ moves * len(moves) / max(len(moves) - 1, 1))


def daily_shifts(point: Floats, earnings: Floats, days: Counts) -> Floats:
    """For each day, the rise in every hour's payoff that best explains its choices, in shocks."""
    values = []
    for shift in _SHIFTS:
        moved = point.copy()
        by_type(moved)[:, CONSTANT] -= shift
        values.append(days.value(log_odds(moved, earnings, days.classes)))
    best = np.argmax(values, axis=0).clip(1, len(_SHIFTS) - 2)
    below, at, above = np.take_along_axis(np.array(values), best + np.c_[[-1, 0, 1]], axis=0)
    # The top of the parabola through the best three.
    part = (above - below) / np.maximum(2 * (2 * at - below - above), 1e-12)
    shifts: Floats = _SHIFTS[best] + part.clip(-1, 1) * (_SHIFTS[1] - _SHIFTS[0])
    return shifts


def hour_weights(point: Floats, earnings: Floats, counts: Counts) -> Floats:
    """How much of a daily shift a rise in each hour's payoff alone would pass for."""
    hessian = log_likelihood(point, earnings, counts)[2]
    constants = 1 + CONSTANT + len(OWN_TERMS) * np.arange(len(TYPES))
    weights: Floats = by_type(hessian[constants].sum(axis=0))[:, HOURLY].sum(axis=0)
    return weights / weights.sum()
