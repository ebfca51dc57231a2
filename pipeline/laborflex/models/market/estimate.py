"""The `estimate market` stage."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import TooLittleDataError
from laborflex.files.paths import files_named
from laborflex.files.weather import weather_of
from laborflex.modelling.stages import (
    estimate_stage,
    panel_table,
    with_reader,
    write_tables,
)
from laborflex.models.market.data import load_hours, load_shifts
from laborflex.models.market.demand import fit_demand, rain_check, recover
from laborflex.models.market.matching import INVERTED
from laborflex.models.market.settings import Market
from laborflex.models.market.streets import Streets
from laborflex.models.market.summary import summarise
from laborflex.models.market.supply_tables import with_supply
from laborflex.models.market.table_cache import areas_of, cached_matching, streets_of
from laborflex.numerics.exact import exact_mean
from laborflex.results import Summary, counted

_MAP_SCALES = (0.75, 1.0, 1.25)


def describe(data: Path | None, config: Config) -> Stage:
    settings = ["market", "map", "matching.patience_minutes", "matching.effort", "seed"]
    settings += ["matching.method", "matching.cruise_speed"]
    if data is None:
        return estimate_stage("market", data, _build, settings)
    stage = estimate_stage("market", data, _build, [*settings, "city.timezone", "weather"])
    others = [
        path
        for name in (config.section(Market).shifts_file, config.weather.file)
        if name
        for path in files_named(name)
    ]
    return replace(stage, files=(*stage.files, *others))


def _build(data: Path | None, job: Job) -> Summary:
    config, settings = job.config, job.config.section(Market)
    if data:
        hours, reader = load_hours(data, job)
        shifts = load_shifts(Path(settings.shifts_file), job) if settings.shifts_file else None
        weather = weather_of(config)[0] if config.weather.file else None
    else:
        hours, reader = panel_table(job, "market_hours").read(), None
        shifts = job.tables["vehicle_shifts"].read()
        weather = job.tables["weather"].read() if "weather" in job.tables else None
    if settings.fare_per_minute:
        hours = hours.with_columns(fare_per_minute=settings.fare_per_minute)
    areas = areas_of(config, job.tables["areas"].read() if "areas" in job.tables else None)
    with cached_matching(streets_of(areas, config), job, dispatch=None) as matching:
        hours = recover(hours.filter("in_sample").drop("in_sample"), matching)
    _check_inverted(hours)
    demand = fit_demand(hours, settings)
    estimates = [fit.estimates_table(unit) for unit, fit in demand.items()]
    if first := demand["demand_iv"].first_stage:
        estimates.append(first.estimates_table("first_stage"))
    tables = {
        "hours": hours,
        "areas": areas,
        "estimates": pl.concat(estimates),
        "fits": pl.concat(fit.fits_table(unit) for unit, fit in demand.items()),
        "by_hour": _by_hour(hours),
    }
    if not data:
        tables["maps"] = _other_maps(hours, streets_of(areas, config), job)
    if weather is not None and (rain := rain_check(hours, weather)) is not None:
        tables["rain"] = rain
    if shifts is not None:
        tables |= with_supply(shifts, tables, job)
    write_tables(job, "market", tables)
    return with_reader(summarise(tables), reader)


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


def _other_maps(hours: pl.DataFrame, streets: Streets, job: Job) -> pl.DataFrame:
    """The wait in the median hour on maps with shorter and longer sides, over that on this one."""
    usual = hours.filter(status=INVERTED).select(
        pl.median("cabs", "miles", "mph", "search_minutes")
    )
    waits = []
    for scale in _MAP_SCALES:
        other = replace(
            streets,
            width_miles=scale * streets.width_miles,
            length_miles=scale * streets.length_miles,
        )
        with cached_matching(other, job, dispatch=None) as matching:
            waits.append(recover(usual, matching)["wait_minutes"].item())
    wait = pl.col("wait_minutes")
    table = pl.DataFrame({"scale": _MAP_SCALES, "wait_minutes": pl.Series(waits, dtype=pl.Float64)})
    return table.with_columns(wait_ratio=wait / wait.filter(pl.col("scale") == 1).first())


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
