"""One bucket of the log, as arrays on the line of spells.py."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Self, get_args

import numpy as np
import polars as pl

from laborflex.city.clock import minutes_between
from laborflex.city.distances import MILES_PER_DEGREE
from laborflex.city.subsidies import subsidy_at
from laborflex.config.schema import Flag
from laborflex.models.pay.log import Log
from laborflex.models.pay.spells import HOUR, STRETCH, Spells
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.store.schemas import HIDES_NO_TRIP, IS_STRAY, POINTS

# A trip that was accepted longer before its pickup was booked ahead.
_LONGEST_APPROACH = 2 * HOUR
_WRONG_TIMES = ("long_trip", "reversed_times")
_WRONG_PLACES = ("bad_coordinates", "out_of_area", "misplaced")


@dataclass(frozen=True)
class Bucket:
    log: Log
    number: int
    shifts: pl.DataFrame
    """With each one's `driver`, a number."""
    trips: pl.DataFrame

    @classmethod
    def read(cls, log: Log, number: int, *more: str) -> Self:
        """With the trips' times, pay and `more` columns. Shifts with stray dates are left out."""
        wanted = {"pickup_at", "dropoff_at", "flags", "fare", "driver_pay", *more}
        trips = log.tables["trips"].bucket(number, [n for n in log.trip_columns if n in wanted])
        pickup, dropoff = (
            pl.col(end).dt.epoch("us") // 10**6 for end in ("pickup_at", "dropoff_at")
        )
        trips = trips.with_columns(pickup=pickup).with_columns(seconds=dropoff - pl.col("pickup"))
        columns = ["driver_id", "shift_id", "start_at", "end_at", "trips", "excluded"]
        shifts = log.tables["shifts"].bucket(number, columns)
        whole = cls(log, number, shifts.with_columns(driver=pl.col("driver_id").rle_id()), trips)
        return whole.only(shifts.select(~IS_STRAY).to_series().to_numpy())

    def only(self, shifts: Booleans) -> Self:
        """With some of its shifts. Drivers keep their numbers."""
        if shifts.all():
            return self
        trips = self.trips.filter(self.for_trips(shifts))
        return type(self)(self.log, self.number, self.shifts.filter(shifts), trips)

    def for_trips(self, values: Booleans | Integers) -> Booleans | Integers:
        """From a value for each shift. Trips are in the order of their shifts."""
        return values.repeat(self.shifts["trips"].to_numpy())

    def any_trip(self, holds: Booleans) -> Booleans:
        """From a truth for each trip, whether it holds for any of each shift's."""
        found = np.zeros(self.shifts.height, dtype=np.bool_)
        stops = self.shifts["trips"].cum_sum().to_numpy()
        found[np.searchsorted(stops, np.flatnonzero(holds), "right")] = True
        return found

    def drivers(self) -> pl.DataFrame:
        return self.shifts.select("driver", "driver_id").unique("driver", maintain_order=True)

    def table_of(self, spells: Spells) -> pl.DataFrame:
        """From the line back to drivers and times."""
        origins, kind = spells.start - spells.start % STRETCH, self.shifts["start_at"].dtype
        times = {"start_at": spells.start - origins, "end_at": spells.end - origins}
        rows = pl.DataFrame(times).select((1_000_000 * pl.all()).name.keep()).cast(kind)
        drivers = pl.Series("driver", origins // STRETCH, dtype=pl.UInt32)
        named = self.drivers().join(rows.with_columns(drivers), "driver", maintain_order="right")
        return named.drop("driver")

    @property
    def driver_count(self) -> int:
        """One more than the highest number that a driver has."""
        return int(self.origins.max(initial=0)) // STRETCH + 1

    @cached_property
    def is_sound(self) -> Booleans:
        """Whether cleaning kept each shift, or found no fault in it but a wrong place."""
        excluded, listed = self.shifts["excluded"], self.log.shift_rules.excluding_flags
        is_misplaced = excluded.is_in(_WRONG_PLACES).fill_null(False).to_numpy()
        if is_misplaced.any():
            others = {*(get_args(Flag) if listed is None else listed)} - {*_WRONG_PLACES}
            has_other = self.any_trip(self._flagged(*others)) | self._may_lack_a_trip()
            is_misplaced = is_misplaced & ~has_other
        return excluded.is_null().to_numpy() | is_misplaced

    @cached_property
    def lacks_sessions(self) -> Booleans:
        """Whether each shift has a trip that the log's sessions miss, and so its waits too."""
        if not self.log.has_sessions:
            return np.zeros(self.shifts.height, dtype=np.bool_)
        return self.any_trip(self._flagged("outside_session"))

    @cached_property
    def origins(self) -> Integers:
        """For each shift, where its driver's stretch of the line starts."""
        return STRETCH * self.shifts["driver"].to_numpy().astype(np.int64)

    @cached_property
    def shift_spells(self) -> Spells:
        return _spells(self.shifts, self.origins)

    @cached_property
    def has_times(self) -> Booleans:
        """Whether each trip's length can be believed."""
        return ~self._flagged(*_WRONG_TIMES)

    @cached_property
    def pickups(self) -> Integers:
        """As they were logged."""
        return self.for_trips(self.origins) + self.trips["pickup"].to_numpy()

    @cached_property
    def rides(self) -> Spells:
        """One for each trip. One with wrong times has no length."""
        seconds = np.where(self.has_times, self.trips["seconds"].to_numpy(), 0)
        rides = Spells(self.pickups, self.pickups + seconds)
        return rides.in_turn() if self.log.in_turn else rides

    def long_rides(self) -> Spells:
        """The trips that are too long to be believed, as they were logged, for up to a day."""
        is_long = self._flagged("long_trip")
        pickups, seconds = self.pickups[is_long], self.trips["seconds"].to_numpy()[is_long]
        return Spells(pickups, pickups + np.minimum(seconds, 24 * HOUR))

    @cached_property
    def fares(self) -> Floats:
        return self._amounts("fare")

    @cached_property
    def tips(self) -> Floats:
        return self._amounts("tip")

    @cached_property
    def pay(self) -> Floats:
        """Without tips. NaN where it is not known."""
        if self.log.pay_source == "log":
            return self._amounts("driver_pay")
        return self.log.driver_share * self.fares + self._subsidies()

    @cached_property
    def miles(self) -> Floats:
        """NaN where the meter has none, or more than the time allows."""
        miles = self.trips["miles"].to_numpy()
        slack = 60 * max(self.log.clock_minutes, 1)
        farthest = self.log.max_mph * (self.rides.seconds + slack) / HOUR
        return np.where((miles > 0) & (miles <= farthest), miles, np.nan)

    def miles_to_pickups(self) -> Floats:
        """In a straight line from the shift's last dropoff. NaN where that is not known."""
        lon, lat, *dropoff = (self.trips[name].to_numpy() for name in POINTS)
        last_lon, last_lat = (np.roll(degrees, 1) for degrees in dropoff)
        # Across a city, the earth is flat enough.
        east, north = (lon - last_lon) * np.cos(np.radians(lat, dtype=np.float32)), lat - last_lat
        is_wrong, rides = self._flagged(*_WRONG_PLACES), self.rides
        is_unknown = is_wrong | np.roll(is_wrong, 1) | (rides.start < np.roll(rides.end, 1))
        counts = self.shifts["trips"].to_numpy()
        is_unknown[(np.cumsum(counts) - counts)[counts > 0]] = True
        return np.where(is_unknown, np.nan, MILES_PER_DEGREE * np.sqrt(east**2 + north**2))

    @cached_property
    def acceptances(self) -> Spells:
        """From acceptance to pickup, for the trips that have both."""
        if "accepted_at" not in self.trips:
            return self.rides.where(np.zeros(self.trips.height, dtype=np.bool_))
        waits = self.trips["pickup"].to_numpy() - _seconds(self.trips["accepted_at"])
        pickups = self.rides.start
        is_known = (waits >= 0) & (waits <= _LONGEST_APPROACH)
        return Spells(pickups - waits, pickups).where(is_known)

    def enroute(self) -> Spells:
        """The times that a log of states gives to driving to a pickup, within these shifts."""
        rows = self.log.tables["enroute"].bucket(self.number)
        rows = rows.join(self.drivers(), on="driver_id", maintain_order="left")
        spells = _spells(rows, STRETCH * rows["driver"].to_numpy().astype(np.int64))
        shift = np.searchsorted(self.shift_spells.start, spells.start, "right") - 1
        return spells.where((shift >= 0) & (spells.end <= self.shift_spells.end[shift]))

    def breaks(self, lower: float) -> tuple[Spells, Spells]:
        """Those that `breaks` found, and those at a `lower` share of its threshold."""
        owners = self.shifts.select("shift_id", origin=pl.Series(self.origins))
        if self.log.break_rule == "stops":
            return self._stops(owners, lower)
        columns = ["shift_id", "start_at", "end_at", "excluded", "is_break"]
        columns += ["drive_minutes", "threshold_minutes", "break_minutes"]
        minutes = minutes_between("start_at", "end_at")
        # A wrong place makes a false drive, which could hide a break.
        drive = pl.when(pl.col("excluded").is_null()).then("drive_minutes").otherwise(0.0)
        idle = (minutes - drive).clip(lower_bound=0)
        judged = idle if self.log.break_rule == "market" else minutes
        may_be = pl.col("is_break") | (judged > lower * pl.col("threshold_minutes"))
        gaps = (
            self.log.tables["gaps"]
            .bucket(self.number, columns)
            .filter(may_be)
            .join(owners, "shift_id", maintain_order="left")
            .with_columns(idle=idle)
        )
        return _rests(gaps.filter("is_break"), "break_minutes"), _rests(gaps, "idle")

    def _stops(self, owners: pl.DataFrame, lower: float) -> tuple[Spells, Spells]:
        """Breaks that pings show lie where they were seen, and a search is never one."""
        stops = self.log.tables["shift_stops"].bucket(self.number)
        stops = stops.join(owners, "shift_id", maintain_order="left")
        is_long = minutes_between("start_at", "end_at") > lower * self.log.break_minutes
        breaks, long = stops.filter("is_break"), stops.filter(is_long)
        return _spells(breaks, breaks["origin"].to_numpy()), _spells(
            long, long["origin"].to_numpy()
        )

    def _may_lack_a_trip(self) -> Booleans:
        """Whether a row that could not be read lies near enough to belong to each shift."""
        lost = self.log.tables["rejected"].bucket(self.number, ["driver_id", "trip_at", "reason"])
        reach = timedelta(hours=self.log.shift_rules.gap_hours)
        holed = self.shifts.join(
            lost.remove(pl.col("reason").is_in(HIDES_NO_TRIP)), "driver_id"
        ).filter(pl.col("trip_at").is_between(pl.col("start_at") - reach, pl.col("end_at") + reach))
        return self.shifts["shift_id"].is_in(holed["shift_id"].implode()).to_numpy()

    def _amounts(self, name: str) -> Floats:
        """A few meters' errors of thousands of dollars can move a whole fleet's mean."""
        amounts, most = self.trips[name].to_numpy(writable=True), self.log.max_hourly
        large = np.flatnonzero(amounts > most)
        hours = self.trips["seconds"].to_numpy()[large] / HOUR
        amounts[large[amounts[large] > most * hours]] = np.nan
        amounts[amounts < 0] = np.nan
        return amounts

    def _subsidies(self) -> Floats | float:
        if "subsidies" not in self.log.tables:
            return 0.0
        offers = self.log.tables["subsidies"].read()
        return subsidy_at(self.trips["pickup_at"], offers).to_numpy()

    def _flagged(self, *flags: str) -> Booleans:
        found, words = np.zeros(self.trips.height, dtype=np.bool_), self.trips["flags"]
        found[words.is_not_null().arg_true()] = words.drop_nulls().str.contains_any([*flags])
        return found


def _seconds(times: pl.Series) -> Integers:
    """Since 1970. An unknown time is 0."""
    return times.dt.epoch("us").fill_null(0).to_numpy() // 1_000_000


def _spells(rows: pl.DataFrame, origins: Integers) -> Spells:
    return Spells(origins + _seconds(rows["start_at"]), origins + _seconds(rows["end_at"]))


def _rests(gaps: pl.DataFrame, minutes: str) -> Spells:
    """The drive to the next pickup comes last, and is work."""
    whole = _spells(gaps, gaps["origin"].to_numpy())
    seconds = np.rint(60 * gaps[minutes].to_numpy()).astype(np.int64)
    return Spells(whole.start, np.minimum(whole.start + seconds, whole.end))
