"""The model's terms, its 343 daily schedules, and the days that it is fitted to."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from laborflex.city.clock import DAY_PERIODS
from laborflex.numerics.arrays import Booleans, Floats, Integers

PERIODS = tuple(DAY_PERIODS)
DAY_TYPES = ("weekday", "weekend")
DAY_NAMES = {"weekday": "weekday", "weekend": "weekend day"}
COST_TERMS = tuple(f"cost_{kind}_{period}" for kind in DAY_TYPES for period in PERIODS)
# Month effects follow these in a vector called `shared`.
SHARED_TERMS = (
    "income",
    "flow",
    "continuity",
    "fatigue",
    *(f"chol_{at}" for at in (21, 22, 31, 32, 33)),
)
INCOME, CHOL_22, CHOL_32, CHOL_33, FIXED = 0, 5, 7, 8, len(SHARED_TERMS)
CHOICES = 7
SCHEDULES = np.indices((CHOICES,) * 3).reshape(3, -1).T
_MORNING, _AFTERNOON, _NIGHT = SCHEDULES.T
# What a schedule's utility is linear in: its hours, then flow, continuity and fatigue.
FEATURES = np.column_stack(
    [
        SCHEDULES,
        -(_MORNING * _AFTERNOON + (_MORNING + _AFTERNOON) * _NIGHT),
        np.where(_AFTERNOON > 0, -np.count_nonzero([_MORNING, _NIGHT], axis=0), 0),
        -(SCHEDULES.sum(axis=1) ** 2) / 2,
    ]
)
# The cost of a period that is never worked. Minus this is that of one always worked in full.
UNBOUNDED = 1e4
DRAW_SETS = 509


class Days(NamedTuple):
    """The days of some units, in order. A unit is one driver's weekdays, or weekends."""

    starts: Integers
    """Where each unit's days start, and where the last one's end."""
    hours: Integers
    incomes: Floats
    """Expected pay for an hour, by day and period."""
    months: Integers
    """Each day's month effect, as a place in `shared`, or -1 for none."""
    draw_sets: Integers

    def of_units(self, first: int, stop: int) -> "Days":
        own = slice(self.starts[first], self.starts[stop])
        starts = self.starts[first : stop + 1] - self.starts[first]
        return Days(
            starts, self.hours[own], self.incomes[own], self.months[own], self.draw_sets[own]
        )

    def every(self, stride: int) -> "Days":
        """Every so many units, of both day types, with no month effects."""
        sizes = np.diff(self.starts)
        kept = np.arange(len(sizes)) // 2 % stride == 0
        own = kept.repeat(sizes)
        starts, months = np.r_[0, sizes[kept].cumsum()], np.full(own.sum(), -1)
        return Days(starts, self.hours[own], self.incomes[own], months, self.draw_sets[own])

    @property
    def units(self) -> Integers:
        """Of each day."""
        return np.arange(len(self.starts) - 1).repeat(np.diff(self.starts))

    def means(self, values: Floats | Integers | Booleans) -> Floats:
        """By unit."""
        return (
            np.add.reduceat(values, self.starts[:-1], dtype=np.float64)
            / np.diff(self.starts)[:, None]
        )


def periods_named(name: str) -> Booleans:
    """One of them, or `all`."""
    return np.array([name in (period, "all") for period in PERIODS])


def cholesky(shared: Floats) -> Floats:
    """The morning's shock has a deviation of 1 (equation 14 of the paper)."""
    root = np.eye(3)
    root[1, :2], root[2] = shared[4:6], shared[6:FIXED]
    return root


def schedule_utilities(shared: Floats) -> Floats:
    """The part of utility that all drivers share."""
    return FEATURES[:, 3:] @ shared[1:4]


@cache
def standard_draws(count: int, seed: int, sets: int = DRAW_SETS) -> Floats:
    """Normals by set, dimension and draw. The sets are runs of one Halton sequence, so that their
    errors cancel over days."""
    uniform = qmc.Halton(3, rng=seed).random(sets * count).reshape(sets, count, 3)
    return np.ascontiguousarray(ndtri(uniform).swapaxes(1, 2))
