"""Synthetic decisions, drawn from the model with known parameters."""

import numpy as np

from laborflex.models.rest_breaks.solver import new_solution, solve
from laborflex.models.rest_breaks.states import (
    AFTER_BREAK,
    AFTER_WORK,
    BREAK,
    EARLIEST_SLOT,
    EARNINGS,
    END,
    LAST_SLOT,
    NO_LIMIT,
    WORK,
    WORK_0,
    Market,
)
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.compiled import kernel

# Room for the longest shift and its `end`.
MAX_PERIODS = LAST_SLOT - EARLIEST_SLOT + 2
NO_ACTION = -1
# Slopes near the means of Schmidt's Table 3, with intercepts that give shifts of about 8 hours.
MEANS = {
    "day": np.array([0.10, 0.07, 0.012, 3.1, 0.30, 0.7, 0.9, 1.2, 1.2, 0.4, 0.7, 0.6, 0.3]),
    "night": np.array([0.16, 0.06, 0.012, 3.2, 0.45, 0.7, 0.8, 1.0, 0.9, 0.6, 0.8, 0.8, 0.5]),
}
_DEVIATIONS = np.array([0.04, 0.008, 0.006, 0.35, 0.08, *[0.05] * 4, *[0.15] * 4])
_DEVIATION_OF_LEVEL = 0.1
_MEAN_EARNINGS = 0.13


def draw_parameters(
    rng: np.random.Generator, shift_type: str, spread: float, earnings: float | None = None
) -> Floats:
    """Given the mean of `earnings`, its spread is in proportion, so that at 0 nobody responds."""
    noise = _DEVIATIONS * rng.standard_normal(len(_DEVIATIONS))
    noise[WORK_0:] += _DEVIATION_OF_LEVEL * rng.standard_normal()
    theta: Floats = MEANS[shift_type] + spread * noise
    if earnings is not None:
        theta[EARNINGS] = earnings * (1 + spread * noise[EARNINGS] / _MEAN_EARNINGS)
    return theta


def draw_first_slots(rng: np.random.Generator, shifts: int) -> Integers:
    """Each driver has a usual start, and keeps to it within about an hour."""
    slots = np.rint(rng.normal(rng.uniform(0.5, 3.5), 1.5, shifts))
    return np.clip(slots, -2, 10).astype(np.int64)


def draw_bins(rng: np.random.Generator, market: Market, shifts: int) -> Integers:
    """Independent paths of the earnings chain, from its long-run shares."""
    cumulative = market.transitions.cumsum(axis=1)[:, :-1]
    long_run = np.linalg.matrix_power(market.transitions, 256).mean(axis=0)
    bins = np.empty((shifts, MAX_PERIODS), dtype=np.int64)
    bins[:, 0] = rng.choice(len(long_run), shifts, p=long_run / long_run.sum())
    for period, luck in enumerate(rng.random((MAX_PERIODS - 1, shifts, 1)), start=1):
        bins[:, period] = (luck > cumulative[bins[:, period - 1]]).sum(axis=1)
    return bins


def draw_actions(
    rng: np.random.Generator,
    theta: Floats,
    market: Market,
    first_slots: Integers,
    bins: Integers,
    limit: int = NO_LIMIT,
) -> Integers:
    """Actions by shift and period, up to an `end` and NO_ACTION after it."""
    actions = np.full(bins.shape, NO_ACTION)
    _choose(theta, market, first_slots, bins, limit, rng.random(bins.shape), actions)
    return actions


@kernel
def _choose(
    theta: Floats,
    market: Market,
    first_slots: Integers,
    bins: Integers,
    limit: int,
    luck: Floats,
    actions: Integers,
) -> None:
    solution = new_solution(EARLIEST_SLOT)
    for first_slot in range(first_slots.min(), first_slots.max() + 1):
        shifts = np.flatnonzero(first_slots == first_slot)
        if len(shifts):
            solve(theta, market, first_slot, limit, solution)
        for shift in shifts:
            actions[shift, 0], period, node = WORK, 1, 0
            while first_slot + period <= LAST_SLOT:
                state = (node, bins[shift, period])
                beyond_work = luck[shift, period] - solution.work_chance[state]
                if beyond_work < 0:
                    actions[shift, period], node = WORK, AFTER_WORK[node]
                elif beyond_work < solution.break_chance[state]:
                    actions[shift, period], node = BREAK, AFTER_BREAK[node]
                else:
                    break
                period += 1
            actions[shift, period] = END
