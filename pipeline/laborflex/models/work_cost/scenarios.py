"""The `simulate subsidy` stage."""

from functools import partial

import numpy as np
import polars as pl

from laborflex.city.clock import week_of
from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import TooLittleDataError
from laborflex.modelling.stages import scenario_stage, write_tables
from laborflex.modelling.tables import times
from laborflex.models.work_cost import offers
from laborflex.models.work_cost.costs import first_costs
from laborflex.models.work_cost.data import OWN_DAYS, Sample, fleet_of, of_periods
from laborflex.models.work_cost.fit import profile_all
from laborflex.models.work_cost.fleet import Doubt, Fleet
from laborflex.models.work_cost.intervals import Replicates, shared_steps
from laborflex.models.work_cost.model import (
    DAY_TYPES,
    FIXED,
    INCOME,
    PERIODS,
    UNBOUNDED,
    periods_named,
)
from laborflex.models.work_cost.pass_through import pass_through_table
from laborflex.models.work_cost.policies import Terms, compare
from laborflex.models.work_cost.settings import Subsidy
from laborflex.models.work_cost.tables import income_times
from laborflex.numerics.arrays import Floats
from laborflex.results import Summary

# The platform keeps a fifth of a fare, which is a quarter of what the driver gets (§3.1).
_PROFIT_SHARE = 0.25
_MONEY = ("subsidy_paid", "profit", "mean_subsidy", "subsidy", *of_periods("subsidy"))


def describe_subsidy(config: Config) -> Stage:
    return scenario_stage("subsidy", _build, ("subsidy", "seed"))


