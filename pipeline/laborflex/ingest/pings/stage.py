"""The second pass over pings: one sort of each bucket, and then its trips and stops."""

from collections import Counter
from dataclasses import replace
from functools import partial, reduce
from operator import add

import numpy as np
import polars as pl

from laborflex.city.distances import is_point
from laborflex.config.schema import Config
from laborflex.engine.stage import Job
from laborflex.ingest.flags import price_and_flag, unswap_points
from laborflex.ingest.parsed import ParsedLogs
from laborflex.ingest.pings.file_ids import DAY_SECONDS
from laborflex.ingest.pings.parse import because
from laborflex.ingest.pings.spells import METERS_A_SECOND, Work, without_flickers
from laborflex.ingest.pings.stops import (
    count_visits,
    found_depots,
    given_depots,
    homes_of,
    likely_depots,
    stops_of,
)
from laborflex.ingest.pings.summary import summarise_pings
from laborflex.ingest.pings.track import Track, find_jumps
from laborflex.ingest.quality import Survey
from laborflex.ingest.sessions import outside_sessions
from laborflex.ingest.summary import Tally
from laborflex.numerics.arrays import Integers
from laborflex.results import Summary
from laborflex.store.schemas import PING_REASONS
from laborflex.store.tables import Table, TableFolder
from laborflex.verdicts.common import SLOW_SECONDS

_READING = ["ping_lon", "ping_lat", "occupied"]


def trips_and_stops(parsed: ParsedLogs, job: Job) -> Summary:
    config, buckets = job.config, range(parsed.buckets)
    task = partial(_follow_bucket, parsed, config, job.output, job.scratch)
    tally, counts, homes = reduce(_merge, job.workers.map(task, buckets, "following cabs"))
    depots = _depots(homes, job)
    job.output.write("depots", depots)
    name = partial(_name_stops, parsed, depots, config, job.output, job.scratch)
    counts = reduce(add, job.workers.map(name, buckets, "naming stops"), counts)
    return summarise_pings(parsed, tally, counts, depots, job)


def _depots(homes: pl.DataFrame, job: Job) -> pl.DataFrame:
    config = job.config
    if config.city.depots or not config.pings.find_depots:
        return given_depots(config)
    likely, halts = likely_depots(homes, config), job.scratch.table("halts")
    count = partial(_count_visits, halts, likely, config)
    return found_depots(
        likely, reduce(add, job.workers.map(count, halts.buckets, "finding depots"))
    )


def _count_visits(halts: Table, likely: pl.DataFrame, config: Config, bucket: int) -> Integers:
    return count_visits(halts.bucket(bucket), likely, config)


# What became of the trips, counts of pings and stops, and the cabs' homes.
_Found = tuple[Tally, Counter[str], pl.DataFrame]


def _merge(first: _Found, second: _Found) -> _Found:
    return first[0] + second[0], first[1] + second[1], pl.concat([first[2], second[2]])


def _follow_bucket(
    parsed: ParsedLogs, config: Config, output: TableFolder, scratch: TableFolder, bucket: int
) -> _Found:
    rows = pl.concat(
        spill.bucket(bucket, parsed.buckets).with_columns(file=pl.lit(number, dtype=pl.Int32))
        for number, spill in enumerate(parsed.spills)
        # The first gives an empty bucket its columns.
        if number == 0 or spill.may_hold(bucket, parsed.buckets)
    )
    rows, swapped = unswap_points(parsed.ids.ranked(rows), config, ["ping"])
    pings, rejected = _in_order(rows, parsed.contents.usual_days)
    fastest = config.ingest.max_mph * METERS_A_SECOND
    track = _track(pings)
    counts = Counter(no_position=int(np.isnan(track.lon).sum()))
    is_jump = find_jumps(track, fastest)
    track.lon[is_jump] = track.lat[is_jump] = np.nan
    occupied, flickers = without_flickers(track, pings["occupied"].to_numpy(), config.pings)
    work = Work.of(track, occupied, config.pings, fastest)
    trips = _as_trips(work.rides, parsed, config, output, bucket)
    output.write("trips", parsed.ids.named(trips.drop("vendor")), bucket)
    output.write("flickers", _published(flickers, parsed, config), bucket)
    labels = pl.Series([log.label for log in parsed.logs])
    listed = rejected.with_columns(file=labels.gather(rejected["file"]), trip_at="ping_at")
    output.write("rejected", _published(listed, parsed, config), bucket)
    halts = work.halts.remove("occupied")
    scratch.write("halts", halts, bucket)
    long = work.halts.filter(pl.col("seconds") >= 60 * config.pings.stop_minutes)
    counts += Counter(
        jumps=int(is_jump.sum()),
        in_trips=int(work.rides["pings"].sum()),
        unfinished=work.unfinished_pings,
        vacant_flickers=flickers.filter(flag="vacant").height,
        occupied_flickers=flickers.filter(flag="occupied").height,
        seconds_standing_vacant=int(long.remove("occupied")["seconds"].sum()),
        seconds_standing_occupied=int(long.filter("occupied")["seconds"].sum()),
    )
    counts += _count_cabs(pings, work.rides)
    tally = Tally(
        swapped=swapped,
        flags=Counter(dict(trips["flag"].drop_nulls().value_counts().iter_rows())),
        rejected=rejected.group_by("file", pl.lit(False).alias("is_fare"), "reason").agg(
            pl.min("line"), rows=pl.len()
        ),
        survey=Survey.of(trips, config),
    )
    return tally, counts, homes_of(halts, config)


