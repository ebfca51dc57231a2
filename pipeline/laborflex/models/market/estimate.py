"""The `estimate market` stage."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import InputError, TooLittleDataError
from laborflex.files.paths import files_named
from laborflex.files.weather import weather_of
from laborflex.modelling.stages import (
    estimate_stage,
    panel_table,
    with_reader,
    write_tables,
)
from laborflex.models.market import demand
from laborflex.models.market.data import load_hours, load_shifts, load_starting, load_stopping
from laborflex.models.market.draws import draws_table
from laborflex.models.market.gaps import with_short_breaks_as_search
from laborflex.models.market.maps import other_maps, simulation_errors
from laborflex.models.market.matching import INVERTED, Matching
from laborflex.models.market.settings import EACH_HOUR, Market
from laborflex.models.market.summary import summarise
from laborflex.models.market.supply_tables import Supply, Tables, from_rates, from_shifts
from laborflex.models.market.table_cache import areas_of, cached_matching, streets_of
from laborflex.numerics.exact import exact_mean
from laborflex.results import Summary, counted

_MATCHING = ("patience_minutes", "cruise_speed", "method", "effort")


def describe(data: Path | None, config: Config) -> Stage:
    settings = ["market", "map", *(f"matching.{name}" for name in _MATCHING), "seed"]
    if data is None:
        return estimate_stage("market", data, _build, settings)
    own = config.section(Market)
    if bool(own.stopping_file) != bool(own.starting_file):
        raise InputError(
            "supply needs rates of both stopping and starting.\nPass --stopping FILE and "
            "--starting FILE."
        )
    if own.stopping_file and own.shifts_file:
        raise InputError(
            "there are both shifts and rates to estimate supply from.\nPass --set "
            "market.shifts_file= to use the rates, or empty market.stopping_file and "
            "market.starting_file in that way."
        )
    stage = estimate_stage("market", data, _build, [*settings, "city.timezone", "weather"])
    names = (own.shifts_file, own.stopping_file, own.starting_file, config.weather.file)
    others = [path for name in names if name for path in files_named(name)]
    return replace(stage, files=(*stage.files, *others))


def _build(data: Path | None, job: Job) -> Summary:
    config, settings = job.config, job.config.section(Market)
    if data:
        hours, reader = load_hours(data, job)
        shifts = load_shifts(Path(settings.shifts_file), job) if settings.shifts_file else None
        weather = weather_of(config)[0] if config.weather.file else None
    else:
        hours, reader = panel_table(job, "market_hours").read(), None
        hours = with_short_breaks_as_search(
            hours, job.tables["gaps"].scan(), settings.search_gap_minutes
        )
        shifts = job.tables["vehicle_shifts"].read()
        weather = job.tables["weather"].read() if "weather" in job.tables else None
    rates = None
    if data and settings.stopping_file and settings.starting_file:
        stop = load_stopping(Path(settings.stopping_file), job)
        rates = stop, load_starting(Path(settings.starting_file), job)
    if settings.fare_per_minute:
        hours = hours.with_columns(fare_per_minute=settings.fare_per_minute)
    areas = areas_of(config, job.tables["areas"].read() if "areas" in job.tables else None)
    streets = streets_of(areas, config)
    with cached_matching(streets, job, dispatch=None) as matching:
        hours = demand.with_rain(hours.filter("in_sample").drop("in_sample"), weather)
        hours = demand.recover(hours, matching)
        _check_inverted(hours)
        tables, elasticity, wait_error = _demand(hours, matching, settings)
    tables |= {"hours": hours, "areas": areas, "by_hour": _by_hour(hours)}
    tables["maps"] = other_maps(hours, elasticity, streets, job)
    if (rain := demand.rain_check(hours)) is not None:
        tables["rain"] = rain
    supply = Supply({})
    if shifts is not None:
        supply = from_shifts(shifts, tables, elasticity, job)
    elif rates:
        supply = from_rates(*rates, tables, job)
    tables |= supply.tables
    if supply.peak and (draws := draws_table(supply.peak, tables, job)) is not None:
        tables["draws"] = draws
    write_tables(job, "market", tables)
    summary = summarise(tables, elasticity)
    summary.facts |= {"scale": supply.scale, "wait_simulation_error": wait_error}
    return with_reader(summary, reader)


def _demand(
    hours: pl.DataFrame, matching: Matching, settings: Market
) -> tuple[Tables, float | None, float]:
    """Its tables, the elasticity if it can be used, and the mean wait's simulation error."""
    groups, change = settings.hour_groups, settings.shift_change_hours
    iv = demand.fit_demand(hours, groups, change)
    elasticity = demand.usable(iv)
    errors = simulation_errors(hours, matching, settings, has_slope=elasticity is not None)
    fits = {
        "demand_ols": demand.fit_demand(hours, groups, change, ols=True),
        "demand_iv": replace(iv, std_errors=np.hypot(iv.std_errors, errors[1])),
    }
    estimates = [fit.estimates_table(unit) for unit, fit in fits.items()]
    if first := fits["demand_iv"].first_stage:
        estimates.append(first.estimates_table("first_stage"))
    tables = {
        "estimates": pl.concat(estimates),
        "fits": pl.concat(fit.fits_table(unit) for unit, fit in fits.items()),
    }
    if groups != EACH_HOUR:
        tables["groupings"] = demand.groupings(hours, groups, change)
    return tables, elasticity, errors[0]


def _check_inverted(hours: pl.DataFrame) -> None:
    if INVERTED not in hours["status"]:
        counts = hours["status"].value_counts().sort("status").rows()
        listed = (
            ", ".join(f"{count:,} {status}" for status, count in counts) or "none is in the sample"
        )
        raise TooLittleDataError(
            f"passengers cannot be recovered for any of {counted(hours.height, 'hour')} "
            f"({listed}).\nThe model needs distances or coordinates, and two or more cabs at "
            "work on a map of their own size (map.width_miles, map.length_miles)."
        )


def _by_hour(hours: pl.DataFrame) -> pl.DataFrame:
    """Table 6, over the hours that could be inverted."""
    columns = (
        "cabs",
        "passengers",
        "search_minutes",
        "wait_minutes",
        "miles",
        "mph",
        "mph_outside",
        "fare_per_minute",
    )
    return (
        hours.filter(status=INVERTED)
        .group_by(hour=pl.col("hour_at").dt.hour().cast(pl.Int64))
        .agg(pl.len().alias("hours"), exact_mean(pl.col(columns)))
        .sort("hour")
    )
