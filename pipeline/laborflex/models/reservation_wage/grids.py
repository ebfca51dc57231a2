"""The grids of the likelihood's two integrals, and where each hour falls in a table of log Φ."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.compiled import inlined
from laborflex.numerics.lanes import (
    WIDTH,
    exp_of_negative,
    load,
    store,
)

_TICKS = 64
_REACH = 30 * _TICKS
_WIDEST_STEP = 21
# The trapezoid rule's error is 2·exp(−2π²/r²) for a step of r deviations of the integrand.
_STEP = 1.3
# The greatest usual curvature of a day's log likelihood: 24 hours at 2/π each.
_DAY_CURVATURE = 15.4
_SPAN = 6.0
HOURS = 168


class Grid(NamedTuple):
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


class Hours(NamedTuple):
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


@inlined
def _nodes(reach: float, step: float) -> Floats:
    rows = math.ceil((2 * reach / step + 1) / WIDTH)
    nodes = np.empty((rows, WIDTH))
    for at in range(rows * WIDTH):
        nodes[at // WIDTH, at % WIDTH] = (at - rows * WIDTH // 2) * step
    return nodes


@inlined
def grid_for(sd_week: float, sd_day: float, with_spreads: bool) -> Grid:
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
    return Grid(step, sums, weeks, week_logs, weights, spreads, bands, sd_day)


@inlined
def run_length(step: int) -> int:
    return 2 * _REACH // step + WIDTH


@inlined
def locate(
    wages: Floats, choices: Integers, means: Floats, scale: float, grid: Grid, hours: Hours
) -> None:
    """Fill in `hours`. These loops have no branch, so that they too take several hours at once."""
    margins, runs, places, rests, entries, _ = hours
    step, length, first = float(grid.step), run_length(grid.step), grid.sums[0, 0]
    for hour in range(HOURS):
        # An hour that is not seen adds nothing, as does one that is certain not to be worked.
        margins[hour] = (wages[hour] - means[hour]) * scale if choices[hour] else -1e6
    for hour in range(HOURS):
        x = first - margins[hour]
        tick = np.floor(min(max(x * _TICKS, -1e9), 1e9) + 0.5)
        place = np.floor((tick + _REACH + 0.5) * (1 / step))
        phase = tick + _REACH - place * step + (step if choices[hour] > 0 else 0.0)
        runs[hour], places[hour] = np.int32(3 * length * phase), np.int32(place)
        rests[hour] = x - tick * (1 / _TICKS)
    last = np.int32(length - WIDTH)
    for row in range(len(entries)):
        for hour in range(HOURS):
            moved = np.int32(places[hour] + WIDTH * row)
            entries[row, hour] = runs[hour] + min(max(moved, np.int32(0)), last)
