"""Vehicles' types and handover hours, and their choices hour by hour (Tables 11 and 12)."""

from typing import TypeVar

import numpy as np
import polars as pl
from scipy.special import expit

from laborflex.models.market.likelihood import Counts
from laborflex.models.market.supply import HANDOVERS, HOURS, LONGEST, TYPES
from laborflex.numerics.arrays import Booleans, Floats, Integers

# A night shift belongs to the day on which it began.
DAY_STARTS = 4
Clock = TypeVar("Clock", pl.Expr, Integers)


def clock_hour(time: pl.Expr, minutes: int = 0) -> pl.Expr:
    """Hours since 1970 by the local clock, after adding some minutes."""
    return (time.dt.replace_time_zone(None).dt.epoch("s") + 60 * minutes) // 3600


def day_of(clock: Clock) -> Clock:
    """The number of a clock hour's working day."""
    return (clock - DAY_STARTS) // HOURS


def in_hours(shifts: pl.DataFrame) -> pl.DataFrame:
    """Shifts from a `first` hour up to a `stop`, to the nearest hour, with an idle one between."""
    first, stop = pl.col("first"), pl.col("stop")
    return (
        shifts.with_columns(
            first=clock_hour(pl.col("start_at"), 30), stop=clock_hour(pl.col("end_at"), 30)
        )
        .filter(stop > first)
        .sort("vehicle_id", "first", "stop")
        .with_columns(pl.min_horizontal(stop, first.shift(-1).over("vehicle_id") - 1))
        .filter(stop > first)
    )


def classify(shifts: pl.DataFrame, owner_drivers: int, *, has_drivers: bool) -> pl.DataFrame:
    """`shifts` is `in_hours`. A type or handover hour that it already gives is kept."""
    is_owned = (pl.col("driver_id").n_unique() <= owner_drivers) & has_drivers
    found = {
        "vehicle_type": pl.when(is_owned).then(pl.lit("owner")).otherwise(pl.lit("fleet")),
        "handover_hour": (pl.col("stop") % HANDOVERS).mode().min(),
    }
    kept = {
        name: pl.coalesce(pl.col(name).max(), own) if name in shifts else own
        for name, own in found.items()
    }
    return (
        shifts.group_by("vehicle_id")
        .agg(shifts=pl.len(), drivers=pl.col("driver_id").n_unique(), **kept)
        .with_columns(pl.col("handover_hour") % HANDOVERS)
        .sort("vehicle_id")
    )


def fleet_sizes(vehicles: pl.DataFrame) -> Floats:
    """By class. A row is one vehicle, unless it gives their number."""
    counts = vehicles["vehicles"].to_numpy() if "vehicles" in vehicles else None
    return np.bincount(classes_of(vehicles), counts, len(TYPES) * HANDOVERS).astype(np.float64)


def classes_of(rows: pl.DataFrame) -> Integers:
    kind = pl.col("vehicle_type").replace_strict(TYPES, range(len(TYPES)), return_dtype=pl.Int64)
    return rows.select(HANDOVERS * kind + pl.col("handover_hour")).to_series().to_numpy()


def count_choices(
    shifts: pl.DataFrame, vehicles: pl.DataFrame, hours: Integers
) -> tuple[Counts, Integers, Floats]:
    """Each day's choices at the end of these clock hours, the days, and each hour's vehicles."""
    rows = shifts.select("vehicle_id", "first", "stop").join(vehicles, on="vehicle_id")
    classes, sizes = np.unique(classes_of(vehicles), return_counts=True)
    kinds = np.searchsorted(classes, classes_of(rows))
    first, stop = rows["first"].to_numpy(), rows["stop"].to_numpy()

    def up_to(times: Integers) -> Floats:
        """By class and hour: how many of these times are at or before it."""
        places = np.searchsorted(hours, times)
        return (
            np.bincount(kinds * (len(hours) + 1) + places, minlength=len(sizes) * (len(hours) + 1))
            .reshape(len(sizes), -1)
            .cumsum(axis=1)[:, :-1]
        )

    on_shift = up_to(first) - up_to(stop)
    # A choice shows only if the next hour was recorded, and the shift's start was.
    is_seen = np.isin(hours + 1, hours) & (hours >= first.min() + LONGEST)
    seen = hours[is_seen]
    days = np.unique(day_of(seen))
    shape = (len(days), len(classes), HOURS)

    def tally(times: Integers, counted: Booleans | bool) -> Floats:
        kept = np.isin(times, seen) & counted
        places = np.searchsorted(days, day_of(times[kept])), kinds[kept], times[kept] % HOURS
        cells = (places[0] * len(classes) + places[1]) * HOURS + places[2]
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(np.float64)

    idle, places = np.zeros(shape), (np.searchsorted(days, day_of(seen)), seen % HOURS)
    np.add.at(idle.transpose(0, 2, 1), places, (sizes[:, None] - on_shift)[:, is_seen].T)
    worked = range(1, LONGEST)
    trials = [idle, *(tally(first + done - 1, first + done <= stop) for done in worked)]
    taken = [tally(first + done - 1, first + done < stop) for done in (0, *worked)]
    counts = Counts(classes, np.stack(trials, axis=-1), np.stack(taken, axis=-1))
    return counts, days, on_shift.sum(axis=0)


def choice_tables(counts: Counts, odds: Floats | None) -> dict[str, pl.DataFrame]:
    """Over all vehicles, with the model's own chances where it was fitted."""
    hour, worked = np.indices((HOURS, LONGEST)).reshape(2, -1)
    expected = counts.trials * (np.nan if odds is None else expit(odds))
    trials = counts.trials.sum(axis=0).ravel()
    shares = pl.col("observed", "predicted")
    rows = pl.DataFrame(
        {
            "hour": hour,
            "hours_on_shift": worked,
            "vehicle_hours": trials.round().astype(np.int64),
            "observed": counts.taken.sum(axis=0).ravel(),
            "predicted": expected.sum(axis=0).ravel(),
        }
    ).with_columns((shares / trials).fill_nan(None))
    return {
        "stopping": rows.remove(hours_on_shift=0).with_columns((1 - shares).name.keep()),
        "starting": rows.filter(hours_on_shift=0).drop("hours_on_shift"),
    }
