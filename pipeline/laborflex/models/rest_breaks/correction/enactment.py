"""Re-enacting a log's shifts, and summing up the real and the re-enacted in the same way."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from laborflex.models.rest_breaks.correction import pay
from laborflex.models.rest_breaks.correction.driving import (
    Reading,
    drive,
    read_actions,
    read_sessions,
)
from laborflex.models.rest_breaks.correction.paths import Paths, choose
from laborflex.models.rest_breaks.correction.records import SHORTEST_SEARCH, Shifts, Trips, sums
from laborflex.models.rest_breaks.correction.stops import read_stops
from laborflex.models.rest_breaks.correction.streets import CELL_MINUTES, Day, Settings, Streets
from laborflex.models.rest_breaks.generate import MAX_PERIODS
from laborflex.models.rest_breaks.states import BREAK_0, EARLIEST_SLOT, Market, bins_of
from laborflex.numerics.arrays import Booleans, Floats, Integers

# The first pickup is taken to fall in the first half hour. Where there are no rental windows,
# `window_minutes` leaves this much room before it in its slot.
_LONGEST_FIRST_SEARCH = 29


class Log(NamedTuple):
    """A real or a re-enacted one, as `panel` reads it."""

    shifts: Shifts
    trips: Trips
    actions: Integers


class Enactment(NamedTuple):
    log: Log
    true: Paths
    thetas: Floats
    """By shift, the parameters behind the true choices."""
    moves: Floats
    """Between the true earnings bins. They are what its drivers expect."""


@dataclass(frozen=True)
class Theatre:
    """All that stays the same from one re-enactment to the next."""

    shifts: Shifts
    streets: Streets
    reading: Reading
    has_sessions: bool
    bin_width: float
    has_fares: bool
    shortest_stop: float | None = None
    """In minutes, where breaks are the stops that pings show."""

    def market(self, moves: Floats) -> Market:
        return Market.counted(moves, self.bin_width if self.has_fares else 0.0)

    def enact(self, rng: np.random.Generator, thetas: Floats, settings: Settings) -> Enactment:
        """Each shift starts as the real one did. `thetas` has a row for each driver."""
        shifts, day = self.shifts, self.streets.draw(rng, settings)
        search = _first_searches(rng, shifts.start, day)
        # Without sessions, a shift is seen to start only at its first pickup.
        unseen = np.zeros(len(search)) if self.has_sessions else search
        starts = shifts.start - unseen
        slots = shifts._replace(window_minutes=shifts.window_minutes - unseen).first_slots
        cells = (starts[:, None] + 30 * np.arange(MAX_PERIODS)) / CELL_MINUTES
        bins = bins_of(day.deviation / self.bin_width)[np.rint(cells).astype(np.int64)]
        moves, slots = (
            Paths(slots, bins, np.zeros_like(bins)).moves(),
            slots.clip(min=EARLIEST_SLOT),
        )
        is_restful = _restful_dates(rng, shifts.date)
        shocks = np.sqrt(settings.shock_variance) * np.where(is_restful, 1, -1)
        thetas = thetas[shifts.driver]
        thetas[:, BREAK_0:] += shocks[:, None]
        true = choose(rng, thetas, 2 * shifts.driver + is_restful, self.market(moves), slots, bins)
        trips = drive(rng, starts, starts + search, true.actions, day, self.streets.rides)
        if self.has_sessions:
            actions = read_sessions(starts, true.actions, trips, self.reading)
        elif self.shortest_stop is not None:
            actions = read_stops(starts, true.actions, trips, self.reading, self.shortest_stop)
        else:
            actions = read_actions(shifts.start, trips, self.reading)
        return Enactment(Log(shifts, trips, actions), true, thetas, moves)


def _restful_dates(rng: np.random.Generator, dates: Integers) -> Booleans:
    """By shift. Half of the dates are. A shock's variance matters here, and its shape does not."""
    known, number = np.unique(dates, return_inverse=True)
    is_restful: Booleans = rng.permutation(len(known))[number] % 2 == 0
    return is_restful


def _first_searches(rng: np.random.Generator, starts: Floats, day: Day) -> Floats:
    luck = day.unit_searches[rng.integers(len(day.unit_searches), size=len(starts))]
    searches: Floats = luck * day.search[(starts / CELL_MINUTES).astype(np.int64)]
    return searches.clip(max=_LONGEST_FIRST_SEARCH)


class Seen(NamedTuple):
    paths: Paths
    """With earnings as `pay` measures them."""
    moments: Floats
    """By shift, what shows the market's settings."""


@dataclass(frozen=True)
class Observer:
    theatre: Theatre
    stretch: float
    gap_price: float
    """The fares that a minute more in short gaps is worth."""
    centres: Floats
    """The real log's means of `gap_terms`."""

    def gauge(self, trips: Trips) -> pay.Gauge:
        return pay.Gauge.of(trips, self.theatre.streets.clock, self.stretch)

    def see(self, log: Log) -> Seen:
        shifts, trips, count = log.shifts, log.trips, len(log.actions)
        gauge = self.gauge(trips)
        signals = gauge.signals(shifts, trips, np.ones(count, dtype=np.bool_))
        bins = bins_of(gauge.deviation(shifts, signals) / self.theatre.bin_width)
        searches = [
            sums(shift, values - centre, count)
            for (shift, values), centre in zip(gap_terms(trips), self.centres, strict=True)
        ]
        moments = np.column_stack([*searches, pay.moments(signals, self.gap_price)])
        return Seen(Paths(shifts.first_slots, bins, log.actions), moments)


def gap_terms(trips: Trips) -> list[tuple[Integers, Floats]]:
    """A gamma's sufficient statistics, and whether a gap is too short to use, with their shifts."""
    is_short = trips.is_short
    shift, idle = trips.shift[is_short], trips.idle[is_short]
    is_fitted = idle >= SHORTEST_SEARCH
    return [
        (shift[is_fitted], idle[is_fitted]),
        (shift[is_fitted], np.log(idle[is_fitted])),
        (shift, 1.0 - is_fitted),
    ]