def _count_cabs(pings: pl.DataFrame, rides: pl.DataFrame) -> Counter[str]:
    at = pl.col("ping_at")
    cabs = pings.group_by("driver_id").agg(
        seconds=at.last() - at.first(), is_slow=(at.diff() > SLOW_SECONDS).mean() > 0.5
    )
    slow = cabs.filter("is_slow")["driver_id"].cast(pl.Int64)
    return Counter(
        cabs=cabs.height,
        slow_trips=int(rides["driver_id"].is_in(slow.implode()).sum()),
        cab_seconds=int(cabs["seconds"].sum()),
        cabs_of_a_day=int((cabs["seconds"] <= DAY_SECONDS).sum()),
    )


def _in_order(
    rows: pl.DataFrame, usual_days: tuple[int, int] | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One ping for each cab and second, and the rejected rows with their reasons in words."""
    if usual_days:
        is_stray = ~(pl.col("ping_at") // 86_400).is_between(*usual_days)
        rows = rows.with_columns(
            pl.coalesce("reason", pl.when(is_stray).then(because("stray_ping")))
        )
    rejected = rows.filter(pl.col("reason").is_not_null())
    pings = rows.filter(pl.col("reason").is_null()) if rejected.height else rows
    key = pings.select(pl.col("driver_id").cast(pl.Int64) * 2**32 + pl.col("ping_at"))[
        :, 0
    ].to_numpy()
    # Files come in runs of one cab or one time, which a stable sort merges quickly.
    order = np.argsort(key, kind="stable")
    repeats = np.diff(key[order], prepend=-1) == 0
    if repeats.any():
        # Which of one second's pings is kept must not depend on the order of rows.
        tied = np.flatnonzero(repeats | np.r_[repeats[1:], False])
        by = ["driver_id", "ping_at", *_READING, "file", "line"]
        order[tied] = order[tied][pings[order[tied]].select(pl.arg_sort_by(by))[:, 0].to_numpy()]
        is_same = pl.all_horizontal(pl.col(_READING).eq_missing(pl.col(_READING).shift()))
        reason = pl.when(is_same).then(because("duplicate")).otherwise(because("simultaneous_ping"))
        again = pings[order[tied]].with_columns(reason=reason).filter(repeats[tied])
        rejected = pl.concat([rejected, again])
    words = pl.Series(PING_REASONS).gather(rejected["reason"])
    kept = pings.select("driver_id", "ping_at", *_READING)[order[~repeats]]
    return kept, rejected.with_columns(reason=words).sort("file", "line")


def _track(pings: pl.DataFrame) -> Track:
    places = pings.select(pl.when(is_point("ping")).then(pl.col("ping_lon", "ping_lat")))
    lon, lat = (column.to_numpy(writable=True) for column in places)
    cab, second = (
        pings[name].cast(pl.Int64).to_numpy(writable=True) for name in ("driver_id", "ping_at")
    )
    return Track(cab, second, lon, lat, np.cos(np.radians(lat)))


def _as_times(rows: pl.DataFrame, config: Config) -> pl.DataFrame:
    times = (pl.col("^.*_at$") * 1_000_000).cast(pl.Datetime("us", "UTC"))
    return rows.with_columns(times.dt.convert_time_zone(str(config.city.timezone)))


def _published(rows: pl.DataFrame, parsed: ParsedLogs, config: Config) -> pl.DataFrame:
    return parsed.ids.named(_as_times(rows, config))


def _as_trips(
    rides: pl.DataFrame, parsed: ParsedLogs, config: Config, output: TableFolder, bucket: int
) -> pl.DataFrame:
    has_drivers = "driver_id" in parsed.logs[0].columns
    trips = (
        _as_times(rides, config)
        .rename({"start_at": "pickup_at", "end_at": "dropoff_at"})
        .with_columns(
            vehicle_id=pl.when(not has_drivers).then("driver_id"),
            vendor=pl.lit(None, pl.String),
            **dict.fromkeys(("fare", "tip", "trip_seconds"), pl.lit(None, pl.Float64)),
            file=0,
            clock_change=False,
            outside_session=False,
        )
    )
    if parsed.has_sessions:
        starts = parsed.ids.named(trips.select("driver_id", "pickup_at"))
        outside = outside_sessions(starts, output.table("sessions").bucket(bucket))
        trips = trips.with_columns(outside_session=outside)
    return price_and_flag(trips, config, replace(parsed.contents, files_with_points=[0]))


def _name_stops(
    parsed: ParsedLogs,
    depots: pl.DataFrame,
    config: Config,
    output: TableFolder,
    scratch: TableFolder,
    bucket: int,
) -> Counter[str]:
    stops = stops_of(scratch.table("halts").bucket(bucket), depots, config)
    output.write("stops", _published(stops, parsed, config), bucket)
    return Counter(in_stops=int(stops["pings"].sum()), **dict(stops["kind"].value_counts().rows()))
