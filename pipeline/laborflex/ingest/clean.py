"""The second pass, on one bucket: join fares and drop duplicates."""

import numpy as np
import polars as pl

from laborflex.ingest.parse import REASONS, because
from laborflex.ingest.repeats import repeats_rounded
from laborflex.store.schemas import EXTRAS, POINTS

# Rows that agree on all of these are one trip. Sorting by them makes row order irrelevant.
_IDENTITY = [
    "driver_id",
    "pickup_at",
    "dropoff_at",
    "vehicle_id",
    "trip_id",
    *POINTS,
    "miles",
    "fare",
    "tip",
]
_JOIN_KEY = ["pair", "driver_id", "vehicle_id", "pickup_at"]


def join_fares(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each trip row its fare row's amounts. Fare rows left over get a reason."""
    if not rows["is_fare"].any():
        return rows
    trips = rows.remove("is_fare")
    fares = rows.filter("is_fare", pl.col("reason").is_null())
    unreadable = rows.filter("is_fare", pl.col("reason").is_not_null())
    # The files match row for row, and keys can repeat. So match on the line first, and then pair
    # what is left in order of appearance.
    on_line = pl.col("pair").cast(pl.Int64) * 2**40 + pl.col("line")
    partner = _partners(trips, fares, on_line)
    agrees = trips[_JOIN_KEY] == fares[_JOIN_KEY][partner]
    partner = partner.set(
        ~agrees.select(pl.all_horizontal(pl.all())).to_series().fill_null(False), None
    )
    lonely, free = partner.is_null().arg_true(), _unmatched(fares, partner)
    in_turn = pl.struct(*_JOIN_KEY, turn=pl.int_range(pl.len()).over(_JOIN_KEY))
    partner = partner.scatter(lonely, free.gather(_partners(trips[lonely], fares[free], in_turn)))
    spare = fares[_unmatched(fares, partner)].with_columns(reason=because("fare_without_trip"))
    amounts = fares.select("fare", "tip", *_present(fares, "driver_pay"))[partner]
    is_paired = pl.col("pair").is_not_null()
    trips = trips.with_columns(
        pl.when(is_paired).then(amount).otherwise(amount.name).alias(amount.name)
        for amount in amounts
    )
    return pl.concat([trips, spare, unreadable])


def _present(rows: pl.DataFrame, *names: str) -> list[str]:
    return [name for name in names if name in rows]


def _partners(trips: pl.DataFrame, fares: pl.DataFrame, key: pl.Expr) -> pl.Series:
    """For each trip row, the number of the fare row with the same key, or null."""
    numbered = fares.select(key=key).with_row_index("row")
    return trips.select(key=key).join(numbered, "key", "left", maintain_order="left")["row"]


def _unmatched(fares: pl.DataFrame, partner: pl.Series) -> pl.Series:
    is_free = pl.repeat(True, fares.height, eager=True)
    return is_free.scatter(partner.drop_nulls(), False).arg_true()


def drop_duplicates(rows: pl.DataFrame, *, is_coarse: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Trips in order of driver and time, and the rejected rows with their reasons in words."""
    readable = pl.col("reason").is_null()
    ordered = in_order(rows.filter(readable))
    # On a coarse clock, two trips may differ in nothing but their duration.
    names = [*_IDENTITY, *_present(rows, *EXTRAS)]
    identity = pl.col(*names, "trip_seconds") if is_coarse else pl.col(*names)
    repeated = ordered.select(pl.all_horizontal(identity.eq_missing(identity.shift()))).to_series()
    if (repeated & (ordered["pickup_doubt"] > 0)).any():
        repeated &= ~_recur_with_the_hour(ordered.with_columns(repeated=repeated))
    if not is_coarse:
        repeated = repeated.scatter(repeats_rounded(ordered, repeated), True)
    duplicates = ordered.filter(repeated).with_columns(reason=because("duplicate"))
    rejected = pl.concat([rows.remove(readable), duplicates])
    reason = pl.Series(REASONS).gather(rejected["reason"])
    return ordered.filter(~repeated), rejected.with_columns(reason=reason)


def _recur_with_the_hour(rows: pl.DataFrame) -> pl.Series:
    """A regular timetable runs the same trips in both of a repeated hour, and none is a duplicate.

    It shows as two or more trips within that hour, all given twice as often as the night's others.
    """
    trip = (~pl.col("repeated")).cum_sum()
    rows = rows.with_columns(
        copy=pl.int_range(pl.len()).over(trip),
        copies=pl.len().over(trip),
        within=(pl.col("pickup_doubt") > 0)
        & (pl.col("dropoff_at") > pl.col("pickup_at"))
        & (pl.col("dropoff_doubt") > 0),
    )
    within, copies = pl.col("within"), pl.col("copies")
    usual = copies.filter(~within).min()
    recur = ((within & ~pl.col("repeated")).sum() > 1) & (copies.filter(within).min() >= 2 * usual)
    night = ["driver_id", pl.col("pickup_at").dt.date()]
    kept = within & (pl.col("copy") == 1) & recur.over(night).fill_null(False)
    return rows.select(kept).to_series()


def in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """Sort on one number, and by every column only the few rows that it leaves tied."""
    second = pl.col("pickup_at").dt.epoch("us") // 10**6
    key = rows.select(pl.col("driver_id").cast(pl.Int64) * 2**32 + second).to_series().to_numpy()
    # A log in order of time arrives as long runs, which a stable sort only has to merge.
    order = np.argsort(key, kind="stable")
    equal = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.r_[equal, False] | np.r_[False, equal])
    names = [*_IDENTITY, *_present(rows, *EXTRAS), "trip_seconds", "vendor", "file", "line"]
    finer = rows[order[tied]].select(pl.arg_sort_by(names)).to_series()
    order[tied] = order[tied][finer.to_numpy()]
    return rows[order]
