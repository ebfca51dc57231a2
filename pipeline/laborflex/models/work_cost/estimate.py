"""The `estimate work-cost` stage."""

from functools import partial
from pathlib import Path

import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import TooLittleDataError
from laborflex.modelling.stages import (
    estimate_stage,
    panel_table,
    require_fares,
    unit_of,
    with_reader,
    write_tables,
)
from laborflex.modelling.tables import left_out_warning, status_section, times
from laborflex.models.work_cost import evidence, implied
from laborflex.models.work_cost.correction import corrected
from laborflex.models.work_cost.costs import Profile
from laborflex.models.work_cost.data import OWN_DAYS, Sample, fleet_of, load_days
from laborflex.models.work_cost.experiment import FEWEST_CHANGES, subsidy_changes
from laborflex.models.work_cost.fit import Fit, fit
from laborflex.models.work_cost.fleet import Doubt
from laborflex.models.work_cost.model import (
    INCOME,
)
from laborflex.models.work_cost.model_fit import model_fit_table
from laborflex.models.work_cost.settings import WorkCost
from laborflex.models.work_cost.tables import Results, income_times
from laborflex.numerics.arrays import CONVERGED
from laborflex.results import Section, Summary, counted

_FEWEST_DAYS = 100
_ELASTICITY_DRAWS = 512


def describe(data: Path | None, config: Config) -> Stage:
    return estimate_stage("work-cost", data, _build, ("work_cost", "seed"))


def _build(data: Path | None, job: Job) -> Summary:
    require_fares(job, "work-cost")
    settings, reader = job.config.section(WorkCost), load_days(data, job) if data else None
    table = job.output.table(OWN_DAYS) if data else panel_table(job, "days")
    everyone = Sample.of(table.read(), job.money.scale)
    # A log's panel does this itself.
    is_averaged = (
        data is not None
        and settings.method == "corrected"
        and subsidy_changes(table.scan()) >= FEWEST_CHANGES
    )
    if is_averaged:
        everyone = everyone.at_usual_demand()
    sample = everyone.where(pl.len().over("driver_id") >= settings.min_days)
    if sample.rows.height < _FEWEST_DAYS:
        raise _too_few_days(everyone, sample, settings.min_days)
    months = sample.months() if settings.month_effects else []
    run = partial(job.resume, label="fitting costs", kinds=[Profile])
    days = sample.days(months)
    found = fit(days, settings.draws, job.config.seed, run=run)
    if found.status != CONVERGED:
        raise TooLittleDataError(
            f"the shared terms of work-cost are {found.status.replace('_', ' ')}.\nThe model needs "
            "drivers whose hours vary within periods and from day to day. Use more drivers or days."
        )
    if settings.method == "corrected":
        run = partial(job.workers.map, label="correcting")
        found = corrected(found, days, sample.dates, settings.draws, job.config.seed, run)
    tables = Results(found, everyone, sample).tables(months, settings.clusters, job.config.seed)
    for name in tables.keys() & {"estimates", "peaks"}:
        tables[name] = times(
            tables[name], 1 / job.money.scale, "estimate", "std_error", term="income"
        )
    tables["covariance"] = income_times(tables["covariance"], 1 / job.money.scale)
    tables["model_fit"] = model_fit_table(days, found.shared, found.at.costs, job.config.seed)
    tables["shocks"] = implied.shocks_table(found.shared, found.covariance)
    if found.free[INCOME]:
        draws, units = (_ELASTICITY_DRAWS, job.config.seed), sample.units
        doubt = Doubt(found.at.slopes, found.at.covariances)
        tables["elasticities"] = implied.elasticities_table(
            fleet_of(sample, found.shared, months, found.at.costs, doubt, draws),
            units["days"].to_numpy(),
            units["is_weekend"].to_numpy(),
            found.covariance,
        )
    if (regressions := evidence.subsidy_regressions(sample)) is not None:
        tables["regressions"] = regressions
    write_tables(job, "work_cost", tables)
    return with_reader(_summarise(tables, found, job, is_averaged=is_averaged), reader)


def _summarise(
    tables: dict[str, pl.DataFrame], found: Fit, job: Job, *, is_averaged: bool
) -> Summary:
    fits, estimates, unit = tables["fits"], tables["estimates"], unit_of(job)
    drivers = fits.filter(level="driver")
    converged, has_experiment = drivers.filter(status=CONVERGED), "regressions" in tables
    costs = (
        estimates.filter(level="driver")
        .group_by("term", maintain_order=True)
        .agg(pl.median("estimate", "std_error"), bounded=pl.count("held"))
    )
    sections = [
        status_section(fits),
        Section.of("Shared terms", estimates.filter(level="pooled").drop("level", "unit")),
        Section.of("Correlations of a day's shocks", tables["shocks"]),
        Section.of(f"The median {unit}'s cost of an hour", costs),
        Section.of("Clusters of costs", tables["clusters"]),
    ]
    if has_experiment:
        sections.append(
            Section.of(
                "An hour's work on log(1 + subsidy), clustered by date",
                tables["regressions"],
                about=[],
            )
        )
    no_income = (
        "Neither subsidies nor order rates vary within a driver's periods, so the term income is "
        "left out, and costs are net of it."
    )
    held = "A held term is a bound: a period never or always worked, or a shock of no size."
    notes = [held] if estimates["held"].count() else []
    if is_averaged:
        notes.append(
            "Order rates and earnings are taken at each driver's mean for the day type, so that "
            "the term income rests on the subsidies alone."
        )
    warnings = left_out_warning(fits, unit)
    if found.rivals:
        warnings.append(
            f"the likelihood is flat, with {1 + len(found.rivals)} peaks of about one height. The "
            "estimates are those of the highest, and standard errors allow for the others, which "
            "the table work_cost.peaks has."
        )
    return Summary(
        headline=f"{converged.height:,} of {counted(drivers.height, unit)} fitted, on "
        f"{counted(fits['observations'][0], 'day')}",
        facts={
            "drivers": drivers.height,
            "converged": converged.height,
            "method": job.config.section(WorkCost).method,
            "demand_averaged": is_averaged,
        },
        sections=sections,
        notes=notes,
        caveats=[] if found.free[INCOME] else [no_income],
        warnings=warnings,
    )


def _too_few_days(everyone: Sample, sample: Sample, min_days: int) -> TooLittleDataError:
    days = everyone.rows["driver_id"].unique_counts().sort(descending=True)
    enough = days.filter(
        days.cum_sum() >= max(_FEWEST_DAYS, days.sum() / 2),
    )
    remedy = "Use a longer log"
    if len(enough) and enough[0] > 1:
        remedy += f", or keep them with --set work_cost.min_days={enough[0]}"
    return TooLittleDataError(
        f"there are too few days for work-cost: it needs {_FEWEST_DAYS}, and work_cost.min_days = "
        f"{min_days} leaves {sample.rows.height:,} of {everyone.rows.height:,}.\n{remedy}."
    )
