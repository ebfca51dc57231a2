"""Grouping one bucket's trips into shifts, and the gaps inside them (Schmidt §3.2, A.1)."""

from datetime import timedelta
from typing import get_args

import polars as pl

from laborflex.breaks.search import search_cell
from laborflex.breaks.zones import CityMap
from laborflex.city.clock import hour_of_week, minutes_between, wall_clock
from laborflex.city.distances import is_point, straight_miles
from laborflex.city.windows import rental_window
from laborflex.config.schema import Flag, Shifts
from laborflex.numerics.exact import millionths
from laborflex.numerics.grouped import running_max, sums_by
from laborflex.results import Summary
from laborflex.store.schemas import as_enum, has_flag

# An id with more rides at once than a car has seats is several cars'.
_MOST_AT_ONCE = 4
# So is one whose overlapping pickups lie farther apart than this speed allows, less a mile.
_FASTEST_MILES_A_MINUTE = 1.5
# A longer silence in a ride may hide a break, or a change of driver.
_HIDING_MINUTES = 20


def mark_runs(trips: pl.DataFrame, rules: Shifts) -> pl.DataFrame:
    """Add `hour_of_week`, `free_at` (when all so far ended), and whether a trip `opens` a run."""
    is_long = pl.lit(has_flag(trips["flags"], "long_trip"))
    ends = (
        pl.when(is_long).then("pickup_at").otherwise(pl.max_horizontal("pickup_at", "dropoff_at"))
    )
    driver = trips["driver_id"].rle_id()
    trips = trips.with_columns(
        driver=driver,
        free_at=running_max(trips.select(ends).to_series(), driver),
        hour_of_week=hour_of_week(pl.lit(wall_clock(trips["pickup_at"]))),
    )
    gap = minutes_between(pl.col("free_at").shift(), "pickup_at")
    new_driver = pl.col("driver").ne_missing(pl.col("driver").shift())
    return trips.with_columns(opens=new_driver | (gap > 60 * rules.gap_hours))


def number_shifts(trips: pl.DataFrame) -> pl.DataFrame:
    """Add `shift`, from 0 in the bucket."""
    return trips.with_columns(shift=pl.col("opens").cum_sum().cast(pl.Int64) - 1)


def _exclusions(trips: pl.DataFrame, rules: Shifts, log: Summary) -> pl.DataFrame:
    """For each trip that excludes its shift, the `shift` and the flag that it is `excluded` by."""
    listed = get_args(Flag) if rules.excluding_flags is None else rules.excluding_flags
    excludes = {
        flag: pl.col("flags").str.contains(flag, literal=True)
        for flag in get_args(Flag)
        if flag in (*listed, "stray_date")
    }
    flagged = trips[trips["flags"].is_not_null().arg_true()]
    if log.facts.get("shared_rides") and rules.excluding_flags is None:
        several = _of_several_cars(trips, flagged, log.facts["clock_minutes"])
        excludes["overlap"] &= pl.col("shift").is_in(several.implode())
    if "silent_minutes" in trips and rules.excluding_flags is None:
        excludes["silence"] &= pl.col("silent_minutes") > _HIDING_MINUTES
    reason = pl.coalesce(pl.when(found).then(pl.lit(flag)) for flag, found in excludes.items())
    return flagged.select("shift", excluded=reason).drop_nulls()


def _of_several_cars(trips: pl.DataFrame, flagged: pl.DataFrame, clock_minutes: int) -> pl.Series:
    """The shifts whose overlapping trips no one car could have made."""
    overlaps = pl.col("flags").str.contains("overlap", literal=True)
    rides = trips.filter(
        "is_trip", pl.col("shift").is_in(flagged.filter(overlaps)["shift"].implode())
    )
    # At one instant, a dropoff comes before a pickup.
    events = pl.concat(
        rides.select("shift", at=time, change=change)
        for time, change in (("pickup_at", 1), ("dropoff_at", -1))
    ).sort("shift", "at", "change")
    crowded = events.filter(pl.col("change").cum_sum() > _MOST_AT_ONCE)
    minutes = minutes_between(pl.col("pickup_at").shift(), "pickup_at") + clock_minutes
    reach = 1 + _FASTEST_MILES_A_MINUTE * minutes
    apart = rides.with_columns(
        earlier_lon=pl.col("pickup_lon").shift(), earlier_lat=pl.col("pickup_lat").shift()
    ).filter(
        overlaps,
        is_point("earlier"),
        is_point("pickup"),
        straight_miles("earlier", "pickup") > reach,
    )
    return pl.concat([crowded["shift"], apart["shift"]])


