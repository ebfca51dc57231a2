"""From a track and its flags to rides and halts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from laborflex.city.distances import METERS_PER_MILE
from laborflex.config.schema import Pings
from laborflex.ingest.pings.track import Track, find_halts, odometer
from laborflex.numerics.arrays import Booleans, Floats, Integers

METERS_A_SECOND = METERS_PER_MILE / 3600
# A single ping lasts until the next, so it may be this many times pings.flicker_seconds.
_LONE_FACTOR = 3


@dataclass(frozen=True)
class Spells:
    """Runs of one flag. Each lasts from its `first` ping to the next one's first, its `last`."""

    first: Integers
    last: Integers
    pings: Integers
    occupied: Booleans
    is_whole: Booleans
    """A cab's first and last spells are not: its track cuts them."""

    @classmethod
    def of(cls, track: Track, occupied: Booleans) -> Self:
        is_new_cab, changes = np.ones((2, len(occupied) + 1), np.bool_)
        is_new_cab[1:-1], changes[1:-1] = np.diff(track.cab) != 0, np.diff(occupied)
        edges = np.flatnonzero(is_new_cab | changes)
        first, stop = edges[:-1], edges[1:]
        is_whole = ~is_new_cab[first] & ~is_new_cab[stop]
        return cls(first, stop - is_new_cab[stop], stop - first, occupied[first], is_whole)

    def are_brief(self, track: Track, rules: Pings) -> Booleans:
        first, latest, last = (
            track.second[at] for at in (self.first, self.first + self.pings - 1, self.last)
        )
        # Nothing shows that a ride went on through a silence that ends vacant.
        falls_silent = self.occupied & (last - latest > 60 * rules.silence_minutes)
        seconds = np.where(falls_silent, latest, last) - first
        limit = rules.flicker_seconds * np.where(self.pings == 1, _LONE_FACTOR, 1)
        brief: Booleans = self.is_whole & (seconds < limit)
        return brief

    def flags(self, flipped: Booleans) -> Booleans:
        """For each ping, with the flag of some spells turned round."""
        flags: Booleans = (self.occupied ^ flipped).repeat(self.pings)
        return flags


def without_flickers(
    track: Track, occupied: Booleans, rules: Pings
) -> tuple[Booleans, pl.DataFrame]:
    """The mended flags, and a row for each flicker.

    One passenger can follow another within seconds, so a brief vacancy is a flicker only if the
    cab drives straight through it.
    """
    spells = Spells.of(track, occupied)
    is_gap = spells.are_brief(track, rules) & ~spells.occupied
    first, last = spells.first[is_gap], spells.last[is_gap]
    after = np.minimum(last + 1, len(occupied) - 1)
    steps = ((first - 1, first), (first, last), (last, after))
    slowest = np.min([_speeds(track, *step) for step in steps], axis=0)
    is_gap[is_gap] = slowest >= rules.flicker_mph * METERS_A_SECOND
    joined = Spells.of(track, spells.flags(is_gap))
    is_blip = joined.are_brief(track, rules) & joined.occupied
    flickers = pl.concat(
        _spans(track, own.first[chosen], own.last[chosen]).with_columns(
            flag=pl.lit(flag), pings=own.pings[chosen]
        )
        for own, chosen, flag in ((spells, is_gap, "vacant"), (joined, is_blip, "occupied"))
    )
    return joined.flags(is_blip), flickers.sort("driver_id", "start_at", "flag")


def _speeds(track: Track, start: Integers, end: Integers) -> Floats:
    """NaN where a position is not known, or the step leaves the cab's track."""
    seconds = np.where(
        track.cab[start] == track.cab[end], track.second[end] - track.second[start], 0
    )
    speeds: Floats = track.meters(start, end) / np.where(seconds > 0, seconds, np.nan)
    return speeds


def _spans(track: Track, first: Integers, last: Integers) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "driver_id": track.cab[first],
            "start_at": track.second[first],
            "end_at": track.second[last],
        }
    )


