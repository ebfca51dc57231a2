"""Synthetic trips as GPS pings, with the flickers, jumps and silences of real ones.

A cab pings at a steady pace, and whenever its flag changes. It cruises in loops while it searches,
stands through its breaks, and spends the time between shifts at the depot, mostly silent. Places
are complex numbers: miles east and north of the centre. Times are seconds since 1970.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np
import polars as pl

from laborflex.config.schema import Synth
from laborflex.models.rest_breaks.city.market import ZONE, degrees, miles_from_centre
from laborflex.models.rest_breaks.panels import Driver
from laborflex.models.rest_breaks.states import BREAK
from laborflex.numerics.arrays import Floats, Integers
from laborflex.results import SYNTHETIC_VENDOR

_DEPOT = complex(-1.2, 0.9)
_DEPOT_DRIVE, _DEPOT_STAY = 900, 420
_CRUISE_MILES_A_SECOND, _LOOP_SECONDS = 7 / 3600, 480
# A ride turns one corner, this far aside as a share of its straight line, and so is 1.3 times that.
_CORNER = 0.415
_ERROR_MILES = 0.003
_SILENCE_SECONDS = (660, 1800)
_RIDE, _SEARCH, _PARKED = range(3)


class Cab(NamedTuple):
    pings: pl.DataFrame
    trips: pl.DataFrame
    """Those that the cab made."""
    stops: pl.DataFrame
    """Its true breaks between two trips."""


def cab_of(
    rng: np.random.Generator, drawn: list[tuple[Driver, pl.DataFrame]], settings: Synth
) -> Cab:
    """From one driver, or from the two who share a vehicle."""
    unit = f"{settings.pings}_id"
    trips = _in_turn(pl.concat(own for _, own in drawn))
    stops = pl.concat(_rests(driver, trips) for driver, _ in drawn).sort("start_at")
    name = pl.lit(drawn[0][1][unit].first(), pl.String).alias(unit)
    pings = _spoilt(rng, _pings(rng, trips, stops, settings.ping_seconds), settings)
    pings = pings.select(name, _times("time"), pl.exclude("time"), vendor=pl.lit(SYNTHETIC_VENDOR))
    return Cab(pings, trips, stops.select(name, _times("start_at", "end_at")))


def _times(*names: str) -> pl.Expr:
    return (pl.col(names) * 10**6).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(ZONE)


def _in_turn(trips: pl.DataFrame) -> pl.DataFrame:
    """A shift is not worked if the cab is not back at the depot in time for it."""
    shifts = trips.group_by("driver_id", "shift").agg(pl.min("pickup_at"), pl.max("dropoff_at"))
    worked, free = [], -np.inf
    for *key, start, end in shifts.sort("pickup_at").rows():
        if start.timestamp() > free:
            worked.append(key)
            free = end.timestamp() + 2 * _DEPOT_DRIVE + _DEPOT_STAY
    kept = pl.DataFrame(worked, shifts.select("driver_id", "shift").schema, orient="row")
    return trips.join(kept, ["driver_id", "shift"], "semi").sort("pickup_at")


def _rests(driver: Driver, trips: pl.DataFrame) -> pl.DataFrame:
    """A break starts when its first period does, or when the ride that runs into it ends."""
    own, rests = trips.filter(driver_id=driver.driver_id), []
    shifts = own["shift"].to_numpy()
    opens, pickups, dropoffs = _seconds(own, "shift_at", "pickup_at", "dropoff_at")
    for shift in np.unique(shifts):
        first, stop = np.searchsorted(shifts, [shift, shift + 1])
        end = opens[first]
        for action, periods in groupby(driver.actions[shift]):
            start, end = end, end + 1800 * len([*periods])
            later = np.searchsorted(pickups, start, "right")
            if action == BREAK and first < later < stop and dropoffs[later - 1] < end:
                rests.append((max(start, dropoffs[later - 1]), min(end, pickups[later])))
    return pl.DataFrame(rests, {"start_at": pl.Int64, "end_at": pl.Int64}, orient="row")


def _seconds(rows: pl.DataFrame, *names: str) -> list[Integers]:
    return [rows[name].dt.epoch("s").to_numpy() for name in names]


def _legs(trips: pl.DataFrame) -> tuple[Integers, Floats, Integers]:
    """When and where each leg starts, and its kind."""
    pickup, dropoff = _seconds(trips, "pickup_at", "dropoff_at")
    origin, target = (
        miles_from_centre(trips.select(f"{end}_lon", f"{end}_lat").to_numpy()) @ [1, 1j]
        for end in ("pickup", "dropoff")
    )
    opens = np.flatnonzero(trips.select(pl.struct("driver_id", "shift").is_first_distinct()))
    leaves, returns = pickup[opens] - _DEPOT_DRIVE, dropoff[opens - 1] + _DEPOT_DRIVE
    last = dropoff[-1:] + _DEPOT_DRIVE + _DEPOT_STAY
    parts = [
        (dropoff, _SEARCH),
        (pickup, _RIDE),
        (leaves, _SEARCH),
        (returns, _PARKED),
        (last, _PARKED),
    ]
    time = np.concatenate([times for times, _ in parts])
    kind = np.concatenate([np.full(len(times), own) for times, own in parts])
    place = np.r_[target, origin, np.full(2 * len(opens) + 1, _DEPOT)]
    order = np.argsort(time, kind="stable")
    return time[order], place[order], kind[order]


def _pings(
    rng: np.random.Generator, trips: pl.DataFrame, stops: pl.DataFrame, every: int
) -> pl.DataFrame:
    if trips.is_empty():
        schema = {"time": pl.Int64, "lon": pl.Float64, "lat": pl.Float64, "occupied": pl.Int8}
        return pl.DataFrame(schema=schema)
    time, place, kind = _legs(trips)
    now = np.union1d(np.arange(time[0], time[-1], every), time[:-1])
    leg = np.searchsorted(time, now, "right") - 1
    is_heard = (kind[leg] != _PARKED) | (now - time[leg] <= _DEPOT_STAY)
    now, leg = now[is_heard], leg[is_heard]
    # A clock that stops during breaks says how far along its leg the cab is.
    edges = np.r_[time[0], stops.to_numpy().ravel()]
    rested = np.r_[0, np.diff(edges) * (np.arange(len(edges) - 1) % 2)].cumsum()
    moving, starts = (at - np.interp(at, edges, rested) for at in (now, time))
    length = np.maximum(np.diff(starts)[leg], 1)
    share, way = (moving - starts[leg]) / length, np.diff(place)[leg]
    loops = np.maximum(np.rint(length / _LOOP_SECONDS), 1)
    radius = _CRUISE_MILES_A_SECOND * length / (2 * np.pi * loops)
    aside = np.select(
        [kind[leg] == _RIDE, kind[leg] == _SEARCH],
        [
            way * 1j * _CORNER * (1 - abs(2 * share - 1)),
            radius * (np.exp(2j * np.pi * loops * share) - 1),
        ],
    )
    where = place[leg] + way * share + aside
    miles = np.column_stack([where.real, where.imag]) + rng.normal(0, _ERROR_MILES, (len(now), 2))
    lon, lat = degrees(miles).round(5).T
    occupied = (kind[leg] == _RIDE).astype(np.int8)
    return pl.DataFrame({"time": now, "lon": lon, "lat": lat, "occupied": occupied})


def _spoilt(rng: np.random.Generator, pings: pl.DataFrame, settings: Synth) -> pl.DataFrame:
    count, time = pings.height, pings["time"].to_numpy()
    shares = settings.flicker_share, settings.dirty_share, settings.silence_share
    flickers, jumps, falls_silent = (rng.random(count) < share for share in shares)
    silent_until = np.maximum.accumulate(
        falls_silent * (time + rng.uniform(*_SILENCE_SECONDS, count))
    )
    return pings.with_columns(
        pl.col("occupied") ^ pl.Series(flickers, dtype=pl.Int8),
        (pl.col("lat") + jumps * rng.uniform(0.1, 0.3, count)).round(5),
    ).filter(time >= silent_until)
