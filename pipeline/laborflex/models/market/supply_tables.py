"""The supply side of `estimate market`: its fit, and the tables that it adds to."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from laborflex.engine.stage import Job
from laborflex.modelling.regression import WEAKEST_F, Regression
from laborflex.modelling.stages import unit_of
from laborflex.modelling.tables import by_term, fits_table, times
from laborflex.models.market import likelihood, supply, vehicles
from laborflex.models.market.days import days_table, fit_days
from laborflex.models.market.equilibrium import hourly_earnings
from laborflex.models.market.likelihood import Counts
from laborflex.models.market.matching import INVERTED, Conditions
from laborflex.models.market.settings import Market
from laborflex.numerics.arrays import CONVERGED, Floats
from laborflex.numerics.climb import Peak
from laborflex.numerics.exact import exact_mean

Tables = dict[str, pl.DataFrame]
# Where the scale of money came from. Only the first is taken as shown by the data.
DEMAND, _DAYS, _HOURS, ASSUMED = "demand", "days", "hours", "assumed"
# Rates stand for the choices of this many vehicles in a day, so that the prior counts for nothing.
_VEHICLE_DAYS = 1e6


@dataclass(frozen=True)
class Supply:
    tables: Tables
    peak: Peak | None = None
    """Where it can be used. Its unit is about a dollar, whatever the currency."""
    scale: str | None = None


def from_shifts(given: pl.DataFrame, tables: Tables, elasticity: float | None, job: Job) -> Supply:
    settings, shifts = job.config.section(Market), vehicles.in_hours(given)
    if shifts.is_empty():
        return Supply({})
    has_drivers = unit_of(job) == "driver" and given["driver_id"].count() > 0
    fleet = vehicles.classify(shifts, settings.owner_drivers, has_drivers=has_drivers)
    hours = _with_earnings(tables["hours"]).with_columns(
        clock=vehicles.clock_hour(pl.col("hour_at"))
    )
    by_day, days, on_shift = vehicles.count_choices(shifts, fleet, hours["clock"].to_numpy())
    means = (
        hours.with_columns(on_shift=on_shift)
        .filter(status=INVERTED)
        .group_by(hour=pl.col("clock") % 24)
        .agg(exact_mean(pl.col("on_shift")))
    )
    usual = _with_earnings(tables["by_hour"].join(means, on="hour", maintain_order="left"))
    tables = tables | {"by_hour": usual, "vehicles": fleet}
    earnings, counts = usual["earnings"].to_numpy() / job.money.scale, by_day.total()
    status, peak = _fit(earnings, counts, job)
    scale = ASSUMED if settings.shock_scale else _HOURS
    if peak:
        peak = likelihood.clustered(peak, earnings, by_day)
    if peak and settings.hourly_costs:
        tables["days"] = days_table(
            hours,
            days,
            likelihood.daily_shifts(peak.point, earnings, by_day),
            likelihood.hour_weights(peak.point, earnings, counts),
            elasticity,
        )
        fit = fit_days(tables["days"])
        tables |= _added(tables, fit.estimates_table("supply_days"), fit.fits_table("supply_days"))
        if not settings.shock_scale:
            peak = _with_daily_weight(peak, earnings, fit, job.money.scale)
            scale = DEMAND if fit.first_stage else _DAYS
    if peak and not peak.point[0] > 2 * np.sqrt(peak.covariance[0, 0]):
        status = "earnings_do_not_matter"
    return _result(status, peak, scale, counts, tables, job)


def from_rates(stop: Floats, start: Floats, tables: Tables, job: Job) -> Supply:
    """The rates weigh as they do in their own steady state. All vehicles count as one fleet's."""
    settings, usual = job.config.section(Market), _with_earnings(tables["by_hour"])
    # A rate of exactly one half way round the clock would leave no single steady state.
    shares = supply.steady_fleet(stop, start.clip(max=1 - 1e-9))
    active = shares.sum(axis=1)
    trials = _VEHICLE_DAYS * np.c_[1 - active, shares[:, :-1]][None]
    taken = trials * np.c_[start, 1 - stop[:, :-1]]
    earnings = usual["earnings"].to_numpy() / job.money.scale
    choices = [Counts(np.array([hour]), trials, taken) for hour in range(supply.HANDOVERS)]
    fits = [_fit(earnings, counts, job) for counts in choices]
    handover = int(np.argmax([peak.value if peak else -np.inf for _, peak in fits]))
    status, peak = fits[handover]
    if peak:
        peak = replace(peak, covariance=np.nan * peak.covariance)
        if not peak.point[0] > 0:
            status = "no_days" if settings.hourly_costs else "earnings_do_not_matter"
    # As many vehicles as would give the table's cabs over the day.
    active = active[usual["hour"]]
    size = usual["cabs"].to_numpy().sum() / max(active.sum(), 1e-9)
    tables = tables | {
        "by_hour": usual.insert_column(-1, pl.Series("on_shift", size * active)),
        "medallions": pl.DataFrame(
            {"vehicle_type": supply.TYPES[0], "handover_hour": handover, "vehicles": size}
        ),
    }
    scale = ASSUMED if settings.shock_scale else _HOURS
    found = _result(status, peak, scale, choices[handover], tables, job)
    # The counts were only weights.
    for name in ("stopping", "starting"):
        in_a_day = (pl.col("vehicle_hours") * size / _VEHICLE_DAYS).round().cast(pl.Int64)
        found.tables[name] = found.tables[name].with_columns(in_a_day)
    found.tables["fits"] = found.tables["fits"].with_columns(
        pl.when(pl.col("unit") != "supply").then(pl.col("observations", "log_likelihood"))
    )
    return found