def summarise_shifts(
    trips: pl.DataFrame, lost: pl.DataFrame, rules: Shifts, log: Summary
) -> pl.DataFrame:
    """One row for each shift, in order. `lost` has the trips that `ingest` could not keep."""
    reasons = _exclusions(trips, rules, log)
    fare, first = pl.col("fare"), trips["opens"].arg_true()
    totals = trips.select("shift", trips="is_trip", paid=fare.is_not_null(), fare=millionths(fare))
    shifts = (
        sums_by(totals, "shift")
        .select(
            "shift",
            trips["driver_id"].gather(first),
            start_at=trips["pickup_at"].gather(first),
            end_at=trips["free_at"].filter(trips["opens"].shift(-1, fill_value=True)),
            trips="trips",
            earnings=pl.when(pl.col("paid") > 0).then(fare.cast(pl.Float64) / 1e6),
        )
        .join(reasons.unique("shift", keep="first"), on="shift", how="left", maintain_order="left")
    )
    reach = timedelta(hours=rules.gap_hours)
    holed = shifts.join(lost, on="driver_id").filter(
        pl.col("trip_at").is_between(pl.col("start_at") - reach, pl.col("end_at") + reach)
    )
    has_hole = pl.col("shift").is_in(holed["shift"].implode())
    excluded = pl.coalesce("excluded", pl.when(has_hole).then(pl.lit("rejected_row")))
    # A session may pass without a trip.
    earnings = pl.when(trips=0).then(0.0).otherwise("earnings").alias("earnings")
    return shifts.with_columns(excluded, earnings, *rental_window(shifts["start_at"], rules))


def find_gaps(
    trips: pl.DataFrame, shifts: pl.DataFrame, city: CityMap, *, with_points: bool
) -> pl.DataFrame:
    """One row for each trip but a shift's first, about the gap that leads up to it."""
    row = pl.int_range(pl.len(), dtype=pl.Int32)
    opens = pl.col("shift").ne_missing(pl.col("shift").shift())
    # Of rides that were shared, the gap follows the one that ended last.
    is_shared = has_flag(trips["flags"], "overlap")
    ends_last = pl.lit(~is_shared) | (pl.col("dropoff_at") >= pl.col("free_at"))
    latest = trips.select((row * ends_last).cum_max().shift()).to_series()
    placed = trips.select(is_point(end).alias(end) for end in ("pickup", "dropoff"))
    points = trips.select(
        pl.when(end).then(f"{end.name}_{axis}") for end in placed for axis in ("lon", "lat")
    ).with_columns(pl.col("dropoff_lon", "dropoff_lat").gather(latest))
    here = city.locate(points["pickup_lon"], points["pickup_lat"])
    before = city.locate(points["dropoff_lon"], points["dropoff_lat"])
    miles = points.select(straight_miles("dropoff", "pickup")).to_series()
    in_doubt = pl.col("flag").eq_missing("clock_change")
    gaps = trips.select(
        pl.col("shift").cast(pl.UInt32),
        here["at_airport"],
        *(points if with_points else ()),
        cell=search_cell(pl.lit(here["zone_code"]), pl.col("hour_of_week")),
        next_trip=row - (row * opens).cum_max(),
        start_at=pl.min_horizontal(pl.col("free_at").shift(), "pickup_at"),
        end_at="pickup_at",
        hour=(pl.col("hour_of_week") % 24).cast(pl.UInt8),
        miles=miles,
        # A log with no coordinates is one zone.
        same_zone=(here["zone_code"] == before["zone_code"]).fill_null(miles.is_null()),
        within_core=here["in_core"] & before["in_core"],
        excluded=as_enum(shifts["excluded"]).gather(trips["shift"]),
        in_doubt=in_doubt | in_doubt.shift(),
        is_shared=is_shared,
    )
    return gaps.filter(pl.col("next_trip") > 0).with_columns(
        gap_minutes=minutes_between("start_at", "end_at")
    )
