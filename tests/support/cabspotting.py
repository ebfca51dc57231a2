"""San Francisco's published trips and its raw pings, as yardsticks for what is made of either."""

import zlib

import polars as pl

from support.helpers import table

# The main depot, and metres in a degree there.
_DEPOT, _METERS = (-122.3945, 37.7515), (88_000, 111_200)


def _seconds(name):
    return pl.col(name).dt.epoch("s")


def published_trips(folder):
    times = pl.col("^.*_datetime$").str.to_datetime(time_zone="America/Los_Angeles")
    trips = pl.read_csv(folder / "trips.csv.gz").with_columns(times)
    return trips.select(
        driver_id="cab_id", start=_seconds("pickup_datetime"), end=_seconds("dropoff_datetime")
    ).sort("driver_id", "start")


def _nearest(trips, others, time, strategy):
    others = others.select("driver_id", pl.exclude("driver_id").name.prefix("their_"))
    return trips.join_asof(
        others.sort("driver_id", "their_start"),
        left_on=time,
        right_on="their_start",
        by="driver_id",
        strategy=strategy,
        check_sortedness=False,
    )


def trip_outcomes(published, options):
    """What became of each published trip of the workspace's cabs, by the first that applies."""
    flickers = table(options, "flickers").select(
        "driver_id", "flag", start=_seconds("start_at"), end=_seconds("end_at")
    )
    found = table(options, "trips").select(
        "driver_id", start=_seconds("pickup_at"), end=_seconds("dropoff_at")
    )
    trips = published.filter(
        pl.col("driver_id").is_in(found["driver_id"].append(flickers["driver_id"]).implode())
    )
    start, end = pl.col("start"), pl.col("end")
    first, last = pl.col("their_start"), pl.col("their_end")
    blips, gaps = (flickers.filter(flag=flag) for flag in ("occupied", "vacant"))
    is_near = ((start - first).abs() <= 60) & ((end - last).abs() <= 60)
    # The published trips end at their last ping if the next is over 5 minutes later.
    is_later = (first == start) & (last - end > 300)
    signs = [
        ("found", found, "start", "nearest", is_near),
        ("a flicker", blips, "start", "backward", end <= last),
        ("joined across a flicker", gaps, "end", "backward", first == end),
        ("joined across a flicker", gaps, "start", "backward", last == start),
        ("ends at a ping over 5 minutes on", found, "start", "backward", is_later),
    ]
    outcomes = (
        pl.when(_nearest(trips, *how).select(sign).to_series()).then(pl.lit(name))
        for name, *how, sign in signs
    )
    return trips.select(outcome=pl.coalesce(*outcomes, pl.lit("unexplained")))["outcome"]


def depot_visits(folder):
    """The middle of each stay of 3 minutes within 250 metres of the depot, from the raw pings."""
    east, north = (
        (pl.col(name) - centre) * meters
        for name, centre, meters in zip(("longitude", "latitude"), _DEPOT, _METERS, strict=True)
    )
    pings = pl.read_parquet(folder / "pings.parquet").select(
        driver_id="cab_id", at=_seconds("time"), is_near=east**2 + north**2 < 250**2
    )
    return (
        pings.with_columns(stay=pl.struct("driver_id", "is_near").rle_id())
        .filter("is_near")
        .group_by("driver_id", "stay")
        .agg(first=pl.min("at"), last=pl.max("at"))
        .filter(pl.col("last") - pl.col("first") >= 180)
        .select("driver_id", start=(pl.col("first") + pl.col("last")) // 2)
    )


def change_scores(visits, options):
    """Changes of shift against gaps with such a visit or of 6 hours, for two groups of cabs.

    The constants in breaks/handovers.py were chosen on the group that is not `held_out`.
    """
    trips = table(options, "trips").select(
        "driver_id", start=_seconds("pickup_at"), end=_seconds("dropoff_at")
    )
    starts = table(options, "shifts").select("driver_id", start=_seconds("start_at"), is_found=True)
    is_held_out = {cab: zlib.crc32(cab.encode()) % 2 == 1 for cab in trips["driver_id"].unique()}
    start, found, true = pl.col("start"), pl.col("is_found"), pl.col("is_true")
    has_visit = (pl.col("their_start") > start.shift()).fill_null(False)
    gaps = (
        _nearest(trips.sort("driver_id", "start"), visits, "start", "backward")
        .join(starts, ["driver_id", "start"], "left", maintain_order="left")
        .with_columns(
            found.fill_null(False), is_true=has_visit | (start - pl.col("end").shift() > 6 * 3600)
        )
        .filter(pl.col("driver_id") == pl.col("driver_id").shift())
    )
    hits = (found & true).sum()
    return (
        gaps.group_by(held_out=pl.col("driver_id").replace_strict(is_held_out))
        .agg(
            cabs=pl.n_unique("driver_id"),
            precision=hits / found.sum(),
            recall=hits / true.sum(),
            f1=2 * hits / (found.sum() + true.sum()),
        )
        .sort("held_out")
    )
