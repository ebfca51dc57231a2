"""The `panel` stage: survey each bucket, pool what the market shows, then write the panels."""

from dataclasses import dataclass, replace
from functools import partial, reduce

import polars as pl

from laborflex.city.outages import find_outages, hourly_totals
from laborflex.city.places import place_of
from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.numerics.grouped import sums_by
from laborflex.panel import days, decisions, market_hours
from laborflex.panel.activity import activity
from laborflex.panel.bucket import Bucket
from laborflex.panel.calendar import Calendar
from laborflex.panel.earnings import (
    Events,
    add_events,
    earnings_events,
    market_minutes,
    online_spells,
    searched_spells,
)
from laborflex.panel.hours import hours_batches, usual_searches, wage_totals, with_wages
from laborflex.panel.sample import for_log
from laborflex.panel.workers import workers
from laborflex.results import Section, Summary
from laborflex.store.schemas import IS_STRAY
from laborflex.store.tables import Table, TableFolder


@dataclass(frozen=True)
class _Inputs:
    tables: dict[str, Table]
    config: Config
    calendar: Calendar
    open_hours: pl.DataFrame
    searches: dict[int, float]
    subsidies: pl.DataFrame | None
    has_fares: bool
    pay_scale: float
    scratch: TableFolder
    output: TableFolder


@dataclass(frozen=True)
class _Survey:
    events: Events
    totals: dict[str, pl.DataFrame]
    """Sums of whole numbers, by the columns that _KEYS names."""
    shift_counts: pl.DataFrame


_MANY_CAPPED = 0.01
_KEYS = {
    "wages": ["hour"],
    "rates": ["cell"],
    "weekdays": ["cell", "weekday"],
    "market": ["hour"],
    "places": ["square"],
}


@dataclass(frozen=True)
class _Market:
    minutes: pl.DataFrame | None
    wages: pl.DataFrame | None
    rates: pl.DataFrame
    dates: pl.DataFrame
    earnings_per_order: float | None


def describe(config: Config) -> Stage:
    settings = (
        "panel",
        "sample",
        "calendar",
        "hours",
        "map.width_miles",
        "map.length_miles",
        "map.areas",
    )
    # An amount that is set does not follow the log, even where it equals the default.
    stated = [
        "bin_dollars" in config.panel.model_fields_set,
        "max_wage" in config.hours.model_fields_set,
        "min_shifts" in config.sample.model_fields_set,
    ]
    return Stage("panel", ("panel",), _build, settings, upstream=("breaks",), recipe=stated)


def _build(job: Job) -> Summary:
    buckets, config = job.tables["trips"].buckets, job.config
    subsidies = job.tables["subsidies"].read() if "subsidies" in job.tables else None
    facts = job.summaries["ingest"].facts
    has_fares, pay_scale = facts["fare_source"] != "none", facts.get("pay_scale", 1)
    calendar = _calendar(job)
    horizon = job.summaries["breaks"].facts.get("horizon_hours")
    sample = for_log(config.sample, calendar.hours["date"], facts["unit"], horizon)
    config = config.model_copy(update={"sample": sample})
    searches = {} if "sessions" in job.tables else usual_searches(job.tables["search_times"].read())
    inputs = _Inputs(
        job.tables,
        config,
        calendar,
        days.open_hours(calendar),
        searches,
        subsidies,
        has_fares,
        pay_scale,
        job.scratch,
        job.output,
    )
    survey = reduce(_merge, job.workers.map(partial(_survey, inputs), buckets, "market earnings"))
    market = _pool(inputs, survey)
    job.workers.run(partial(_write, inputs, market), buckets, "panels")
    summary = decisions.summarise(survey.shift_counts, market.minutes, replace(job, config=config))
    left_out = inputs.calendar.hours.group_by(reason="left_out").agg(hours=pl.len()).drop_nulls()
    summary.sections += [
        Section(title="Panels", rows=_sizes(job.output)),
        Section.of("Clock hours left out of the hourly and daily panels", left_out.sort("reason")),
    ]
    wages, capped = survey.totals["wages"].select("count", "capped").sum().row(0)
    cap = config.hours.amount("max_wage", pay_scale)
    summary.facts |= {
        "bin_dollars": config.panel.amount("bin_dollars", pay_scale),
        "min_shifts": config.sample.min_shifts,
        "min_hours": config.sample.min_hours,
        "max_hours": config.sample.max_hours,
        "max_wage": cap,
        "capped_wages": capped,
    }
    if capped:
        said = summary.warnings if capped > _MANY_CAPPED * wages else summary.notes
        said.append(
            f"{capped:,} of {wages:,} hourly wages are capped at {cap:,.10g} by hours.max_wage."
        )
    if config.calendar.holidays is None and not place_of(str(config.city.timezone)):
        summary.warnings.append(
            "the time zone names no country, so no holidays are left out. Set calendar.holidays."
        )
    return summary


