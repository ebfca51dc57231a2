"""The market in which shifts are re-enacted: searches, rides, and the pay that drivers see."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaincinv

from laborflex.models.rest_breaks.correction.records import (
    LONGEST_SEARCH,
    SHORTEST_SEARCH,
    Clock,
    Trips,
    ratios,
    sums,
)
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.series import autoregression

CELL_MINUTES = 5
_LEVELS = (np.arange(2000) + 0.5) / 2000
_MEANS = np.geomspace(0.5, 60, 60)
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
# An hour of the day is pulled toward the whole day by this many gaps.
_HOUR_PRIOR = 20
_CLEAR_OF_END = 30
_FEWEST_RIDES = 30
_RIDE_MINUTES = (1, 180)


class Settings(NamedTuple):
    """The parameters that all drivers share. Demand is a standard normal autoregression."""

    level: float
    """The log of a factor on each hour's mean search."""
    log_shape: float
    instant: float
    """The share of searches that take no time. Below 0, the shortest of the gamma's are missing."""
    search_variance: float
    """Of the log of the mean search, as demand moves it."""
    fare_variance: float
    """Of the log of fares, apart from what goes with searches."""
    fare_slope: float
    """Of the log of fares on that of the mean search."""
    log_memory: float
    """Of demand, in minutes."""
    shock_variance: float
    """Of what all of a date's drivers add to the utility of a break."""
    tail: float
    """The log of a factor on the searches that are too long to be told from breaks."""


class Rides(NamedTuple):
    """The log's own trips, each with the gap after it, in order of the hour of the day."""

    first: Integers
    """The rows of hour h start at first[h], and there are size[h] of them."""
    size: Integers
    minutes: Floats
    fare: Floats
    drive: Floats
    allowed: Floats

    @classmethod
    def of(cls, trips: Trips, clock: Clock) -> Self:
        """A shift's last ride tends to be long, so it is kept, with the gap before it."""
        is_last = np.r_[np.isnan(trips.idle[1:]), True]
        gap = np.arange(len(is_last)) + ~is_last
        (rows,) = np.nonzero(~np.isnan(trips.idle[gap] + trips.allowed[gap]))
        hour = clock.hour_of_week(trips.pickup[rows]) % 24
        rows, count = rows[np.argsort(hour, kind="stable")], np.bincount(hour, minlength=24)
        is_thin = count < _FEWEST_RIDES
        return cls(
            np.where(is_thin, 0, count.cumsum() - count),
            np.where(is_thin, len(rows), count),
            (trips.dropoff - trips.pickup)[rows].clip(*_RIDE_MINUTES),
            trips.fare[rows],
            trips.drive[gap[rows]],
            trips.allowed[gap[rows]],
        )

    def hourly(self, values: Floats) -> Floats:
        totals = np.r_[0, values.cumsum()]
        means: Floats = (totals[self.first + self.size] - totals[self.first]) / self.size
        return means


class Day(NamedTuple):
    """One draw of the market, by cells of time."""

    hour: Integers
    search: Floats
    surge: Floats
    deviation: Floats
    """What the coming half hour pays, less the usual."""
    unit_searches: Floats
    """Equally likely searches, as multiples of `search`."""


@dataclass(frozen=True)
class Streets:
    clock: Clock
    rides: Rides
    middling: Floats
    """By hour of the day, the mean idle time among those that the searches are fitted to."""

    @classmethod
    def of(cls, trips: Trips, clock: Clock) -> Self:
        """Gaps near a shift's end are left out, since the end hides the longer ones."""
        start = trips.pickup - trips.idle - trips.drive
        last = trips.pickup[np.searchsorted(trips.shift, trips.shift, side="right") - 1]
        is_fitted = trips.is_short & (trips.idle >= SHORTEST_SEARCH)
        overall = trips.idle[is_fitted].mean()
        is_fitted &= start + _CLEAR_OF_END < last
        idle, hour = trips.idle[is_fitted], clock.hour_of_week(start[is_fitted]) % 24
        gaps = sums(hour, np.ones(len(idle)), 24)
        own = ratios(hour, idle, np.ones(len(idle)), 24)
        middling = (gaps * own + _HOUR_PRIOR * overall) / (gaps + _HOUR_PRIOR)
        return cls(clock, Rides.of(trips, clock), middling)

    def draw(self, rng: np.random.Generator, settings: Settings) -> Day:
        minutes = CELL_MINUTES * np.arange(self.clock.minutes // CELL_MINUTES, dtype=np.float64)
        hour = self.clock.hour_of_week(minutes) % 24
        unit, usual = self.searches(settings)
        usual = np.interp(hour + minutes % 60 / 60, np.arange(24) + 0.5, usual, period=24)
        demand, other = (_wandering(rng, len(hour), np.exp(settings.log_memory)) for _ in range(2))
        slowness = np.sqrt(settings.search_variance) * demand
        search = usual * np.exp(slowness - settings.search_variance / 2)
        surge = np.exp(settings.fare_slope * slowness + np.sqrt(settings.fare_variance) * other)
        surge /= surge.mean()
        fare = self.rides.hourly(self.rides.fare)[hour]
        busy = self.rides.hourly(self.rides.minutes + self.rides.drive)[hour]
        rate = fare * (surge / (busy + search * unit.mean()) - 1 / (busy + usual * unit.mean()))
        cells = 30 // CELL_MINUTES
        coming = CELL_MINUTES * np.convolve(rate - rate.mean(), np.ones(cells))[cells - 1 :]
        return Day(hour, search, surge, coming, unit)

    def searches(self, settings: Settings) -> tuple[Floats, Floats]:
        """Equally likely searches, and by hour of the day the minutes that they are multiples of.

        Those minutes give the log's mean short gap, but for `level`.
        """
        shape = np.exp(settings.log_shape)
        levels = np.maximum(_LEVELS - settings.instant, 0) / (1 - settings.instant)
        unit = gammaincinv(shape, levels) / shape
        middling = _mean_between(unit, settings.search_variance, SHORTEST_SEARCH)
        usual = np.interp(self.middling, middling, _MEANS) * np.exp(settings.level)
        weights = np.where(unit * np.median(usual) > LONGEST_SEARCH, np.exp(settings.tail), 1)
        return unit[np.searchsorted(weights.cumsum(), _LEVELS * weights.sum())], usual

    def stretch(self, settings: Settings) -> float:
        """Minutes by which all searches lengthen when the short ones lengthen by one."""
        unit, usual = self.searches(settings)
        slopes = np.gradient(_mean_between(unit, settings.search_variance, 0), _MEANS)
        return float(unit.mean() / max(np.interp(np.median(usual), _MEANS, slopes), 0.1))


def _mean_between(unit: Floats, variance: float, shortest: float) -> Floats:
    """For each of _MEANS, the mean of the searches from `shortest` to the longest that is seen."""
    scales = _MEANS[:, None] * np.exp(np.sqrt(variance) * _NODES - variance / 2)
    first, stop = (np.searchsorted(unit, end / scales) for end in (shortest, LONGEST_SEARCH))
    totals = np.r_[0, unit.cumsum()]
    minutes = (scales * (totals[stop] - totals[first])) @ _NODE_WEIGHTS
    means: Floats = minutes / np.maximum((stop - first) @ _NODE_WEIGHTS, 1e-9)
    return np.maximum.accumulate(means)


def _wandering(rng: np.random.Generator, cells: int, memory: float) -> Floats:
    path = autoregression(rng.standard_normal(cells), np.exp(-CELL_MINUTES / memory))
    standard: Floats = (path - path.mean()) / path.std()
    return standard
