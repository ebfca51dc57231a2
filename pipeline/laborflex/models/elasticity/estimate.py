"""The `estimate elasticity` stage."""

from functools import partial
from pathlib import Path

import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import TooLittleDataError
from laborflex.modelling.stages import (
    bin_width,
    estimate_stage,
    require_fares,
    unit_of,
    with_reader,
    write_tables,
)
from laborflex.models.elasticity import evidence
from laborflex.models.elasticity.data import load_shifts, with_controls, workspace_shifts
from laborflex.models.elasticity.settings import Elasticity
from laborflex.models.elasticity.stopping import stopping_rows, stopping_tables
from laborflex.models.elasticity.wages import Breaks, earnings_z, fit_elasticities
from laborflex.numerics.arrays import CONVERGED
from laborflex.results import Section, Summary, counted
from laborflex.verdicts.checks import has_failed
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.searches import break_checks

_FEWEST_SHIFTS = 30


def describe(data: Path | None, config: Config) -> Stage:
    settings = ["elasticity", "calendar.holidays", "seed"]
    if data:
        settings.append("city.timezone")
    return estimate_stage("elasticity", data, _build, settings)


def _build(data: Path | None, job: Job) -> Summary:
    require_fares(job, "elasticity")
    settings = job.config.section(Elasticity)
    if data:
        shifts, reader = load_shifts(data, job)
    else:
        parts = job.workers.map(
            partial(workspace_shifts, job.tables), job.tables["shifts"].buckets, "shifts"
        )
        shifts, reader = pl.concat(parts).sort("shift_id"), None
    worked = pl.col("minutes") - pl.col("break_minutes").fill_null(0)
    paid = shifts.filter(pl.col("earnings") > 0, worked > 0)
    usable = paid if data else paid.filter(pl.col("minutes") >= settings.min_minutes)
    if usable.height < _FEWEST_SHIFTS:
        raise TooLittleDataError(
            f"there are too few shifts to estimate elasticity: {usable.height} whole ones with "
            f"earnings, and it needs {_FEWEST_SHIFTS}.\nUse a longer log."
        )
    if usable["driver_id"].n_unique() < 2:
        raise TooLittleDataError(
            "one driver's shifts cannot show what the market paid.\nUse a log of many drivers."
        )
    usable, numbers, effects = with_controls(usable, job)
    found = fit_elasticities(usable, numbers, effects, settings, job.config.seed, _breaks(job))
    fits = found.fits
    if fits["ols_gross"].status != CONVERGED:
        raise TooLittleDataError(
            "the driver effects and controls leave no variation in wages.\nUse several shifts of "
            "each driver, or fewer elasticity.controls."
        )
    estimates = pl.concat(fit.estimates_table(unit) for unit, fit in fits.items())
    tables = {
        "estimates": estimates.with_columns(pl.col("term").str.strip_prefix("given ")),
        "fits": pl.concat(fit.fits_table(unit) for unit, fit in fits.items()),
    }
    counts: dict[str, int] = {}
    if not data and settings.evidence:
        stopping, counts = _stopping(shifts, job)
        tables |= stopping | _evidence(shifts, job)
    write_tables(job, "elasticity", tables)
    controls = [*(name.removeprefix("given ") for name in numbers), *effects]
    summary = _summarise(tables, controls, job)
    dates = usable["start_at"].dt.date().drop_nulls().n_unique()
    summary.facts |= counts | {
        "clusters": min(dates, usable["driver_id"].n_unique()),
        "date_clusters": dates if settings.cluster_by_date else 0,
        "gross_wage": found.gross_wage,
        "holds_searches_fixed": "log_search" in estimates["term"],
        "short_shifts": paid.height - usable.height,
    }
    if found.unseen_bias is not None:
        summary.facts["unseen_bias"] = found.unseen_bias
    if data:
        # In a log, a shift's earnings are the sum of its own trips.
        summary.facts["earnings_z"] = earnings_z(usable)
    if unpaid := shifts.height - paid.height:
        summary.warnings.append(
            f"{counted(unpaid, 'shift')} with no earnings or no time at work are left out."
        )
    if short := paid.height - usable.height:
        summary.notes.append(
            f"{counted(short, 'shift')} under {settings.min_minutes:g} minutes are left out."
        )
    return with_reader(summary, reader)


def _breaks(job: Job) -> Breaks:
    if "breaks" not in job.summaries or job.summaries["breaks"].facts["rule"] == "sessions":
        return "recorded"
    checks = break_checks(Evidence(job.config, job.tables, job.summaries))
    return "doubtful" if has_failed(checks) else "inferred"


def _stopping(shifts: pl.DataFrame, job: Job) -> tuple[dict[str, pl.DataFrame], dict[str, int]]:
    settings, buckets = job.config.section(Elasticity), job.tables["shifts"].buckets
    share = settings.max_trips / max(int(shifts["trips"].sum()), 1)
    trips = pl.concat(job.workers.map(partial(stopping_rows, job.tables, share), buckets, "trips"))
    trips = trips.sort("shift_id", maintain_order=True)
    return stopping_tables(trips, settings, job.money.scale, job.config.seed)


def _evidence(shifts: pl.DataFrame, job: Job) -> dict[str, pl.DataFrame]:
    buckets = job.tables["shifts"].buckets
    parts = job.workers.run(
        partial(evidence.break_counts, job.tables["half_hours"]), buckets, "breaks"
    )
    counts = pl.concat(counts for counts, _ in parts)
    if job.summaries["breaks"].facts.get("horizon_hours"):
        # With no rental window, none is running out.
        counts = counts.remove(by="hours_left")
    return {
        "driver_means": evidence.driver_means(shifts),
        "variance_shares": evidence.variance_shares(shifts),
        **evidence.break_tables(counts, bin_width(job)),
        "sample_comparison": evidence.sample_comparison(
            shifts, [name for _, names in parts for name in names]
        ),
    }


def _summarise(tables: dict[str, pl.DataFrame], controls: list[str], job: Job) -> Summary:
    fits = tables["fits"].select("unit", "status", "observations", "first_stage_f")
    rows = tables["estimates"].filter(term="log_wage").select("unit", "estimate", "std_error")
    rows = rows.join(fits, on="unit", maintain_order="left")
    found = {
        unit: (value, error) for unit, value, error, *_ in rows.filter(status=CONVERGED).rows()
    }
    method = "iv" if "iv_gross" in found else "ols"
    about = ["elasticity.gross", "elasticity.net"]
    sections = [Section.of("Log hours on log hourly earnings", rows, about)]
    if "stopping_placebos" in tables:
        title = "Income effects on stopping under placebos, where the truth is zero"
        sections.append(Section.of(title, tables["stopping_placebos"], about=[]))
    if "variance_shares" in tables:
        sections.append(Section.of("Variance between groups", tables["variance_shares"], about=[]))
    return Summary(
        headline=f"{counted(fits['observations'][0], 'shift')}, by OLS and 2SLS",
        facts={
            "method": method,
            "controls": controls,
            "elasticities": {unit: value for unit, (value, _) in found.items()},
        },
        sections=sections,
        notes=[f"Controls: {', '.join([f'{unit_of(job)} effects', *controls])}.".replace("_", " ")],
    )
