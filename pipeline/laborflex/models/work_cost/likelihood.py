"""The simulated likelihood with its exact gradient and Hessian (docs/work-cost.md, equation 2).

A day's utilities without shocks are scaled to a greatest of zero once. A draw then multiplies each
schedule's weight by powers of three numbers, so sums over schedules are taken one period at a time.
Eight draws go together.
"""

import math
from typing import NamedTuple

import numpy as np

from laborflex.models.work_cost.model import (
    CHOICES,
    FEATURES,
    Days,
    cholesky,
    schedule_utilities,
)
from laborflex.numerics.arrays import Booleans, Floats
from laborflex.numerics.compiled import inlined, kernel
from laborflex.numerics.lanes import WIDTH, Lanes, exp_of_negative, full, load, store, total

_SIZE = FEATURES.shape[1]
_LEFT, _RIGHT = np.triu_indices(_SIZE)
# 1, the features, and their products: the 28 sums over schedules that the derivatives need.
_MOMENTS = np.c_[np.ones(len(FEATURES)), FEATURES, FEATURES[:, _LEFT] * FEATURES[:, _RIGHT]]
# Six functions of one period's hours: its powers 0 to 4, and whether it is zero.
_POWERS, _BASES = 5, 6
_BASIS = np.c_[np.vander(np.arange(CHOICES), _POWERS, increasing=True), np.arange(CHOICES) == 0]
# Each moment is a sum of a few products of three of those, with coefficients that are quarters.
_INVERSE = np.linalg.pinv(_BASIS)
_RECIPE = (4 * np.kron(np.kron(_INVERSE, _INVERSE), _INVERSE) @ _MOMENTS).round() / 4
_TERM_MOMENT, _TERM_PRODUCT = (np.array(places) for places in _RECIPE.T.nonzero())
_TERM_SIZE = _RECIPE[_TERM_PRODUCT, _TERM_MOMENT]
_FIRST_TERM = np.searchsorted(_TERM_MOMENT, range(_MOMENTS.shape[1] + 1))
_PRODUCT = np.zeros((_SIZE, _SIZE), dtype=np.int64)
_PRODUCT[_LEFT, _RIGHT] = _PRODUCT[_RIGHT, _LEFT] = 1 + _SIZE + np.arange(len(_LEFT))
# A day's own 11 parameters are the features' weights, then the five of the Cholesky factor. Each
# acts on one feature, times 1 or times one of the three standard draws.
_FEATURE = np.array([0, 1, 2, 3, 4, 5, 1, 1, 2, 2, 2])
_FACTOR = np.array([3, 3, 3, 3, 3, 3, 0, 1, 0, 1, 2])
_OWN = len(_FEATURE)
# Beyond this sum of shocks, a schedule whose weight underflowed could matter again.
LARGEST_SHOCKS = 70.0
_NEGLIGIBLE = -460.0


class Derivatives(NamedTuple):
    """By unit. The parameters are its three costs, then the shared ones."""

    values: Floats
    gradients: Floats
    hessians: Floats


def empty_derivatives(days: Days, shared: Floats) -> Derivatives:
    units, size = len(days.starts) - 1, 3 + len(shared)
    return Derivatives(np.zeros(units), np.zeros((units, size)), np.zeros((units, size, size)))


def evaluate(
    days: Days, shared: Floats, costs: Floats, draws: Floats, wanted: Booleans, out: Derivatives
) -> None:
    """Fill in the wanted units. Where the shocks are too large to simulate, the value is NaN."""
    padded = np.pad(draws, ((0, 0), (0, 0), (0, -draws.shape[2] % WIDTH)))
    tables = _Tables(cholesky(shared), schedule_utilities(shared), FEATURES, draws.shape[2])
    fill_derivatives(days, shared, costs, padded, tables, wanted, out)


class _Tables(NamedTuple):
    root: Floats
    utilities: Floats
    features: Floats
    draws: int


