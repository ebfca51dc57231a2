"""The synthetic city's calendar and market. It borrows New York's map and time zone."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from scipy.special import gammaincinv, ndtri

from laborflex.city.distances import MILES_PER_DEGREE
from laborflex.config.schema import Synth
from laborflex.models.rest_breaks.city.trips import MEAN_RIDE, Streets, mean_drive
from laborflex.models.rest_breaks.states import BINS, Market, bins_of
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.series import autoregression

ZONE = "America/New_York"
FIRST_DAY = datetime(2013, 1, 7, tzinfo=ZoneInfo(ZONE))  # a Monday
_CENTRE = np.array([-73.98, 40.755])
_MILES_PER_DEGREE = MILES_PER_DEGREE * np.array([np.cos(np.radians(_CENTRE[1])), 1.0])

# How slow the night is, from 0 to 1, by hour of the day.
_SLOWNESS = ([0, 1, 2.5, 4.5, 6.5, 24], [0, 0, 1, 1, 0, 0])
# Minutes for a mile.
_PACE = ([0, 4, 9, 18, 24], [6, 5.5, 7.5, 7.5, 6])
BASE_FARE, FARE_A_MINUTE = 3.0, 0.7
_MEMORY_MINUTES = 60
_QUANTILES = (np.arange(10_000) + 0.5) / 10_000


@dataclass(frozen=True)
class City:
    """Arrays run by elapsed minute from the first midnight."""

    window_starts: dict[str, Floats]
    """For each day."""
    restful: Floats
    """For each day, what all its drivers add to the utility of a break."""
    surge: Floats
    deviation: Floats
    """What the coming half hour pays a driver who works it, less the usual."""
    bins: Integers
    streets: Streets
    market: Market

    @classmethod
    def draw(cls, settings: Synth, seed: int) -> Self:
        rng, days = np.random.default_rng([seed, 0]), 7 * settings.weeks
        minutes = (days + 3) * 1440
        clock = instants(np.arange(minutes, dtype=np.float64))
        hour = clock.dt.hour().to_numpy() + clock.dt.minute().to_numpy() / 60
        slower = settings.slow_search_minutes - settings.search_minutes
        usual_search = settings.search_minutes + slower * np.interp(hour, *_SLOWNESS)
        search = usual_search * _wandering(rng, minutes, settings.demand_spread)
        surge = _wandering(rng, minutes, settings.fare_spread)
        drives = [mean_drive(rng, float(pace)) for pace in _PACE[1]]
        busy = MEAN_RIDE + np.interp(hour, _PACE[0], drives)
        rate = tariff(MEAN_RIDE) * (surge / (busy + search) - 1 / (busy + usual_search))
        deviation = np.convolve(rate - rate.mean(), np.ones(30))[29:]
        bins = bins_of(deviation)
        moves = np.bincount(BINS * bins[:-30] + bins[30:], minlength=BINS**2).reshape(BINS, BINS)
        shares = float(settings.airport_share), float(settings.last_fare_share)
        return cls(
            window_starts={"day": _each_day(days, 5), "night": _each_day(days, 17)},
            restful=settings.shared_shock * rng.choice([-1.0, 1.0], days),
            surge=surge,
            deviation=deviation,
            bins=bins,
            streets=Streets(search, _unit_searches(settings), np.interp(hour, *_PACE), *shares),
            market=Market.counted(moves.astype(np.float64)),
        )


def tariff(minutes: Floats | float) -> Floats:
    return np.asarray(BASE_FARE + FARE_A_MINUTE * minutes)


def instants(minutes: Floats) -> pl.Series:
    """Elapsed minutes as times, to the second."""
    seconds = np.rint(FIRST_DAY.timestamp() + 60 * minutes).astype(np.int64)
    return pl.Series(seconds * 1_000_000).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(ZONE)


def degrees(miles: Floats) -> Floats:
    """Miles east and north of the centre, as longitude and latitude."""
    points: Floats = _CENTRE + miles / _MILES_PER_DEGREE
    return points.round(6)


def miles_from_centre(points: Floats) -> Floats:
    miles: Floats = (points - _CENTRE) * _MILES_PER_DEGREE
    return miles


def _each_day(days: int, hour: int) -> Floats:
    times = (FIRST_DAY + timedelta(days=day, hours=hour) for day in range(days))
    return np.array([(time.timestamp() - FIRST_DAY.timestamp()) / 60 for time in times])


def _wandering(rng: np.random.Generator, minutes: int, spread: float) -> Floats:
    """A factor with mean 1, whose log is a smooth autoregression with this standard deviation."""
    path = autoregression(rng.standard_normal(minutes), np.exp(-1 / _MEMORY_MINUTES))
    path = autoregression(path, np.exp(-1 / 10))
    factor: Floats = np.exp(spread * (path - path.mean()) / path.std() - spread**2 / 2)
    return factor


def _unit_searches(settings: Synth) -> Floats:
    """A lognormal has the variance of the gamma of that shape."""
    if settings.search_family == "gamma":
        values = gammaincinv(settings.search_shape, _QUANTILES)
    else:
        values = np.exp(np.sqrt(np.log1p(1 / settings.search_shape)) * ndtri(_QUANTILES))
    scaled: Floats = values / values.mean()
    return scaled
