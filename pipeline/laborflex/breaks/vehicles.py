"""Cutting a vehicle's runs into shifts. A shared vehicle rarely stands for hours."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from laborflex.breaks.handovers import LONGEST, Habits, Runs, change_chances
from laborflex.breaks.zones import CityMap
from laborflex.city.distances import is_point
from laborflex.config.schema import Shifts
from laborflex.numerics.arrays import Booleans, Floats


@dataclass(frozen=True)
class Splitter:
    """Its `trips` come from `mark_runs`."""

    rules: Shifts
    city: CityMap
    has_depots: bool
    """Whether stops at depots have already opened shifts."""
    habits: Habits | None = None
    """Without them, a long run is cut at its longest gap."""

    @property
    def method(self) -> str:
        """The value of shifts.split that applied."""
        return "depots" if self.has_depots else "likeliest" if self.habits else "longest_gap"

    @property
    def about(self) -> str:
        return {
            "depots": "A stop at a depot ends a vehicle's shift.",
            "likeliest": "A vehicle's long run is cut at its likeliest changes of shift.",
            "longest_gap": "A vehicle's long run is cut at its longest gaps.",
        }[self.method]

    def habits_in(self, trips: pl.DataFrame) -> Habits:
        return Habits.of(self._runs(trips), self.rules.vehicle_max_hours)

    def split(self, trips: pl.DataFrame) -> pl.DataFrame:
        """With more trips that `opens` a shift."""
        opens, limit = trips["opens"].to_numpy(), self.rules.vehicle_max_hours
        pickup, free = (trips[name].dt.epoch("us").to_numpy() for name in ("pickup_at", "free_at"))
        priority = (pickup - np.roll(free, 1)).astype(np.float64)
        if self.habits:
            chances = change_chances(self._runs(trips), self.habits, limit)
            opens, limit = opens | (chances > 0.5), LONGEST * limit
            # Several gaps may share the chance, and leave too long a run. Their lengths break ties.
            priority = np.where(priority > 0, chances + 1e-18 * priority, 0)
        opens = _cut_long_runs(opens, pickup, free, 3600e6 * limit, priority)
        return trips.with_columns(opens=opens)

    def _runs(self, trips: pl.DataFrame) -> Runs:
        pickup, free = (pl.col(name).dt.epoch("us") / 3600e6 for name in ("pickup_at", "free_at"))
        is_long = (free.last() - pickup.first()).over(pl.col("opens").cum_sum()) > self._whole_hours
        points = trips.select(pl.when(is_point("pickup")).then(pl.col("pickup_lon", "pickup_lat")))
        places = self.city.locate(*points)
        clock = trips.select(
            pl.col("free_at").dt.hour().shift(fill_value=0), pl.col("pickup_at").dt.hour()
        )
        columns = trips.select(
            pl.col("driver").cast(pl.Int64), "opens", is_long.alias("may_open"), pickup, free
        )
        vehicle, opens, may_open, pickups, frees = (column.to_numpy() for column in columns)
        return Runs(
            vehicle,
            opens,
            may_open,
            pickups,
            frees,
            clock.to_numpy().T.astype(np.int64),
            places["zone_code"],
            places["at_airport"].to_numpy(),
        )

    @property
    def _whole_hours(self) -> float:
        """A run no longer than this is one shift. One between two depot stops is seen to be."""
        return self.rules.vehicle_max_hours * (LONGEST if self.has_depots else 1)


def _cut_long_runs(
    opens: Booleans, pickup: Floats, free: Floats, limit: float, priority: Floats
) -> Booleans:
    """Cut each run that is over the limit where the priority is highest, repeatedly."""
    opens = opens.copy()
    runs = list(pairwise([*np.flatnonzero(opens).tolist(), len(opens)]))
    while runs:
        first, stop = runs.pop()
        if stop - first > 1 and free[stop - 1] - pickup[first] > limit:
            cut = first + 1 + int(priority[first + 1 : stop].argmax())
            if priority[cut] > 0:
                opens[cut] = True
                runs += [(first, cut), (cut, stop)]
    return opens