@inlined
def schedule_weights(utilities: Floats, slopes: Floats, weights: Floats) -> float:
    """Fill in exp(utility), over its greatest, and return that one's log."""
    at, top = 0, -np.inf
    for morning in range(CHOICES):
        for afternoon in range(CHOICES):
            for night in range(CHOICES):
                value = slopes[0] * morning + slopes[1] * afternoon + slopes[2] * night
                weights[at] = utilities[at] + value
                at, top = at + 1, max(top, weights[at])
    for at in range(len(weights)):
        weights[at] = math.exp(weights[at] - top) if weights[at] - top > _NEGLIGIBLE else 0.0
    return top


@inlined
def _fill_bases(base: Floats, bases: Floats) -> None:
    """By hours from 1, and power of those hours: that power, times `base` to the hours."""
    tilt = full(1.0)
    for hours in range(1, CHOICES):
        tilt *= load(base, 0)
        for power in range(_POWERS):
            store(bases, _POWERS * hours + power, tilt * _BASIS[hours, power])


@inlined
def _entry(values: Floats, at: int) -> Lanes:
    if values.ndim == 1:
        return full(values[at])
    return load(values, at)


@inlined
def _sum_period(values: Floats, bases: Floats, out: Floats) -> None:
    """Sum over the last axis of `values`, a period's hours. The six functions become the first."""
    rows = len(values) // CHOICES
    for row in range(rows):
        idle = a = _entry(values, CHOICES * row)
        b = c = d = e = full(0.0)
        for hours in range(1, CHOICES):
            value, at = _entry(values, CHOICES * row + hours), _POWERS * hours
            a += value * load(bases, at)
            b += value * load(bases, at + 1)
            c += value * load(bases, at + 2)
            d += value * load(bases, at + 3)
            e += value * load(bases, at + 4)
        for place, lanes in enumerate((a, b, c, d, e, idle)):
            store(out, rows * place + row, lanes)


@inlined
def _collect_moments(products: Floats, sums: Floats) -> None:
    for moment in range(len(sums)):
        lanes = full(0.0)
        for term in range(_FIRST_TERM[moment], _FIRST_TERM[moment + 1]):
            lanes += load(products, _TERM_PRODUCT[term]) * _TERM_SIZE[term]
        store(sums, moment, lanes)


@inlined
def _add_scores(
    chosen: Floats, sums: Floats, factors: Floats, weight: Floats, scores: Floats, curves: Floats
) -> None:
    """Add eight draws' derivatives of their probability, each over the greatest probability."""
    share = 1.0 / load(sums, 0)
    for first in range(_OWN):
        i = _FEATURE[first]
        mean = load(sums, 1 + i) * share
        left = load(weight, 0) * load(factors, _FACTOR[first])
        store(scores, first, load(scores, first) + left * (chosen[i] - mean))
        for second in range(first + 1):
            j = _FEATURE[second]
            other = load(sums, 1 + j) * share
            spread = load(sums, _PRODUCT[i, j]) * share - mean * other
            curve = ((chosen[i] - mean) * (chosen[j] - other) - spread) * load(
                factors, _FACTOR[second]
            )
            at = _OWN * first + second
            store(curves, at, load(curves, at) + left * curve)


@inlined
def _add_day(
    days: Days, day: int, gradient: Floats, hessian: Floats, out: Derivatives, unit: int
) -> None:
    """Carry a day's own derivatives over to costs, income and its month. Each acts linearly."""
    links = 3 + 3 + (_OWN - 3) + (3 if days.months[day] >= 0 else 0)
    owns, places, sizes = np.empty(links, np.int64), np.empty(links, np.int64), np.ones(links)
    for own in range(_OWN):
        owns[3 + own], places[3 + own] = own, 3 + max(own - 2, 0)
    for period in range(3):
        owns[period], places[period], sizes[period] = period, period, -1
        sizes[3 + period] = days.incomes[day, period]
        if days.months[day] >= 0:
            at = 3 + _OWN + period
            owns[at], places[at], sizes[at] = period, 3 + days.months[day], -1
    for a in range(links):
        out.gradients[unit, places[a]] += sizes[a] * gradient[owns[a]]
        for b in range(links):
            out.hessians[unit, places[a], places[b]] += (
                sizes[a] * sizes[b] * hessian[owns[a], owns[b]]
            )


