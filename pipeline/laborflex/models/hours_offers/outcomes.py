"""Desired and actual hours under any tax, and the elasticities of desired hours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from laborflex.models.hours_offers.model import Offers, Tastes, Tax, Workers
from laborflex.numerics.arrays import Floats, Integers

# Pairs of a worker and a taste shock. Offers are summed over exactly.
_CASES, _CASES_AT_ONCE = 40_000, 10_000
# Enough for differences, in which much of their error cancels.
_FEW_CASES = 4_000
_WAGE_STEP = 1.05


@dataclass(frozen=True)
class Outcome:
    desired: Floats
    actual: Floats
    """Shares of workers, by hours from 0."""
    mean_absolute_difference: float
    average_rate: float


def bracket_tax(brackets: Sequence[tuple[float, float]]) -> Tax:
    """Each bracket is the weekly income at which it starts, and its marginal rate."""
    starts, rates = np.array(brackets).T
    steps = np.diff(rates, prepend=0)
    return lambda incomes: (incomes[..., None] - starts).clip(min=0) @ steps


def _cases(workers: Workers, count: int) -> tuple[Integers, Floats]:
    """About `count` workers, with repeats, and the same evenly spread shocks in every call."""
    order = np.lexsort((workers.other_incomes, workers.wages))
    if count < _CASES:
        order = order[:: max(len(order) // count, 1)]
    cases = order.repeat(-(-count // len(order)))
    return cases, ndtri((np.arange(len(cases)) * (np.sqrt(5) - 1) / 2 + 0.5) % 1)


def outcome(tastes: Tastes, offers: Offers | None, workers: Workers, top: int, tax: Tax) -> Outcome:
    """With no `offers`, hours are free."""
    cases, shocks = _cases(workers, _CASES)
    hours, desired, actual, sums = (
        np.arange(top + 1),
        np.zeros(top + 1),
        np.zeros(top + 1),
        np.zeros(3),
    )
    for first in range(0, len(cases), _CASES_AT_ONCE):
        own = workers.take(cases[first : first + _CASES_AT_ONCE])
        incomes = own.wages[:, None] * hours + own.other_incomes[:, None]
        paid = tax(incomes)
        utilities = tastes.utilities(
            incomes - paid, own.covariates, shocks[first : first + _CASES_AT_ONCE]
        )
        best = utilities.argmax(axis=1)
        chances = np.eye(top + 1)[best] if offers is None else choice_chances(utilities, offers)
        desired, actual = (
            desired + np.bincount(best, minlength=top + 1),
            actual + chances.sum(axis=0),
        )
        sums += [
            (chances * amounts).sum() for amounts in (np.abs(hours - best[:, None]), paid, incomes)
        ]
    return Outcome(
        desired / len(cases), actual / len(cases), sums[0] / len(cases), sums[1] / sums[2]
    )


def change_in_hours(
    tastes: Tastes, offers: Offers | None, workers: Workers, top: int, tax: Tax
) -> float:
    """What a tax does to the mean hours worked."""
    taxed, untaxed = (
        outcome(tastes, offers, workers, top, one).actual for one in (tax, np.zeros_like)
    )
    return float((taxed - untaxed) @ np.arange(top + 1))


def choice_chances(utilities: Floats, offers: Offers) -> Floats:
    """That each number of hours is the best on offer. Not working always is."""
    order = np.argsort(utilities, axis=1)
    no_better = offers.all_within(offers.chances[order].cumsum(axis=1))
    no_better[~np.logical_or.accumulate(order == 0, axis=1)] = 0
    chances = np.empty_like(utilities)
    np.put_along_axis(chances, order, np.diff(no_better, prepend=0), axis=1)
    return chances


def elasticities(tastes: Tastes, wage: float, other_income: float, covariates: Floats) -> Floats:
    """Desired hours with no shock, and their uncompensated, income and compensated elasticities."""
    first, second = tastes.income_curvature, tastes.hours_curvature
    level = np.log(first * wage / second) + tastes.constant + covariates @ tastes.slopes

    def gain(log_hours: float) -> float:
        return (
            level
            + (first - 1) * np.log(wage * np.exp(log_hours) + other_income)
            - (second - 1) * log_hours
        )

    if not gain(-300) > 0 > gain(300):
        return np.full(4, np.nan)
    hours = np.exp(brentq(gain, -300, 300, xtol=1e-14))
    earned = wage * hours / (wage * hours + other_income)
    compensated = 1 / (second - 1 + (1 - first) * earned)
    return np.r_[
        hours, compensated * np.r_[1 - (1 - first) * earned, (first - 1) * (1 - earned), 1]
    ]


def mean_elasticity(tastes: Tastes, workers: Workers, top: int) -> float:
    """Of mean desired hours over all workers and tastes, between wages 5% lower and higher."""
    cases, shocks = _cases(workers, _FEW_CASES)
    own = workers.take(cases)
    taste = tastes.constant + own.covariates @ tastes.slopes + tastes.sd * shocks
    lower, higher = (
        _desired_hours(tastes, taste, own.wages * factor, own.other_incomes, top).mean()
        for factor in (1 / _WAGE_STEP, _WAGE_STEP)
    )
    return np.log(higher / lower) / (2 * np.log(_WAGE_STEP))


def _desired_hours(
    tastes: Tastes, taste: Floats, wages: Floats, incomes: Floats, top: int
) -> Floats:
    """The first-order condition is concave in log hours, so Newton's steps fall to its root."""
    first, second = tastes.income_curvature, tastes.hours_curvature
    level, logs = np.log(first * wages / second) + taste, np.full(len(wages), np.log(top))
    for _ in range(100):
        earned = wages * np.exp(logs)
        gain = level + (first - 1) * np.log(earned + incomes) - (second - 1) * logs
        slope = ((1 - first) * earned / (earned + incomes) + second - 1).clip(min=1e-9)
        logs, before = (logs + gain / slope).clip(-50, np.log(top)), logs
        if np.abs(logs - before).max() < 1e-12:
            break
    return np.exp(logs)
