"""The `panel` stage."""

from functools import partial

import numpy as np
import polars as pl

from laborflex.config.keys import values_of
from laborflex.config.schema import Config
from laborflex.panel.half_hours import half_hours
from laborflex.panel.market import (
    Events,
    earnings_events,
    market_minutes,
    online_spells,
    searched_spells,
)
from laborflex.panel.sample import leave_out
from laborflex.results import Section, Summary, counted
from laborflex.stage import Job, Stage
from laborflex.store.tables import Table, TableFolder

_THIN_MARKET = 10


def describe(config: Config) -> Stage:
    return Stage("panel", ("panel",), _build, settings=("panel", "sample"), upstream=("breaks",))


def _build(job: Job) -> Summary:
    buckets, market = job.tables["trips"].buckets, None
    if job.summaries["ingest"].facts["fare_source"] != "none":
        events = partial(_events, job.tables, job.config)
        market = market_minutes(
            job.workers.map(events, buckets, "market earnings"),
            str(job.config.city.timezone),
            job.config.panel,
        )
        job.output.write("market_minutes", market)
    task = partial(_half_hours, job.tables, market, job.config, job.output)
    return _summarise(pl.concat(job.workers.map(task, buckets, "half hours")), market, job)


def _kept(tables: dict[str, Table], bucket: int) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The shifts that are not excluded, their gaps and their trips."""
    shifts = tables["shifts"].bucket(bucket)
    gaps = tables["gaps"].bucket(
        bucket, ["shift_id", "start_at", "end_at", "is_break", "break_minutes", "excluded"]
    )
    # A bucket's trips are in the order of its shifts, so the counts give each trip its shift.
    owners = shifts.select("shift_id", "excluded")[np.arange(shifts.height).repeat(shifts["trips"])]
    trips = tables["trips"].bucket(bucket, ["pickup_at", "dropoff_at", "fare"]).hstack(owners)
    is_kept = pl.col("excluded").is_null()
    return shifts.filter(is_kept), gaps.filter(is_kept), trips.filter(is_kept)


def _events(tables: dict[str, Table], config: Config, bucket: int) -> Events:
    shifts, gaps, trips = _kept(tables, bucket)
    if "sessions" in tables:
        return earnings_events(online_spells(shifts, gaps, trips))
    # Every trip but a shift's first follows one gap, in order.
    follows_gap = pl.col("shift_id") == pl.col("shift_id").shift()
    search_from = gaps.select(pl.when(~pl.col("is_break")).then("start_at")).to_series()
    gap = trips.select(pl.when(follows_gap).then(follows_gap.cum_sum() - 1)).to_series()
    trips = trips.with_columns(search_from=search_from.gather(gap))
    return earnings_events(searched_spells(trips, config.panel))


def _half_hours(
    tables: dict[str, Table],
    market: pl.DataFrame | None,
    config: Config,
    output: TableFolder,
    bucket: int,
) -> pl.DataFrame:
    shifts, gaps, trips = _kept(tables, bucket)
    shifts = leave_out(shifts, config.sample)
    output.write("half_hours", half_hours(shifts, gaps, trips, market, config.panel), bucket)
    return shifts.group_by("left_out").agg(shifts=pl.len(), drivers=pl.n_unique("driver_id"))


def _summarise(counts: pl.DataFrame, market: pl.DataFrame | None, job: Job) -> Summary:
    counts = counts.group_by("left_out").sum()
    shifts, drivers = counts.filter(pl.col("left_out").is_null()).drop("left_out").sum().row(0)
    settings = values_of(job.config)
    left_out = [
        {"setting": key, "value": _plain(settings[key]), "shifts": count}
        for key, count, _ in counts.drop_nulls().sort("shifts", "left_out").reverse().iter_rows()
    ]
    rows = job.output.table("half_hours").scan().select(pl.len()).collect().item()
    sections = [Section(title="Shifts left out of the sample, by setting", rows=left_out)]
    caveats = []
    if market is not None:
        worked = market.drop_nulls("dollars_per_hour").select(
            minutes=pl.len(),
            median_drivers=pl.median("drivers"),
            median_dollars_per_hour=pl.median("dollars_per_hour"),
        )
        sections.append(Section.of("Market earnings", worked))
        if (worked["median_drivers"].item() or 0) < _THIN_MARKET:
            caveats.append(
                f"Market earnings mostly rest on under {_THIN_MARKET} drivers at a time, so the "
                "earnings term, and dollar figures, reflect drivers' own luck."
            )
    return Summary(
        headline=f"{counted(rows, 'half hour')}; the sample holds {shifts:,} of "
        f"{counted(int(counts['shifts'].sum()), 'shift')}, from "
        f"{counted(drivers, job.summaries['ingest'].facts['unit'])}",
        facts={"half_hours": rows, "shifts": shifts, "drivers": drivers, "left_out": left_out},
        sections=sections,
        caveats=caveats,
        warnings=[] if shifts else ["no shift is in the sample, so nothing can be estimated."],
    )


def _plain(value: object) -> str:
    text = ",".join(value) if isinstance(value, list) else str(value).lower()
    return text.removesuffix(".0")