def _build(job: Job) -> Summary:
    settings, estimates = job.config.section(Subsidy), job.tables["work_cost.estimates"].read()
    # As in the fit, money is counted in units of the level of pay.
    scale = job.money.scale
    pooled = times(estimates.filter(level="pooled"), scale, "estimate", "std_error", term="income")
    shared, months = pooled["estimate"].fill_null(0).to_numpy(), pooled["term"][FIXED:].to_list()
    if shared[INCOME] <= 0:
        raise TooLittleDataError(
            "subsidies work through the term income, whose estimate is not above zero.\n"
            "Estimate on days in which subsidies or order rates vary more."
        )
    units = job.tables["work_cost.costs"].read()
    sample = Sample.of((job.tables.get(OWN_DAYS) or job.tables["days"]).read(), scale).of_units(
        units
    )
    if job.summaries["estimate-work-cost"].facts.get("demand_averaged"):
        sample = sample.at_usual_demand()
    costs = units.select(PERIODS).to_numpy().clip(-UNBOUNDED, UNBOUNDED)
    periods = periods_named(settings.period)
    fee = float(sample.rows["earnings_per_order"].to_numpy().mean())
    terms = Terms(
        periods,
        settings.demand_rise,
        settings.pass_through,
        settings.max_orders_per_hour,
        np.linspace(0, settings.amount("max_amount", scale) / scale, settings.levels),
        _PROFIT_SHARE * fee
        if settings.profit_per_order is None
        else settings.profit_per_order / scale,
        settings.budget and settings.budget / scale,
    )
    draws = (settings.draws, job.config.seed)
    refit = partial(_refit, sample, shared, months, draws, job)
    whole = fleet_of(sample, shared, months, costs, refit(pl.lit(True), costs)[1], draws)
    halves = [
        fleet_of(sample, shared, months, *refit(week_of(pl.col("date")) % 2 == half), draws)
        for half in (0, 1)
        if settings.holdout
    ]
    steps, parts = _steps(job, len(shared)), []
    for day_type in DAY_TYPES:
        own = (units["day_type"] == day_type).to_numpy()
        if (costs[own][:, periods] < UNBOUNDED).any():
            fleets = [fleet.of_drivers(own) for fleet in (whole, *halves)]
            parts.append(
                _day_type(day_type, units["driver_id"].filter(own), fleets, terms, steps, job)
            )
    if not parts:
        raise TooLittleDataError(
            f"no driver works in the period {settings.period}.\nChoose another with --period."
        )
    tables = {
        name: pl.concat(part[name] for part in parts if name in part)
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    tables["intervals"] = times(
        tables["intervals"], scale, "estimate", "low", "high", term="mix_cost"
    )
    tables = {name: times(table, scale, *_MONEY) for name, table in tables.items()}
    write_tables(job, "subsidy", tables)
    return offers.summarise(tables, terms, whole, pooled["std_error"][INCOME], job.money)


def _steps(job: Job, size: int) -> Floats:
    """Draws of the shared terms' errors. The first release kept too little for them."""
    if "work_cost.covariance" not in job.tables:
        return np.empty((0, size))
    table = income_times(job.tables["work_cost.covariance"].read(), job.money.scale)
    return shared_steps(table["covariance"].to_numpy().reshape(size, size), job.config.seed)


def _day_type(
    day_type: str, names: pl.Series, fleets: list[Fleet], terms: Terms, steps: Floats, job: Job
) -> dict[str, pl.DataFrame]:
    """`fleets` has the costs from all weeks, and then any from every other week."""
    (whole, *halves), run = fleets, partial(job.workers.map, label="responses")
    found = compare(whole, terms, run)
    tables = offers.tables_of(found, whole, names, day_type)
    samples = {"all": Replicates.of(found, whole, terms, steps, run)}
    if halves := _comparable(halves, terms):
        fitted = compare(halves[0], terms, run)
        held_out = compare(halves[1], terms, run, fitted.outcomes)
        rows = offers.holdout_rows({"fitted": fitted, "held_out": held_out}, day_type)
        tables["holdout"] = pl.DataFrame(rows)
        samples["held_out"] = Replicates.of(held_out, halves[1], terms, steps, run)
    tables["savings"] = pl.DataFrame(
        offers.saving_row(own, day_type, name) for name, own in samples.items()
    )
    tables["intervals"] = pl.DataFrame(
        row for name, own in samples.items() for row in offers.interval_rows(own, day_type, name)
    )
    if rates := job.config.section(Subsidy).compared_pass_throughs:
        tables["pass_through"] = pass_through_table(whole, terms, rates, day_type, run)
    return {name: _with_nulls(table) for name, table in tables.items()}


def _comparable(halves: list[Fleet], terms: Terms) -> list[Fleet]:
    """The drivers who have days in both halves, if some of them work in each."""
    if not halves:
        return []
    both = np.isfinite(halves[0].costs + halves[1].costs)[:, 0]
    halves = [half.of_drivers(both) for half in halves]
    works = all((half.costs[:, terms.periods] < UNBOUNDED / 2).any() for half in halves)
    return halves if works else []


def _with_nulls(table: pl.DataFrame) -> pl.DataFrame:
    numbers = pl.col(pl.Float64)
    return table.with_columns(pl.when(numbers.is_finite()).then(numbers))


def _refit(
    sample: Sample,
    shared: Floats,
    months: list[str],
    draws: tuple[int, int],
    job: Job,
    is_own: pl.Expr,
    start: Floats | None = None,
) -> tuple[Floats, Doubt]:
    """Costs from some days, and how they may err. NaN for a unit with none."""
    costs = np.full((sample.units.height, 3), np.nan)
    doubt = Doubt(np.zeros((*costs.shape, len(shared))), np.zeros((*costs.shape, 3)))
    present = sample.rows.filter(is_own)["unit"].unique().sort().to_numpy()
    if len(present):
        days, run = sample.where(is_own).days(months), partial(job.workers.map, label="costs")
        start = first_costs(days, shared) if start is None else start
        found = profile_all(days, shared, start, draws, 0.05, run)
        costs[present] = found.costs
        doubt.slopes[present], doubt.covariances[present] = found.slopes, found.covariances
    return costs, doubt