def _calendar(job: Job) -> Calendar:
    shifts = (
        job.tables["shifts"]
        .scan()
        .remove(IS_STRAY)
        .select(pl.min("start_at"), pl.max("end_at"))
        .collect()
    )
    if "outages" in job.tables:
        outages = job.tables["outages"].read()
    else:
        # Workspaces from before there was such a table.
        pickups = job.tables["trips"].scan().select("pickup_at").collect()
        drivers, zone = job.summaries["ingest"].facts["drivers"], str(job.config.city.timezone)
        outages = find_outages(hourly_totals(pickups), None, drivers, zone, job.config.shifts)
    return Calendar.of(pl.concat(shifts.get_columns()), outages, job.config.calendar)


def _survey(inputs: _Inputs, number: int) -> _Survey:
    bucket = Bucket.read(inputs.tables, number, *market_hours.TRIP_COLUMNS)
    config, calendar, has_sessions = inputs.config, inputs.calendar, "sessions" in inputs.tables
    by_stops = "shift_stops" in inputs.tables
    active = activity(bucket, calendar, inputs.subsidies, inputs.searches, by_stops=by_stops)
    active = with_wages(active, config.hours, inputs.pay_scale, has_sessions=has_sessions)
    worked = active.select("driver", "hour", "wage", "is_capped").filter(active["worked"])
    periods, names = days.by_period(active, inputs.open_hours), bucket.driver_ids()
    inputs.scratch.set_aside("names", names.to_frame(), number)
    inputs.scratch.set_aside("worked", worked, number)
    inputs.scratch.set_aside("periods", periods, number)
    counts = decisions.set_decisions_aside(bucket, config, inputs.scratch, number)
    mean_weeks = workers(active, names, calendar, config.hours.driver_share)
    inputs.output.write("workers", mean_weeks, number)
    inputs.output.write("vehicle_shifts", market_hours.vehicle_shifts(bucket), number)
    totals = {
        "wages": wage_totals(worked),
        "rates": days.rate_totals(periods),
        "weekdays": days.weekday_totals(periods),
        "market": market_hours.hourly_totals(bucket, active, calendar, config),
        "places": market_hours.place_totals(bucket.trips),
    }
    if not inputs.has_fares:
        return _Survey({}, totals, counts)
    spells = (
        online_spells(bucket)
        if has_sessions
        else searched_spells(bucket, config.panel, by_stops=by_stops)
    )
    return _Survey(earnings_events(spells), totals, counts)


def _merge(first: _Survey, second: _Survey) -> _Survey:
    totals = {
        name: sums_by(pl.concat([first.totals[name], second.totals[name]], how="diagonal"), *keys)
        for name, keys in _KEYS.items()
    }
    counts = pl.concat([first.shift_counts, second.shift_counts])
    return _Survey(add_events(first.events, second.events), totals, counts)


def _pool(inputs: _Inputs, survey: _Survey) -> _Market:
    """Write what the whole market shows, and return what each driver's rows need of it."""
    config, totals, calendar = inputs.config, survey.totals, inputs.calendar
    hours = market_hours.market_hours(totals["market"], calendar, config.sample.weekday_numbers)
    inputs.output.write("market_hours", hours)
    if (areas := market_hours.areas(totals["places"], config)) is not None:
        inputs.output.write("areas", areas)
    dates = days.date_table(inputs.open_hours, inputs.subsidies, totals["weekdays"])
    if not inputs.has_fares:
        return _Market(None, None, totals["rates"], dates, None)
    bin_dollars = config.panel.amount("bin_dollars", inputs.pay_scale)
    minutes = market_minutes(survey.events, str(config.city.timezone), bin_dollars)
    if inputs.tables["shifts"].scan().select(pl.n_unique("driver_id")).collect().item() == 1:
        # One driver's earnings are that driver's luck, and no market's.
        minutes = minutes.with_columns(pl.when(False).then(pl.exclude("minute_at", "drivers")))
    inputs.output.write("market_minutes", minutes)
    paid, count = totals["market"].select("paid", "paid_trips").sum().row(0)
    per_order = config.hours.driver_share * paid / 1e6 / max(count, 1)
    return _Market(minutes, totals["wages"], totals["rates"], dates, per_order)


def _write(inputs: _Inputs, market: _Market, number: int) -> None:
    config, output, take_up = inputs.config, inputs.output, inputs.scratch.take_up
    worked, names = take_up("worked", number), take_up("names", number).to_series()
    batches = hours_batches(
        worked, names, market.wages, inputs.calendar, inputs.subsidies, config.hours
    )
    output.write_batches("hours", batches, number)
    periods = take_up("periods", number)
    daily = days.days(periods, names, market.dates, market.rates, market.earnings_per_order)
    output.write("days", daily, number)
    decisions.write_half_hours(market.minutes, inputs.scratch, output, number)


def _sizes(output: TableFolder) -> list[dict[str, object]]:
    return [
        {"table": name, "rows": output.table(name).rows()}
        for name in ("half_hours", "hours", "days", "workers", "market_hours")
    ]
