"""Removing the fit's biases and clustering its errors, in one more pass over the days.

Each unit's costs rest on few days, and their noise biases the shared terms however many drivers
there are. So does a finite number of draws. docs/work-cost.md has the formula, as equation 3.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtri, stdtrit

from laborflex.models.work_cost.costs import inverse_curvature
from laborflex.models.work_cost.fit import Fit, tasks_of
from laborflex.models.work_cost.likelihood import empty_derivatives, evaluate
from laborflex.models.work_cost.model import CHOL_33, INCOME, UNBOUNDED, Days, standard_draws
from laborflex.numerics.arrays import Floats, Integers, Map, newton_step

_MORE_DRAWS = 3
_WEEKLY_SHARE = 0.25
_HELD_SHARE = 1 / 3


@dataclass(frozen=True)
class Scores:
    """The shared terms' scores, with the costs projected out."""

    bias: Floats
    """What their sum is expected to be at the truth."""
    by_date: Floats
    """Their sums, as steps in the shared terms."""
    squares: Floats
    """The sums of the days' squared steps: where the information lies."""


def corrected(
    found: Fit, days: Days, dates: Integers, draws: int, seed: int, run: Map = map
) -> Fit:
    """One Newton step to where the scores, with more draws, equal their expectation."""
    # Dates count from a Thursday.
    weeks, dates = (np.arange(dates.min(), dates.max() + 1) + 3) // 7, dates - dates.min()
    inverse = newton_step(found.at.gradient, found.at.hessian, found.free)[1]
    task = partial(_scores, found.shared, inverse, (_MORE_DRAWS * draws, seed), dates.max() + 1)
    tasks = [
        (
            days.of_units(own.start, own.stop),
            found.at.costs[own],
            found.at.slopes[own],
            dates[days.starts[own.start] : days.starts[own.stop]],
        )
        for own in tasks_of(days)
    ]
    parts = list(run(task, tasks))
    bias, by_date, squares = (
        np.sum([getattr(part, name) for part in parts], axis=0)
        for name in ("bias", "by_date", "squares")
    )
    shared = found.shared + by_date.sum(axis=0) - inverse @ bias
    shared[CHOL_33] = max(shared[CHOL_33], 0)
    errors = clustered_errors(by_date, squares, np.arange(len(by_date)))
    if found.free[INCOME] and pay_is_weekly(days, dates):
        errors[INCOME] = clustered_errors(by_date, squares, np.arange(len(by_date)) % 7)[INCOME]
    if found.free[INCOME] and pay_is_held(days):
        errors[INCOME] = max(errors[INCOME], clustered_errors(by_date, squares, weeks)[INCOME])
    # Clustered errors are noisy, and shocks that drivers share can only add to the model's own.
    stretch = np.fmax(errors / found.std_errors, 1)
    return replace(
        found,
        shared=shared,
        covariance=found.covariance * np.outer(stretch, stretch),
        at=replace(found.at, costs=found.at.costs + found.at.slopes @ (shared - found.shared)),
    ).upright()


def _scores(
    shared: Floats,
    inverse: Floats,
    draws: tuple[int, int],
    count: int,
    task: tuple[Days, Floats, Floats, Integers],
) -> Scores:
    days, costs, slopes, dates = task
    unit, free = days.units, np.abs(costs) < UNBOUNDED
    alone = days._replace(starts=np.arange(len(unit) + 1))
    each = empty_derivatives(alone, shared)
    evaluate(alone, shared, costs[unit], standard_draws(*draws), np.ones(len(unit), np.bool_), each)
    own, curves = each.gradients[:, :3], each.hessians[:, :3, :3]
    products = own[:, :, None] * own[:, None]
    scores = each.gradients[:, 3:] + np.einsum("di,dis->ds", own, slopes[unit])
    # With few days either measure of the information may be near zero, so take their mean.
    information = (products - curves) / 2
    variances = inverse_curvature(-np.add.reduceat(information, days.starts[:-1]), free)[unit]
    bends = np.einsum("dij,dij->d", variances, curves + products)
    # The costs were fitted to these very days, which shrinks each one's scores by its leverage.
    bends /= 1 - np.einsum("dij,dij->d", variances, information).clip(0, 0.5)
    steps, sums = scores @ inverse, np.zeros((2, count, len(shared)))
    np.add.at(sums[0], dates, steps)
    np.add.at(sums[1], dates, steps**2)
    return Scores(-bends @ scores / 2, sums[0], sums[1])


def clustered_errors(by_date: Floats, squares: Floats, clusters: Integers) -> Floats:
    """Standard errors that allow for each cluster's leverage, and for there being few clusters.

    They are widened by Student's quantile over the normal one, so that 1.96 of them give an
    interval. A term that is held gets NaN.
    """
    member = clusters == np.unique(clusters)[:, None]
    sums, weights = member @ by_date, member @ squares
    leverage = weights / np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    sums -= leverage * sums.sum(axis=0)
    # Each day type's costs absorb one cluster's worth.
    count = weights.any(axis=1).sum()
    variances = (sums**2 / (1 - leverage).clip(min=0.1)).sum(axis=0) * count / max(count - 2, 1)
    freedom = (1 / (leverage**2).sum(axis=0) - 1).clip(min=1)
    return np.sqrt(variances) * stdtrit(freedom, 0.975) / ndtri(0.975)


def pay_is_weekly(days: Days, dates: Integers) -> bool:
    """Whether the day of the week explains much of how a unit's pay varies, by the adjusted R².

    Every Monday then repeats one comparison, and its dates are no separate evidence.
    """

    def unexplained(groups: Integers) -> float:
        _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        means = np.column_stack([np.bincount(group, one) / sizes for one in days.incomes.T])
        return ((days.incomes - means[group]) ** 2).sum() / max(len(group) - len(sizes), 1)

    return unexplained(7 * days.units + dates % 7) < (1 - _WEEKLY_SHARE) * unexplained(days.units)


def pay_is_held(days: Days) -> bool:
    """Whether pay above a unit's lowest often repeats that of its day before.

    A spell of such days is one comparison, which a shock that lasts as long would move throughout.
    """
    lowest = np.minimum.reduceat(days.incomes, days.starts[:-1])[days.units]
    is_raised = (days.incomes - lowest).max(axis=1) > 0
    repeats = (np.diff(days.incomes, axis=0) == 0).all(axis=1) & (np.diff(days.units) == 0)
    return bool((is_raised[1:] & repeats).sum() > _HELD_SHARE * is_raised.sum())
