"""A SYNTHETIC city with a fixed tariff, where demand moves search times (Schmidt 2018, §3.1).

Unless they are told to, its drivers respond neither to pay nor to what they have earned.
"""

from datetime import datetime

import numpy as np
import polars as pl
from scipy.signal import lfilter

from laborflex import api

_MINUTES_A_DAY, _MOST_TRIPS = 1440, 70


def _demand(rng, days):
    """By minute: a log deviation of 0.27, part of it with a memory of an hour, part for the day."""
    memory = np.exp(-1 / 60)
    path = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=days * _MINUTES_A_DAY))
    return 0.22 * path + rng.normal(0, 0.16, days).repeat(_MINUTES_A_DAY)


def draw_trips(
    drivers, days, seed, *, surge=0.0, rest=0.0, luck=0.0, income=0.0, target=np.inf, by_clock=False
):
    """One shift a day for each driver.

    `surge` is the log deviation of a day's fares, which rise with demand too. Breaks come less
    often by `rest` per cent for each per cent of surge. `luck` is the log deviation of one fare.
    `income` is the elasticity of stopping to income so far, and at `target` a driver stops.

    The chance of stopping comes with each trip, so drivers stop sooner in a busy market. With
    `by_clock` it comes with each minute, and they start within two hours, as in a rental window.
    """
    rng = np.random.default_rng(seed)
    demand, (driver, day) = _demand(rng, days + 1), np.divmod(np.arange(drivers * days), days)
    busy = demand.reshape(-1, _MINUTES_A_DAY).mean(axis=1)
    price = np.exp(surge * (0.5 * busy / busy.std() + 0.87 * rng.normal(size=days + 1)))[day]
    usual_hours, size = rng.uniform(7, 10, drivers)[driver], len(day)
    start = _MINUTES_A_DAY * day + rng.uniform(*((300, 420) if by_clock else (120, 600)), size)
    now, earned, going, trips = start, np.zeros(size), np.ones(size, bool), []
    search = np.zeros(size)
    for _ in range(_MOST_TRIPS):
        ride = 3 + rng.gamma(2, 4.5, size)
        fare, end = price * (3 + 0.7 * ride) * rng.lognormal(-(luck**2) / 2, luck, size), now + ride
        trips.append(np.c_[driver, now, end, fare][going])
        earned, hours = earned + fare, (end - start) / 60
        tired = 0.25 / (1 + np.exp(-1.5 * (hours - usual_hours)))
        chance = tired * (earned / (33 * hours)) ** income
        if by_clock:
            chance = 1 - np.exp(-chance * (search + ride) / 17)
        going = going & (rng.random(size) > chance) & (earned < target) & (hours < 13)
        at = np.minimum(end.astype(int), len(demand) - 1)
        search = rng.gamma(1.5, 7 * np.exp(-demand[at]) / 1.5)
        rests = rng.random(size) < (ride + search) / 300 * price**-rest
        now = end + search + np.where(rests, rng.uniform(30, 60, size), 0)
    return _log_of(trips)


def draw_planned_trips(drivers, days, seed):
    """Shifts of about four hours, whose starts and ends are settled before demand is known."""
    rng = np.random.default_rng(seed)
    demand, (driver, day) = _demand(rng, days + 1), np.divmod(np.arange(drivers * days), days)
    now = _MINUTES_A_DAY * day + rng.uniform(120, 720, len(day))
    end, trips = now + rng.uniform(150, 330, len(day)), []
    while (now < end).any():
        at = np.minimum(now.astype(int), len(demand) - 1)
        now, ride = now + rng.gamma(3, 10 * np.exp(-demand[at]) / 3), 3 + rng.gamma(2, 4.5, len(at))
        trips.append(np.c_[driver, now, now + ride, 3 + 0.7 * ride][now < end])
        now = now + ride
    return _log_of(trips)


def _log_of(trips):
    driver, pickup, dropoff, fare = np.concatenate(trips).T

    def times(minutes):
        return pl.lit(datetime(2013, 4, 1)) + pl.duration(seconds=pl.lit(np.rint(60 * minutes)))

    return pl.select(
        driver_id=pl.lit(driver.astype(int)).cast(pl.String),
        pickup_at=times(pickup),
        dropoff_at=times(dropoff),
        fare=pl.lit(fare.round(2)),
    )


def through_panel(trips, folder, settings=None):
    """The options of a workspace that is ready for the models."""
    folder.mkdir(exist_ok=True)
    trips.write_parquet(folder / "trips.parquet")
    given = {"city.timezone": "UTC", "ingest.buckets": 2, "elasticity.by_shift_type": False}
    options = api.Options(folder / "workspace", settings=given | (settings or {}))
    api.ingest(folder / "trips.parquet", options), api.breaks(options), api.panel(options)
    return api.Options(options.workspace)
