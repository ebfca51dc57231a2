"""Where a vehicle changes drivers, from its trips alone (docs/methods.md#a-vehicles-shifts).

Every way to cut a long run into shifts gets a weight, from its gaps and from its shifts' lengths.
A gap is a change of shift if the ways that cut there hold over half of the weight. A first pass
knows only the gaps and lengths. A second adds the hours and places of the first one's changes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.numerics.compiled import kernel

# These were chosen on half of San Francisco's cabs. The log odds of a change rise by _GAP_SLOPE
# with the log of its gap, and are even at _EVEN_HOURS.
_GAP_SLOPE, _EVEN_HOURS, _AIRPORT_ODDS, _HOUR_WEIGHT = 2.5, 1.5, -2.0, 0.75
# A shift's length is normal, up to a cap. All three are multiples of shifts.vehicle_max_hours.
_USUAL, _SPREAD, LONGEST = 0.75, 0.25, 1.5
# No driver hands over faster than this, in hours.
_SHORTEST_GAP = 5 / 60
# A zone's changes are set against its other gaps of this many hours, such as a rank's queues.
_LONG_GAP = 0.5
# A vehicle's own hours are pulled toward the fleet's, and a zone's odds toward even, by this many.
_OWN_PRIOR, _ZONE_PRIOR = 10, 5


@dataclass(frozen=True)
class Runs:
    """A bucket's trips in order, each with the gap before it. Times are hours since 1970."""

    vehicle: Integers
    opens: Booleans
    """Whether the trip is known to start a shift."""
    may_open: Booleans
    pickup: Floats
    free: Floats
    """When all trips so far had ended."""
    clock: Integers
    """The hours of the day at which the gap starts, and in a second row those at which it ends."""
    zone: pl.Series
    at_airport: Booleans

    @property
    def gap(self) -> Floats:
        hours: Floats = self.pickup - np.r_[self.pickup[:1], self.free[:-1]]
        return hours

    @property
    def is_later(self) -> Booleans:
        """Whether the trip follows another of its vehicle."""
        later: Booleans = np.diff(self.vehicle, prepend=-1) == 0
        return later


@dataclass(frozen=True)
class Habits:
    """When and where a fleet changes shifts, as counts that add up over buckets."""

    hours: Integers
    """By the rows of `Runs.clock`, and by hour."""
    zones: pl.DataFrame
    """By the `zone` of the next pickup: `changes`, and other long gaps as `waits`."""

    @classmethod
    def of(cls, runs: Runs, max_hours: float) -> Self:
        is_change = _first_guess(runs, max_hours)
        is_wait = runs.is_later & ~is_change & (runs.gap > _LONG_GAP)
        zones = pl.DataFrame({"zone": runs.zone, "changes": is_change, "waits": is_wait})
        return cls(
            np.array([np.bincount(hour[is_change], minlength=24) for hour in runs.clock]),
            zones.group_by("zone").agg(pl.all().cast(pl.Int64).sum()),
        )

    def __add__(self, other: Self) -> Self:
        zones = pl.concat([self.zones, other.zones]).group_by("zone").sum()
        return type(self)(self.hours + other.hours, zones)

    def odds(self, runs: Runs, is_change: Booleans) -> Floats:
        """What hours and places add to each gap's log odds. `is_change` is the first guess."""
        hours = sum(
            np.log(24 * _own_shares(runs.vehicle, hour, is_change, fleet)[runs.vehicle, hour])
            for hour, fleet in zip(runs.clock, self.hours, strict=True)
        )
        changes, waits = pl.col("changes"), pl.col("waits")
        expected = waits * changes.sum() / waits.sum().clip(lower_bound=1)
        zones = self.zones.select(
            "zone", ((changes + _ZONE_PRIOR) / (expected + _ZONE_PRIOR)).log()
        )
        places = runs.zone.to_frame("zone").join(zones, "zone", "left", maintain_order="left")
        odds: Floats = _HOUR_WEIGHT * hours + places["changes"].fill_null(0).to_numpy()
        return odds


def _own_shares(vehicle: Integers, hour: Integers, is_change: Booleans, fleet: Integers) -> Floats:
    """By vehicle and hour. A change also speaks for the hours beside its own."""
    cells = 24 * (vehicle.max(initial=0) + 1)
    own = np.bincount((24 * vehicle + hour)[is_change], minlength=cells).reshape(-1, 24)
    counts = (np.roll(own, 1, axis=1) + 2 * own + np.roll(own, -1, axis=1)) / 4
    counts += _OWN_PRIOR * (fleet + 1) / (fleet + 1).sum()
    shares: Floats = counts / counts.sum(axis=1, keepdims=True)
    return shares


def _gap_odds(runs: Runs) -> Floats:
    lengths = np.log(runs.gap.clip(min=_SHORTEST_GAP) / _EVEN_HOURS)
    odds: Floats = _GAP_SLOPE * lengths + _AIRPORT_ODDS * runs.at_airport
    return odds


def _first_guess(runs: Runs, max_hours: float) -> Booleans:
    return (chances_of(runs, _gap_odds(runs), max_hours) > 0.5) & runs.is_later


def change_chances(runs: Runs, habits: Habits, max_hours: float) -> Floats:
    """For each trip, the chance that it starts a shift."""
    odds = _gap_odds(runs) + habits.odds(runs, _first_guess(runs, max_hours))
    return chances_of(runs, odds, max_hours)


def chances_of(runs: Runs, odds: Floats, max_hours: float) -> Floats:
    """The same at given log odds. Trips that no possible change parts are taken as one block."""
    chances = np.zeros(len(odds))
    firsts = np.flatnonzero(runs.opens | (runs.may_open & (runs.gap >= _SHORTEST_GAP)))
    if len(firsts):
        chances[firsts] = _forward_backward(
            np.r_[np.flatnonzero(runs.opens[firsts]), len(firsts)],
            runs.pickup[firsts] / max_hours,
            runs.free[np.r_[firsts[1:], len(odds)] - 1] / max_hours,
            # The gap before a run may follow another vehicle, which must not move even a rounding.
            np.where(runs.opens, 0.0, odds)[firsts],
        )
    return chances


@kernel
def _forward_backward(edges: Integers, start: Floats, end: Floats, odds: Floats) -> Floats:
    """Blocks from one edge to the next form a run. Times are in units of vehicle_max_hours.

    `before` and `after` are the log weights of all ways to cut a run up to a block, and from it.
    """
    chances = np.ones(len(start))
    for run in range(len(edges) - 1):
        first, size = edges[run], edges[run + 1] - edges[run]
        before, after = np.full(size + 1, -np.inf), np.full(size + 1, -np.inf)
        before[0] = after[size] = 0.0
        for is_forward in (True, False):
            for step in range(size):
                opens = step if is_forward else size - 1 - step
                for closes in range(opens, size):
                    length = end[first + closes] - start[first + opens]
                    if length > LONGEST and closes > opens:
                        break
                    weight = odds[first + opens] - ((length - _USUAL) / _SPREAD) ** 2 / 2
                    if is_forward:
                        ways = before[opens] + weight
                        before[closes + 1] = np.logaddexp(before[closes + 1], ways)
                    else:
                        after[opens] = np.logaddexp(after[opens], after[closes + 1] + weight)
        for block in range(1, size):
            chances[first + block] = np.exp(before[block] + after[block] - before[size])
    return chances
