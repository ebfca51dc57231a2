"""The exact likelihood, as two nested integrals on grids (docs/reservation-wage.md, equation 2).

Everything is in units of sd_hour. A day's likelihood is evaluated on one grid of its week and day
shocks' sum, and convolved onto a grid of the week shock. The first grid's step is a whole number of
steps of a table of log Φ, so that an hour adds a run of the table to its day.
"""

import math

import numpy as np

from laborflex.models.reservation_wage.grids import (
    HOURS,
    Grid,
    Hours,
    grid_for,
    locate,
    probit_table,
    run_length,
)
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

_MOST_NODES = 4000
_TINY, _NO_WEIGHT = 1e-40, 1e-14
# This many deviations from every margin, a day's choices are certain, or cannot happen.
_CERTAIN, _IMPOSSIBLE = 6.0, 10.0
# On a grid with no more rows than this, looking for such sums takes longer than it saves.
_FEW_ROWS = 8
_BLOCK_OF_HOUR = BLOCK.ravel()
_NO_HOURS = np.empty((0, 0, 0))


def _inputs(history: History, thetas: Floats) -> tuple[Floats, Integers, Floats, Floats, Integers]:
    """In one layout, so that the kernel compiles once."""
    wages = np.ascontiguousarray(history.wages).reshape(-1, HOURS)
    choices = np.ascontiguousarray(history.choices).reshape(-1, HOURS)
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
    gradients, by_hour = np.zeros(thetas.shape), np.zeros((2, len(history.wages), HOURS))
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
def _extremes(margins: Floats, choices: Integers, day: int) -> tuple[float, float]:
    """The lowest margin of a day's worked hours, and the highest of its others."""
    worked, rested = np.inf, -np.inf
    for hour in range(24 * day, 24 * day + 24):
        worked = min(worked, margins[hour] if choices[hour] > 0 else np.inf)
        rested = max(rested, margins[hour] if choices[hour] < 0 else -np.inf)
    return worked, rested


@inlined
def _log_chances(hours: Hours, table: Floats, length: int, row: int, day: int) -> Lanes:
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
def _days(hours: Hours, choices: Integers, grid: Grid, table: Floats, days: Floats) -> float:
    """Fill in each day's likelihood at each sum, over its greatest. Return those ones' log."""
    length, rows, tops = run_length(grid.step), len(grid.sums), 0.0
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
def _week(days: Floats, grid: Grid, given_week: Floats, chances: Floats) -> float:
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
    days: Floats, day: int, given_week: Floats, chances: Floats, grid: Grid, posterior: Floats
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
    hours: Hours, day: int, grid: Grid, table: Floats, posterior: Floats, scores: Floats
) -> float:
    """Fill in the posterior means of each hour's slope and bend of log Φ.

    Return that of the slopes times their arguments, over the day.
    """
    length, moments, moment = run_length(grid.step), 0.0, 0.0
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
    means, margins, rests = np.empty(HOURS), np.empty(HOURS), np.empty(HOURS, np.float32)
    runs, places = np.empty(HOURS, np.int32), np.empty(HOURS, np.int32)
    scores, slopes = np.empty((2, HOURS)), np.empty(HOURS)
    for draw in range(len(thetas)):
        theta, scale = thetas[draw], math.exp(-thetas[draw, HOUR])
        # A smaller day shock is taken as this one, which adds 0.02% to an hour's variance.
        sd_week, sd_day = math.exp(theta[WEEK]) * scale, max(math.exp(theta[DAY]) * scale, 1 / 80)
        values[draw] = -np.inf
        if not 0 < math.hypot(sd_week, sd_day) * max(4, 1 / sd_day) < _MOST_NODES / 10:
            continue
        grid = grid_for(max(sd_week, 1e-9), sd_day, len(gradients) > 0)
        table, rows, values[draw] = tables[starts[grid.step] :], len(grid.sums), 0
        entries, weights = (
            np.empty((rows, HOURS), np.uint32),
            np.empty((rows, 2, WIDTH), np.float32),
        )
        hours = Hours(margins, runs, places, rests, entries, weights)
        days, given_week = np.empty((7 * rows, WIDTH)), np.empty((7, len(grid.weeks), WIDTH))
        chances, posterior = np.empty((len(grid.weeks), WIDTH)), np.empty((rows, WIDTH))
        for hour, block in enumerate(_BLOCK_OF_HOUR):
            means[hour], slopes[hour] = theta[0] + (theta[block] if block else 0.0), 0
        for week in range(len(wages)):
            locate(wages[week], choices[week], means, scale, grid, hours)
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
            for hour in range(HOURS):
                slopes[hour] += scores[0, hour] * scale
            for hour in range(HOURS if len(by_hour) else 0):
                by_hour[0, week, hour] -= scores[0, hour] * scale
                by_hour[1, week, hour] -= scores[1, hour] * scale * scale
        for hour in range(HOURS if len(gradients) else 0):
            gradients[draw, 0] += slopes[hour]
            if _BLOCK_OF_HOUR[hour]:
                gradients[draw, _BLOCK_OF_HOUR[hour]] += slopes[hour]