def _with_earnings(hours: pl.DataFrame) -> pl.DataFrame:
    *conditions, fares, search = (
        hours.select("cabs", "miles", "mph", "fare_per_minute", "search_minutes").to_numpy().T
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        earnings = hourly_earnings(fares, Conditions(*conditions).trip_minutes, search)
    return hours.with_columns(earnings=pl.Series(earnings).fill_nan(None))


def _fit(earnings: Floats, counts: Counts, job: Job) -> tuple[str, Peak | None]:
    """With hourly costs and no assumed scale, a dollar has no weight yet."""
    settings = job.config.section(Market)
    if not np.isfinite(earnings).all():
        return "no_fares", None
    if len(earnings) < supply.HOURS or not counts.taken[..., 0].any():
        return "too_few_hours", None
    assumed = settings.shock_scale and job.money.scale / settings.shock_scale
    hourly = settings.hourly_costs
    peak = likelihood.fit_supply(earnings, counts, hourly=hourly, weight=0 if hourly else assumed)
    if hourly:
        peak = replace(peak, point=supply.with_weight(peak.point, earnings, assumed or 0))
    return peak.status, peak if peak.status == CONVERGED else None


def _with_daily_weight(peak: Peak, earnings: Floats, fit: Regression, unit: float) -> Peak:
    """The costs move with the weight, and so share its error. A weak instrument gives none."""
    if fit.status != CONVERGED or fit.first_stage_f < WEAKEST_F:
        return peak
    point = supply.with_weight(peak.point, earnings, unit * fit.estimates[0])
    move = supply.with_weight(point, earnings, point[0] + unit * fit.std_errors[0]) - point
    free = np.r_[True, peak.free[1:]]
    return replace(peak, point=point, covariance=peak.covariance + np.outer(move, move), free=free)


def _result(
    status: str, peak: Peak | None, scale: str, counts: Counts, tables: Tables, job: Job
) -> Supply:
    earnings = tables["by_hour"]["earnings"].to_numpy() / job.money.scale
    odds = supply.log_odds(peak.point, earnings, counts.classes) if peak else None
    value = np.nan if odds is None else float(counts.value(odds))
    peak = peak if status == CONVERGED else None
    estimates = _estimates(peak, counts, job.config.section(Market))
    tables = tables | _added(
        tables,
        times(estimates, job.money.scale, "estimate", "std_error"),
        fits_table("pooled", ["supply"], [status], [counts.trials.sum()], [value]),
    )
    return Supply(tables | vehicles.choice_tables(counts, odds), peak, scale if peak else None)


def _added(tables: Tables, estimates: pl.DataFrame, fits: pl.DataFrame) -> Tables:
    added = {"estimates": estimates, "fits": fits}
    return {name: pl.concat([tables[name], rows], how="diagonal") for name, rows in added.items()}


def _estimates(peak: Peak | None, counts: Counts, settings: Market) -> pl.DataFrame:
    values, errors = np.full((2, len(supply.TERMS)), np.nan)
    held = np.zeros(len(values), dtype=np.bool_)
    if peak:
        values, held = supply.in_dollars(peak.point), ~peak.free
        errors[peak.free] = peak.errors_of(supply.in_dollars)[peak.free]
    present = [supply.TYPES[kind] for kind in np.unique(counts.classes // supply.HANDOVERS)]
    side = (
        pl.when(term="shock_scale")
        .then(pl.lit("given"))
        .when(pl.col("estimate") > 0)
        .then(pl.lit("upper"))
        .otherwise(pl.lit("lower"))
    )
    term = pl.col("term")
    return (
        by_term("pooled", ["supply"], supply.TERMS, estimate=values, std_error=errors, held=held)
        .with_columns(held=pl.when("held").then(side))
        .filter(term.str.contains_any(["shock_scale", *present]))
        .filter(~term.str.contains("cost_hour") | settings.hourly_costs)
    )
