"""The exact likelihood, as two nested integrals on grids (docs/reservation-wage.md, equation 2).

Everything is in units of sd_hour. A day's likelihood is evaluated on one grid of its week and day
shocks' sum, and convolved onto a grid of the week shock. The first grid's step is a whole number of
steps of a table of log Φ, so that an hour adds a run of the table to its day.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from laborflex.models.reservation_wage.model import BLOCK, DAY, HOUR, WEEK, History
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.compiled import inlined, kernel
from laborflex.numerics.lanes import (
    WIDTH,
    Lanes,
    exp_of_negative,
    full,
    in_double,
    lane,
    load,
    load_from,
    maximum,
    store,
    total,
)

_TICKS = 64
_REACH = 30 * _TICKS
_WIDEST_STEP = 21
# The trapezoid rule's error is 2·exp(−2π²/r²) for a step of r deviations of the integrand.
_STEP = 1.3
# The greatest usual curvature of a day's log likelihood: 24 hours at 2/π each.
_DAY_CURVATURE = 15.4
_SPAN = 6.0
_MOST_NODES = 4000
_TINY, _NO_WEIGHT = 1e-40, 1e-14
# This many deviations from every margin, a day's choices are certain, or cannot happen.
_CERTAIN, _IMPOSSIBLE = 6.0, 10.0
# On a grid with no more rows than this, looking for such sums takes longer than it saves.
_FEW_ROWS = 8
_HOURS = 168
_BLOCK_OF_HOUR = BLOCK.ravel()
_NO_HOURS = np.empty((0, 0, 0))


class _Grid(NamedTuple):
    step: int
    """In ticks."""
    sums: Floats
    weeks: Floats
    """The nodes of both grids, in rows of eight."""
    week_logs: Floats
    weights: Floats
    """For each row of `weeks`, and each sum: the weight of that day shock."""
    spreads: Floats
    """The same by week shock and row of `sums`; and then those times the squared day shock."""
    bands: Integers
    """For each row of `weeks`, the range of sums with any weight."""
    sd_day: float


class _Hours(NamedTuple):
    """The 168 of one week."""

    margins: Floats
    runs: NDArray[np.int32]
    places: NDArray[np.int32]
    """At the first sum: each hour's run of the table, and its place in that run."""
    rests: Floats
    """What lies between that place and the hour's true argument."""
    entries: NDArray[np.uint32]
    """By row of sums and hour: where its eight entries start in the table."""
    weights: Floats
    """Room for a day's posterior by row of sums, alone and times those sums."""


