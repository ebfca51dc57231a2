"""What the stops in GPS pings show of each gap, and how well the three rules guess it."""

import polars as pl

from laborflex.breaks.rules import classify
from laborflex.city.clock import minutes_between
from laborflex.config.schema import Breaks
from laborflex.numerics.exact import exact_sum

GUESSES = ("market", "fixed", "farber")
# What a gap holds. The first that applies is taken.
HOLDS = ("airport", "depot", "long_stop", "short_stop", "no_stop")
# A cab in a queue, or one that a passenger finds standing, may have been waiting and not resting.
IS_WAIT = (pl.col("kind") == "airport_queue") | pl.col("ends_in_fare")


def before_trips(stops: pl.DataFrame, trips: pl.DataFrame) -> pl.DataFrame:
    """Stops with the `row` of the trip that follows each. Both are in order of driver and time."""
    later = trips.select("driver_id", "pickup_at", row=pl.int_range(pl.len()))
    return stops.join_asof(
        later,
        left_on="end_at",
        right_on="pickup_at",
        by="driver_id",
        strategy="forward",
        check_sortedness=False,
    ).drop_nulls("row")


def open_at_depots(trips: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    """A vehicle's first trip after a stop at a depot `opens` a shift."""
    rows = before_trips(stops.filter(kind="depot"), trips)["row"]
    return trips.with_columns(pl.col("opens") | pl.int_range(pl.len()).is_in(rows.implode()))


def within_shifts(stops: pl.DataFrame, trips: pl.DataFrame, rules: Breaks) -> pl.DataFrame:
    """The stops between two trips of a shift, with that `shift` and the gap's `next_trip`."""
    places = trips.select("shift", next_trip=pl.int_range(pl.len()).over("shift"))
    stops, minutes = before_trips(stops, trips), minutes_between("start_at", "end_at")
    may_be_break = pl.col("kind").is_in(rules.stop_kinds)
    return (
        stops.hstack(places[stops["row"]])
        .filter(pl.col("next_trip") > 0)
        .with_columns(minutes=minutes, may_be_break=may_be_break)
        .with_columns(is_break=may_be_break & (minutes >= rules.min_minutes))
    )


def with_stops(gaps: pl.DataFrame, stops: pl.DataFrame, rules: Breaks) -> pl.DataFrame:
    """Add each gap's `stopped_minutes` in breaks, and which of HOLDS it `holds`."""
    kind, minutes = pl.col("kind"), pl.col("minutes")
    totals = stops.group_by("shift", "next_trip").agg(
        stopped_minutes=exact_sum(minutes.filter("is_break")),
        longest=minutes.max(),
        has_queue=(kind == "airport_queue").any(),
        has_depot=(kind == "depot").any(),
    )
    signs = (
        pl.col("at_airport") | pl.col("has_queue"),
        pl.col("has_depot"),
        pl.col("longest") >= rules.min_minutes,
        pl.col("longest").is_not_null(),
        pl.lit(True),
    )
    holds = (pl.when(sign).then(pl.lit(name)) for sign, name in zip(signs, HOLDS, strict=True))
    return (
        gaps.join(totals, ["shift", "next_trip"], "left", maintain_order="left")
        .with_columns(pl.col("stopped_minutes").fill_null(0), holds=pl.coalesce(holds))
        .drop("longest", "has_queue", "has_depot")
    )


def rule_accuracy(gaps: pl.DataFrame, rules: Breaks) -> pl.DataFrame:
    """By driver and rule: its breaks by what they hold, and the long stops that it `missed`."""
    is_break, holds = pl.col("is_break"), pl.col("holds")
    counts = {name: (is_break & (holds == name)).sum().cast(pl.Int64) for name in HOLDS}
    missed = (~is_break & (holds == "long_stop")).sum().cast(pl.Int64)
    return pl.concat(
        classify(gaps, rules.model_copy(update={"rule": rule}))
        .group_by("driver_id", maintain_order=True)
        .agg(rule=pl.lit(rule), **counts, missed=missed)
        for rule in GUESSES
    ).sort("driver_id", maintain_order=True)


def accuracy_by_rule(by_driver: pl.DataFrame) -> pl.DataFrame:
    """Precision and recall leave out airports and depots, where a stop need not be a rest."""
    hits, guessed = pl.col("long_stop"), pl.sum_horizontal("long_stop", "short_stop", "no_stop")
    totals = by_driver.drop("driver_id").group_by("rule", maintain_order=True).sum()
    return totals.with_columns(precision=hits / guessed, recall=hits / (hits + pl.col("missed")))