@kernel
def fill_derivatives(
    days: Days,
    shared: Floats,
    costs: Floats,
    draws: Floats,
    tables: _Tables,
    wanted: Booleans,
    out: Derivatives,
) -> None:
    blocks, count = draws.shape[2] // WIDTH, len(tables.utilities)
    weights, slopes = np.empty(count), np.empty(3)
    tilts, bases = np.empty((3, 1, WIDTH)), np.empty((CHOICES * _POWERS, WIDTH))
    one, two = np.empty((_BASES * CHOICES**2, WIDTH)), np.empty((_BASES**2 * CHOICES, WIDTH))
    three = np.empty((_BASES**3, WIDTH))
    sums, logs = np.empty((blocks, 28, WIDTH)), np.empty((blocks, WIDTH))
    factors, weight = np.ones((blocks, 4, WIDTH)), np.empty((1, WIDTH))
    scores, curves = np.empty((_OWN, WIDTH)), np.empty((_OWN * _OWN, WIDTH))
    gradient, hessian = np.empty(_OWN), np.empty((_OWN, _OWN))
    for unit in range(len(wanted)):
        if not wanted[unit]:
            continue
        out.values[unit] = 0
        out.gradients[unit].fill(0)
        out.hessians[unit].fill(0)
        for day in range(days.starts[unit], days.starts[unit + 1]):
            hours, month = (
                days.hours[day],
                shared[days.months[day]] if days.months[day] >= 0 else 0.0,
            )
            choice, utility = (hours[0] * CHOICES + hours[1]) * CHOICES + hours[2], 0.0
            for period in range(3):
                slopes[period] = shared[0] * days.incomes[day, period] - costs[unit, period] - month
                utility += slopes[period] * hours[period]
            utility += tables.utilities[choice] - schedule_weights(
                tables.utilities, slopes, weights
            )
            top, standard = -np.inf, draws[days.draw_sets[day]]
            for block in range(blocks):
                for place in range(WIDTH):
                    logs[block, place], size = 0.0, 0.0
                    for period in range(3):
                        factors[block, period, place] = standard[period, WIDTH * block + place]
                        shock = 0.0
                        for source in range(period + 1):
                            shock += tables.root[period, source] * factors[block, source, place]
                        tilts[period, 0, place], size = math.exp(shock), size + abs(shock)
                        logs[block, place] += shock * hours[period]
                    if not size <= LARGEST_SHOCKS:
                        utility = np.nan
                _fill_bases(tilts[2], bases)
                _sum_period(weights, bases, one)
                _fill_bases(tilts[1], bases)
                _sum_period(one, bases, two)
                _fill_bases(tilts[0], bases)
                _sum_period(two, bases, three)
                _collect_moments(three, sums[block])
                for place in range(WIDTH):
                    is_draw = WIDTH * block + place < tables.draws
                    logs[block, place] -= math.log(sums[block, 0, place]) if is_draw else np.inf
                    top = max(top, logs[block, place])
            scores.fill(0)
            curves.fill(0)
            mass = 0.0
            for block in range(blocks):
                store(weight, 0, exp_of_negative(load(logs, block) - top))
                _add_scores(
                    tables.features[choice], sums[block], factors[block], weight, scores, curves
                )
                mass += total(load(weight, 0))
            for first in range(_OWN):
                gradient[first] = total(load(scores, first)) / mass
                for second in range(first + 1):
                    curve = total(load(curves, _OWN * first + second)) / mass
                    hessian[first, second] = hessian[second, first] = (
                        curve - gradient[first] * gradient[second]
                    )
            out.values[unit] += utility + top + math.log(mass / tables.draws)
            _add_day(days, day, gradient, hessian, out, unit)