@dataclass(frozen=True)
class Work:
    """Times are seconds since 1970."""

    rides: pl.DataFrame
    halts: pl.DataFrame
    """Those with the flag on too."""
    unfinished_pings: int
    """In rides that a cab's first or last ping cuts."""

    @classmethod
    def of(cls, track: Track, occupied: Booleans, rules: Pings, fastest: float) -> Self:
        silence = 60.0 * rules.silence_minutes
        waits = np.r_[np.diff(track.second) * (np.diff(track.cab) == 0), 0]
        silent = np.flatnonzero(waits > silence)
        # A ride that falls silent and comes back vacant is taken to end where it was last seen.
        cut = silent[occupied[silent] & ~occupied[silent + 1]]
        cut = cut[(cut > 0) & occupied[cut - 1] & (track.cab[cut - 1] == track.cab[cut])]
        occupied = occupied.copy()
        occupied[cut] = False
        spells = Spells.of(track, occupied)
        is_ride = spells.occupied & spells.is_whole
        first, last = spells.first[is_ride], spells.last[is_ride]
        longest = np.zeros(len(spells.first))
        # A silence that cut a ride belongs to the spell before its ping's.
        own = np.searchsorted(spells.first, silent, "right") - 1 - np.isin(silent, cut)
        np.maximum.at(longest, own, waits[silent])
        readings = odometer(track, occupied, fastest)
        rides = _spans(track, first, last).with_columns(
            *_places(track, first, "pickup", silence),
            *_places(track, last, "dropoff", silence),
            miles=((readings[last] - readings[first]) / 10 / METERS_PER_MILE).round(3),
            silent_minutes=(longest[is_ride] / 60).round(6),
            pings=spells.pings[is_ride],
        )
        unfinished = spells.pings[spells.occupied & ~spells.is_whole].sum()
        return cls(rides, _halts(track, spells, rules), int(unfinished))


def _places(track: Track, pings: Integers, end: str, silence: float) -> list[pl.Series]:
    """Where a ping has no position, that of the nearest in time that has, short of a silence."""
    chosen, known = pings.copy(), np.flatnonzero(~np.isnan(track.lon))
    lost = np.flatnonzero(np.isnan(track.lon[pings]))
    if len(lost) and len(known):
        own = pings[lost]
        near = known[(np.searchsorted(known, own) - np.array([[1], [0]])).clip(0, len(known) - 1)]
        seconds = np.abs(track.second[near] - track.second[own])
        seconds = np.where(track.cab[near] == track.cab[own], seconds, np.inf)
        best = near[seconds.argmin(axis=0), np.arange(len(own))]
        chosen[lost] = np.where(seconds.min(axis=0) <= silence, best, own)
    axes = {"lon": track.lon, "lat": track.lat}
    return [pl.Series(f"{end}_{axis}", own[chosen], nan_to_null=True) for axis, own in axes.items()]


def _halts(track: Track, spells: Spells, rules: Pings) -> pl.DataFrame:
    shortest = 60.0 * min(rules.depot_minutes, rules.stop_minutes)
    span, first, last, silent = find_halts(
        track, spells.first, spells.last, 60.0 * rules.silence_minutes, shortest
    ).T
    stop = (spells.first + spells.pings)[span]
    has_fare = spells.last[span] == stop
    next_fare = np.where(has_fare, track.second[spells.last[span]] - track.second[last], np.nan)
    return _spans(track, first, last).with_columns(
        seconds=track.second[last] - track.second[first],
        lon=track.lon[first],
        lat=track.lat[first],
        end_lon=track.lon[last],
        end_lat=track.lat[last],
        occupied=spells.occupied[span],
        silent_seconds=silent,
        ends_in_fare=has_fare & (last >= stop - 1),
        seconds_to_fare=pl.Series(next_fare, nan_to_null=True),
        pings=np.minimum(last + 1, stop) - first,
    )
