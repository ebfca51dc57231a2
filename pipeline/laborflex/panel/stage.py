"""The `panel` stage: survey each bucket, pool what the market shows, then write the panels."""

from dataclasses import dataclass
from functools import partial, reduce

import polars as pl

from laborflex.config.schema import Config
from laborflex.expressions import millionths
from laborflex.outages import find_outages, hourly_totals
from laborflex.panel import days, decisions
from laborflex.panel.activity import Bucket, activity
from laborflex.panel.calendar import Calendar
from laborflex.panel.earnings import Events, add_events, market_minutes
from laborflex.panel.hours import hours_batches, wage_totals, worked_hours
from laborflex.results import Section, Summary
from laborflex.stage import Job, Stage
from laborflex.store.tables import Table, TableFolder


@dataclass(frozen=True)
class _Inputs:
    tables: dict[str, Table]
    config: Config
    calendar: Calendar
    subsidies: pl.DataFrame | None
    has_fares: bool
    scratch: TableFolder
    output: TableFolder


@dataclass(frozen=True)
class _Survey:
    events: Events
    wages: pl.DataFrame
    rates: pl.DataFrame
    weekdays: pl.DataFrame
    fares: pl.DataFrame


@dataclass(frozen=True)
class _Market:
    minutes: pl.DataFrame | None
    wages: pl.DataFrame | None
    rates: pl.DataFrame
    dates: pl.DataFrame
    earnings_per_order: float | None


def describe(config: Config) -> Stage:
    settings = ("panel", "sample", "calendar", "hours")
    return Stage("panel", ("panel",), _build, settings, upstream=("breaks",))


def _build(job: Job) -> Summary:
    buckets, config = job.tables["trips"].buckets, job.config
    subsidies = job.tables["subsidies"].read() if "subsidies" in job.tables else None
    has_fares = job.summaries["ingest"].facts["fare_source"] != "none"
    inputs = _Inputs(
        job.tables, config, _calendar(job), subsidies, has_fares, job.scratch, job.output
    )
    survey = reduce(_merge, job.workers.map(partial(_survey, inputs), buckets, "market earnings"))
    dates = days.date_table(days.open_hours(inputs.calendar), subsidies, survey.weekdays)
    market = _Market(None, None, survey.rates, dates, None)
    if has_fares:
        minutes = market_minutes(survey.events, str(config.city.timezone), config.panel)
        job.output.write("market_minutes", minutes)
        total, count = survey.fares.row(0)
        per_order = config.hours.driver_share * total / 1e6 / max(count, 1)
        market = _Market(minutes, survey.wages, survey.rates, dates, per_order)
    counts = pl.concat(job.workers.map(partial(_write, inputs, market), buckets, "panels"))
    summary = decisions.summarise(counts, market.minutes, job)
    left_out = inputs.calendar.hours.group_by(reason="left_out").agg(hours=pl.len()).drop_nulls()
    summary.sections += [
        Section(title="Panels", rows=_sizes(job.output)),
        Section.of("Clock hours left out of the hourly and daily panels", left_out.sort("reason")),
    ]
    return summary


def _calendar(job: Job) -> Calendar:
    shifts = job.tables["shifts"].scan().select(pl.min("start_at"), pl.max("end_at")).collect()
    if "outages" in job.tables:
        outages = job.tables["outages"].read()
    else:
        # Workspaces from before there was such a table.
        pickups = job.tables["trips"].scan().select("pickup_at").collect()
        zone = str(job.config.city.timezone)
        outages = find_outages(hourly_totals(pickups), None, zone, job.config.shifts)
    return Calendar.of(pl.concat(shifts.get_columns()), outages, job.config.calendar)


def _survey(inputs: _Inputs, number: int) -> _Survey:
    bucket, config = Bucket.read(inputs.tables, number, "flags"), inputs.config
    has_sessions = "sessions" in inputs.tables
    active = activity(bucket, inputs.calendar, inputs.subsidies)
    worked = worked_hours(active, config.hours, has_sessions=has_sessions)
    inputs.scratch.write("worked", worked, number)
    periods = days.by_period(worked, active, days.open_hours(inputs.calendar))
    inputs.scratch.write("periods", periods, number)
    kept = bucket.kept()
    fares = kept.trips.select(
        millionths(pl.col("fare")).sum(), count=pl.count("fare").cast(pl.Int64)
    )
    events = decisions.events_of(kept, config, has_sessions) if inputs.has_fares else {}
    return _Survey(
        events, wage_totals(worked), days.rate_totals(periods), days.weekday_totals(periods), fares
    )


def _merge(first: _Survey, second: _Survey) -> _Survey:
    return _Survey(
        add_events(first.events, second.events),
        pl.concat([first.wages, second.wages]).group_by("hour").sum(),
        pl.concat([first.rates, second.rates]).group_by("cell").sum(),
        pl.concat([first.weekdays, second.weekdays]).group_by("cell", "weekday").sum(),
        first.fares + second.fares,
    )


def _write(inputs: _Inputs, market: _Market, number: int) -> pl.DataFrame:
    bucket, config = Bucket.read(inputs.tables, number), inputs.config
    worked, names = inputs.scratch.table("worked").bucket(number), bucket.driver_ids()
    batches = hours_batches(worked, names, market.wages, inputs.calendar, config.hours)
    inputs.output.write_batches("hours", batches, number)
    periods = inputs.scratch.table("periods").bucket(number)
    daily = days.days(periods, names, market.dates, market.rates, market.earnings_per_order)
    inputs.output.write("days", daily, number)
    return decisions.write_half_hours(bucket.kept(), market.minutes, config, inputs.output, number)


def _sizes(output: TableFolder) -> list[dict[str, object]]:
    return [
        {"table": name, "rows": output.table(name).rows()}
        for name in ("half_hours", "hours", "days")
    ]