@cache
def probit_table() -> tuple[Floats, Integers]:
    """Taylor coefficients of log Φ(±x), by step, sign, phase and node, and each step's start."""
    parts = []
    for step in range(1, _WIDEST_STEP + 1):
        ticks = np.arange(step)[:, None] + step * np.arange(2 * _REACH // step + WIDTH) - _REACH
        sign = np.array([1, -1])[:, None, None]
        z = sign * ticks / _TICKS
        value = log_ndtr(z)
        slope = np.exp(-z * z / 2 - value) / math.sqrt(2 * math.pi)
        bend = -slope * (z + slope) / 2
        # With the bend's mean in the value, a straight line is right on average.
        series = np.stack([value + bend / (12 * _TICKS**2), sign * slope, bend], axis=2)
        parts.append(np.where(np.abs(series) < 1e-18, 0, series).ravel())
    # Single precision is twice as quick to read, and errs far less than the straight line does.
    return np.concatenate(parts, dtype=np.float32), np.cumsum([0, 0, *map(len, parts)])


def _inputs(history: History, thetas: Floats) -> tuple[Floats, Integers, Floats, Floats, Integers]:
    """In one layout, so that the kernel compiles once."""
    wages, choices = (np.ascontiguousarray(part).reshape(-1, _HOURS) for part in history)
    return wages, choices, np.ascontiguousarray(thetas), *probit_table()


def log_likelihoods(history: History, thetas: Floats) -> Floats:
    values = np.empty(len(thetas))
    evaluate(*_inputs(history, thetas), values, np.empty((0, 0)), _NO_HOURS)
    return values


def log_likelihoods_and_gradients(history: History, thetas: Floats) -> tuple[Floats, Floats]:
    values, gradients = np.empty(len(thetas)), np.zeros(thetas.shape)
    evaluate(*_inputs(history, thetas), values, gradients, _NO_HOURS)
    return values, gradients


def scores(history: History, thetas: Floats) -> tuple[Floats, Floats]:
    """The gradient at each theta; and over them, the mean slope and curvature in each hour's wage.

    The curvature is that given the week and day shocks, which bounds the whole.
    """
    gradients, by_hour = np.zeros(thetas.shape), np.zeros((2, len(history.wages), _HOURS))
    evaluate(*_inputs(history, thetas), np.empty(len(thetas)), gradients, by_hour)
    return gradients, by_hour.reshape(2, *history.wages.shape) / len(thetas)


def wage_evidence(history: History, theta: Floats, surprises: Floats) -> float:
    """What these parts of the wages add to the log likelihood, at the fitted scale."""
    level = history._replace(wages=history.wages - surprises)
    return float(log_likelihoods(history, theta[None])[0] - log_likelihoods(level, theta[None])[0])


def scale_information(history: History, theta: Floats, surprises: Floats) -> float:
    """The likelihood's curvature in the log of the dollar scale, which acts only on wages."""
    low, middle, high = (
        log_likelihoods(history._replace(wages=history.wages + step * surprises), theta[None])[0]
        for step in (-0.2, 0, 0.2)
    )
    return (2 * middle - low - high) / 0.2**2


@inlined
def _nodes(reach: float, step: float) -> Floats:
    rows = math.ceil((2 * reach / step + 1) / WIDTH)
    nodes = np.empty((rows, WIDTH))
    for at in range(rows * WIDTH):
        nodes[at // WIDTH, at % WIDTH] = (at - rows * WIDTH // 2) * step
    return nodes


@inlined
def _grid(sd_week: float, sd_day: float, with_spreads: bool) -> _Grid:
    step = int(min(_TICKS * _STEP / math.sqrt(_DAY_CURVATURE + sd_day**-2), _WIDEST_STEP))
    week_step = _STEP / math.sqrt(7 / (sd_day**2 + 1 / _DAY_CURVATURE) + sd_week**-2)
    weeks = _nodes(_SPAN * sd_week, week_step)
    sums = _nodes(_SPAN * math.hypot(sd_week, sd_day), step / _TICKS)
    week_logs, weights = np.empty(weeks.shape), np.empty((len(weeks), sums.size, WIDTH))
    bands = np.empty((len(weeks), 2), np.int64)
    for row in range(len(weeks)):
        z = load(weeks, row) / sd_week
        store(week_logs, row, math.log(week_step / sd_week / math.sqrt(2 * math.pi)) - 0.5 * z * z)
        low, high = weeks[row, 0] - 7 * sd_day, weeks[row, -1] + 7 * sd_day
        bands[row, 0] = max(int((low - sums[0, 0]) * _TICKS / step), 0)
        bands[row, 1] = min(int((high - sums[0, 0]) * _TICKS / step) + 1, sums.size)
        for node in range(bands[row, 0], bands[row, 1]):
            z = (sums[0, 0] + node * step / _TICKS - load(weeks, row)) / sd_day
            weight = exp_of_negative(-0.5 * z * z) * (
                step / _TICKS / sd_day / math.sqrt(2 * math.pi)
            )
            store(weights[row], node, weight)
    spreads = np.empty((2, weeks.size if with_spreads else 0, sums.size))
    for week in range(spreads.shape[1]):
        row, place = week // WIDTH, week % WIDTH
        first, stop = bands[row, 0], bands[row, 1]
        # Only the rows of sums that meet the band are ever read.
        for node in range(first // WIDTH * WIDTH, math.ceil(stop / WIDTH) * WIDTH):
            weight = weights[row, node, place] if first <= node < stop else 0.0
            shock = sums[0, 0] + node * step / _TICKS - weeks[row, place]
            spreads[0, week, node], spreads[1, week, node] = weight, weight * shock * shock
    return _Grid(step, sums, weeks, week_logs, weights, spreads, bands, sd_day)


@inlined
def _run_length(step: int) -> int:
    return 2 * _REACH // step + WIDTH


@inlined
def _locate(
    wages: Floats, choices: Integers, means: Floats, scale: float, grid: _Grid, hours: _Hours
) -> None:
    """Fill in `hours`. These loops have no branch, so that they too take several hours at once."""
    margins, runs, places, rests, entries, _ = hours
    step, length, first = float(grid.step), _run_length(grid.step), grid.sums[0, 0]
    for hour in range(_HOURS):
        # An hour that is not seen adds nothing, as does one that is certain not to be worked.
        margins[hour] = (wages[hour] - means[hour]) * scale if choices[hour] else -1e6
    for hour in range(_HOURS):
        x = first - margins[hour]
        tick = np.floor(min(max(x * _TICKS, -1e9), 1e9) + 0.5)
        place = np.floor((tick + _REACH + 0.5) * (1 / step))
        phase = tick + _REACH - place * step + (step if choices[hour] > 0 else 0.0)
        runs[hour], places[hour] = np.int32(3 * length * phase), np.int32(place)
        rests[hour] = x - tick * (1 / _TICKS)
    last = np.int32(length - WIDTH)
    for row in range(len(entries)):
        for hour in range(_HOURS):
            moved = np.int32(places[hour] + WIDTH * row)
            entries[row, hour] = runs[hour] + min(max(moved, np.int32(0)), last)


@inlined
def _extremes(margins: Floats, choices: Integers, day: int) -> tuple[float, float]:
    """The lowest margin of a day's worked hours, and the highest of its others."""
    worked, rested = np.inf, -np.inf
    for hour in range(24 * day, 24 * day + 24):
        worked = min(worked, margins[hour] if choices[hour] > 0 else np.inf)
        rested = max(rested, margins[hour] if choices[hour] < 0 else -np.inf)
    return worked, rested


@inlined
def _log_chances(hours: _Hours, table: Floats, length: int, row: int, day: int) -> Lanes:
    """Of a day's choices, at one row of sums. Two hours go together, so that no sum waits."""
    values = slopes = next_values = next_slopes = full(np.float32(0))
    for pair in range(12):
        hour, other = np.uint64(24 * day + 2 * pair), np.uint64(24 * day + 2 * pair + 1)
        at, next_at = hours.entries[np.uint64(row), hour], hours.entries[np.uint64(row), other]
        values += load_from(table, at)
        slopes += hours.rests[hour] * load_from(table, at + length)
        next_values += load_from(table, next_at)
        next_slopes += hours.rests[other] * load_from(table, next_at + length)
    return in_double(values + next_values) + in_double(slopes + next_slopes)


@inlined
def _days(hours: _Hours, choices: Integers, grid: _Grid, table: Floats, days: Floats) -> float:
    """Fill in each day's likelihood at each sum, over its greatest. Return those ones' log."""
    length, rows, tops = _run_length(grid.step), len(grid.sums), 0.0
    for day in range(7):
        worked, rested, lowest, highest = -np.inf, np.inf, -np.inf, np.inf
        if rows > _FEW_ROWS:
            worked, rested = _extremes(hours.margins, choices, day)
            lowest = min(worked, rested) - _IMPOSSIBLE if rested > -np.inf else -np.inf
            highest = max(worked, rested) + _IMPOSSIBLE if worked < np.inf else np.inf
        for row in range(rows):
            first, last, logs = grid.sums[row, 0], grid.sums[row, WIDTH - 1], full(0.0)
            if last < lowest or first > highest:
                logs = full(-1e4)
            elif last > worked - _CERTAIN or first < rested + _CERTAIN:
                logs = _log_chances(hours, table, length, row, day)
            store(days, rows * day + row, logs)
    for day in range(7):
        top = _greatest(days, rows * day, rows * day + rows)
        for row in range(rows * day, rows * day + rows):
            store(days, row, exp_of_negative(load(days, row) - top))
        tops += top
    return tops


@inlined
def _greatest(rows: Floats, first: int, stop: int) -> float:
    lanes, top = load(rows, first), -np.inf
    for row in range(first + 1, stop):
        lanes = maximum(lanes, load(rows, row))
    for index in range(WIDTH):
        top = max(top, lane(lanes, index))
    return top


@inlined
def _week(days: Floats, grid: _Grid, given_week: Floats, chances: Floats) -> float:
    """Fill in each day's likelihood given the week shock, and that shock's posterior `chances`."""
    flat, likelihood = days.reshape(7, -1), 0.0
    for row in range(len(grid.weeks)):
        joint, weights = exp_of_negative(load(grid.week_logs, row)), grid.weights[row]
        # Seven sums that need not wait for each other.
        sun = mon = tue = wed = thu = fri = sat = full(_TINY)
        for node in range(np.uint64(grid.bands[row, 0]), np.uint64(grid.bands[row, 1])):
            weight = load(weights, node)
            sun, mon = sun + weight * flat[0, node], mon + weight * flat[1, node]
            tue, wed = tue + weight * flat[2, node], wed + weight * flat[3, node]
            thu, fri = thu + weight * flat[4, node], fri + weight * flat[5, node]
            sat += weight * flat[6, node]
        for day, given in enumerate((sun, mon, tue, wed, thu, fri, sat)):
            store(given_week[day], row, given)
            joint *= given
        store(chances, row, joint)
        likelihood += total(joint)
    for row in range(len(chances)):
        store(chances, row, load(chances, row) / likelihood)
    return math.log(likelihood)


@inlined
def _day_posterior(
    days: Floats, day: int, given_week: Floats, chances: Floats, grid: _Grid, posterior: Floats
) -> float:
    """Fill in the posterior of a day's sum, and return the mean of its squared day shock."""
    rows, squares = len(posterior), full(0.0)
    for row in range(len(chances)):
        # From here on it holds the week shock's posterior without this day.
        store(given_week, row, load(chances, row) / load(given_week, row))
    for row in range(rows):
        prior = squared = full(0.0)
        for part in range(len(chances)):
            if WIDTH * row < grid.bands[part, 1] and WIDTH * (row + 1) > grid.bands[part, 0]:
                for place in range(WIDTH):
                    at = rows * (WIDTH * part + place) + row
                    prior += given_week[part, place] * load(grid.spreads, at)
                    squared += given_week[part, place] * load(
                        grid.spreads, at + rows * chances.size
                    )
        store(posterior, row, prior * load(days, rows * day + row))
        squares += squared * load(days, rows * day + row)
    return total(squares)


@inlined
def _add_scores(
    hours: _Hours, day: int, grid: _Grid, table: Floats, posterior: Floats, scores: Floats
) -> float:
    """Fill in the posterior means of each hour's slope and bend of log Φ.

    Return that of the slopes times their arguments, over the day.
    """
    length, moments, moment = _run_length(grid.step), 0.0, 0.0
    first, stop = 0, len(posterior)
    while stop - first > 1 and total(load(posterior, first)) < _NO_WEIGHT:
        first += 1
    while stop - first > 1 and total(load(posterior, stop - 1)) < _NO_WEIGHT:
        stop -= 1
    weights = hours.weights
    for row in range(first, stop):
        for place in range(WIDTH):
            weight = posterior[row, place] if posterior[row, place] > _NO_WEIGHT else 0.0
            weights[row, 0, place], weights[row, 1, place] = weight, weight * grid.sums[row, place]
    for hour in range(np.uint64(24 * day), np.uint64(24 * day + 24)):
        slopes = bends = by_sum = full(np.float32(0))
        twice = hours.rests[hour] + hours.rests[hour]
        for row in range(np.uint64(first), np.uint64(stop)):
            at, weight = hours.entries[row, hour], load_from(weights, 2 * WIDTH * row)
            bend = load_from(table, at + 2 * length)
            slope = load_from(table, at + length) + twice * bend
            slopes, bends = slopes + slope * weight, bends + bend * weight
            by_sum += slope * load_from(weights, 2 * WIDTH * row + WIDTH)
        scores[0, hour], scores[1, hour] = total(slopes), 2 * total(bends)
        moments, moment = moments + total(by_sum), moment + scores[0, hour] * hours.margins[hour]
    return moments - moment


@kernel
def evaluate(
    wages: Floats,
    choices: Integers,
    thetas: Floats,
    tables: Floats,
    starts: Integers,
    values: Floats,
    gradients: Floats,
    by_hour: Floats,
) -> None:
    means, margins, rests = np.empty(_HOURS), np.empty(_HOURS), np.empty(_HOURS, np.float32)
    runs, places = np.empty(_HOURS, np.int32), np.empty(_HOURS, np.int32)
    scores, slopes = np.empty((2, _HOURS)), np.empty(_HOURS)
    for draw in range(len(thetas)):
        theta, scale = thetas[draw], math.exp(-thetas[draw, HOUR])
        # A smaller day shock is taken as this one, which adds 0.02% to an hour's variance.
        sd_week, sd_day = math.exp(theta[WEEK]) * scale, max(math.exp(theta[DAY]) * scale, 1 / 80)
        values[draw] = -np.inf
        if not 0 < math.hypot(sd_week, sd_day) * max(4, 1 / sd_day) < _MOST_NODES / 10:
            continue
        grid = _grid(max(sd_week, 1e-9), sd_day, len(gradients) > 0)
        table, rows, values[draw] = tables[starts[grid.step] :], len(grid.sums), 0
        entries, weights = (
            np.empty((rows, _HOURS), np.uint32),
            np.empty((rows, 2, WIDTH), np.float32),
        )
        hours = _Hours(margins, runs, places, rests, entries, weights)
        days, given_week = np.empty((7 * rows, WIDTH)), np.empty((7, len(grid.weeks), WIDTH))
        chances, posterior = np.empty((len(grid.weeks), WIDTH)), np.empty((rows, WIDTH))
        for hour, block in enumerate(_BLOCK_OF_HOUR):
            means[hour], slopes[hour] = theta[0] + (theta[block] if block else 0.0), 0
        for week in range(len(wages)):
            _locate(wages[week], choices[week], means, scale, grid, hours)
            values[draw] += _days(hours, choices[week], grid, table, days)
            values[draw] += _week(days, grid, given_week, chances)
            if not len(gradients):
                continue
            for row in range(len(chances)):
                z = load(grid.weeks, row) / max(sd_week, 1e-9)
                gradients[draw, WEEK] += total(load(chances, row) * (z * z - 1.0))
            for day in range(7):
                squares = _day_posterior(days, day, given_week[day], chances, grid, posterior)
                gradients[draw, DAY] += squares / sd_day**2 - 1
                gradients[draw, HOUR] -= _add_scores(hours, day, grid, table, posterior, scores)
            for hour in range(_HOURS):
                slopes[hour] += scores[0, hour] * scale
            for hour in range(_HOURS if len(by_hour) else 0):
                by_hour[0, week, hour] -= scores[0, hour] * scale
                by_hour[1, week, hour] -= scores[1, hour] * scale * scale
        for hour in range(_HOURS if len(gradients) else 0):
            gradients[draw, 0] += slopes[hour]
            if _BLOCK_OF_HOUR[hour]:
                gradients[draw, _BLOCK_OF_HOUR[hour]] += slopes[hour]
