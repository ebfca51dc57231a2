"""The `estimate hours-offers` stage."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import TooLittleDataError
from laborflex.modelling.stages import (
    estimate_stage,
    panel_table,
    require_fares,
    with_reader,
    write_tables,
)
from laborflex.modelling.tables import by_term, fits_table, side_by_side
from laborflex.models.hours_offers.data import Sample, load_workers, prepare
from laborflex.models.hours_offers.fit import Fit, fit_all
from laborflex.models.hours_offers.model import Tastes, offer_terms, offers_of, taste_terms
from laborflex.models.hours_offers.outcomes import elasticities, outcome
from laborflex.models.hours_offers.profiling import limit_points
from laborflex.models.hours_offers.responses import wage_response
from laborflex.models.hours_offers.settings import HoursOffers
from laborflex.models.hours_offers.specification import run_tests, sure_step
from laborflex.numerics.arrays import CONVERGED, Floats
from laborflex.results import Section, Summary, counted

_ELASTICITIES = ("desired_hours", "uncompensated", "income", "compensated")


def describe(data: Path | None, config: Config) -> Stage:
    return estimate_stage("hours-offers", data, _build, ("hours_offers", "seed"))


def _build(data: Path | None, job: Job) -> Summary:
    require_fares(job, "hours-offers")
    settings = job.config.section(HoursOffers)
    rows, reader = load_workers(data, job) if data else (_panel_workers(job), None)
    sample, rules = prepare(rows, settings)
    fits = fit_all(
        sample.workers(), settings.bands, settings.most_offers, settings.starts, job.config.seed
    )
    usable = {name: fit for name, fit in fits.items() if fit.peak.status == CONVERGED}
    if not usable:
        raise TooLittleDataError(
            f"no model converged ({', '.join(fit.peak.status for fit in fits.values())}).\n"
            "The models need workers with a range of hours and wages. Try fewer covariates."
        )
    *_, general = usable
    tests = [asdict(test) for test in run_tests(fits, job.config.seed)]
    schema = {
        "test": pl.String,
        "statistic": pl.Float64,
        "degrees_of_freedom": pl.Int64,
        "p_value": pl.Float64,
    }
    tables = {
        "estimates": pl.concat(_estimates(name, fit, sample) for name, fit in fits.items()),
        "fits": fits_table(
            "pooled",
            list(fits),
            [fit.peak.status for fit in fits.values()],
            [sample.rows.height] * len(fits),
            [fit.peak.value for fit in fits.values()],
            starts_agreeing=[fit.starts_agreeing for fit in fits.values()],
        ),
        "tests": pl.DataFrame(tests, schema),
        "elasticities": pl.concat(
            [
                *(_elasticities(name, fit) for name, fit in usable.items()),
                _mean_elasticity(general, usable[general]),
            ],
            how="diagonal",
        ),
        "hours": pl.concat(_hours(name, fit) for name, fit in usable.items()),
        "rules": rules,
        "workers": sample.rows,
    }
    write_tables(job, "hours_offers", tables)
    return with_reader(_summarise(tables), reader)


def _panel_workers(job: Job) -> pl.DataFrame:
    rows, names = (
        panel_table(job, "workers").read(),
        job.config.section(HoursOffers).covariates or (),
    )
    if absent := [name for name in names if name not in rows]:
        raise TooLittleDataError(
            f"the table workers has no column {absent[0]}.\nIts covariate is night_share. "
            "Pass --set hours_offers.covariates= to forget the others."
        )
    return rows.select("worker_id", "hours", "wage", "other_income", *names)


def _estimates(name: str, fit: Fit, sample: Sample) -> pl.DataFrame:
    terms = taste_terms(sample.covariates) + offer_terms(
        name, fit.likelihood.tops, fit.likelihood.most
    )
    if fit.peak.status != CONVERGED:
        nothing = np.full(len(terms), np.nan)
        table = by_term("pooled", [name], terms, estimate=nothing, std_error=nothing)
        return table.with_columns(held=pl.lit(None, dtype=pl.String))
    table = by_term("pooled", [name], terms, estimate=fit.values, std_error=fit.std_errors)
    return table.with_columns(held=pl.Series(fit.held, dtype=pl.String))


def _elasticities(name: str, fit: Fit) -> pl.DataFrame:
    """Table 2: at the mean wage and a deviation either side, with all else at its mean."""
    likelihood, workers = fit.likelihood, fit.likelihood.workers
    wages = workers.wages.mean() + workers.wages.std() * np.array([-1, 0, 1])
    places = np.array(["low", "mean", "high"])[wages > 0]
    wages, others = (
        wages[wages > 0],
        (workers.other_incomes.mean(), workers.covariates.mean(axis=0)),
    )

    def at(point: Floats) -> Floats:
        tastes = likelihood.tastes_at(point)
        return np.concatenate([elasticities(tastes, wage, *others) for wage in wages])

    table = by_term(
        "pooled",
        places.tolist(),
        _ELASTICITIES,
        estimate=at(fit.peak.point),
        std_error=fit.peak.errors_of(at),
    )
    return table.select(
        pl.lit(name).alias("unit"),
        pl.col("unit").alias("at"),
        pl.Series("wage", wages.repeat(4)),
        "term",
        "estimate",
        "std_error",
    )


def _mean_elasticity(name: str, fit: Fit) -> pl.DataFrame:
    likelihood, point = fit.likelihood, fit.peak.point
    response = wage_response(likelihood)
    (value, slopes), limits = response(point), limit_points(likelihood, point, response)
    low, high = (response(one)[0] for one in limits)
    columns = {
        "unit": name,
        "at": "all",
        "wage": likelihood.workers.wages.mean(),
        "term": "uncompensated",
        "estimate": value,
        "std_error": np.sqrt(slopes @ fit.peak.covariance @ slopes),
    }
    return pl.DataFrame([columns | {"low": low, "high": high}]).fill_nan(None)


def _hours(name: str, fit: Fit) -> pl.DataFrame:
    """Figure 3: the shares of workers by hours."""
    likelihood, top = fit.likelihood, fit.likelihood.tops[-1]
    tastes, workers = Tastes.of(fit.values[: likelihood.tastes]), likelihood.workers
    offers = offers_of(name, fit.values[likelihood.tastes :], likelihood.tops, likelihood.most)
    found = outcome(tastes, offers, workers, top, np.zeros_like)
    return pl.DataFrame(
        {
            "unit": name,
            "hours": np.arange(top + 1),
            "desired": found.desired,
            "offered": offers.chances if offers else np.full(top + 1, np.nan),
            "actual": found.actual,
            "observed": np.bincount(workers.hours, minlength=top + 1) / len(workers.hours),
        }
    ).fill_nan(None)


def _summarise(tables: dict[str, pl.DataFrame]) -> Summary:
    fits, usual = tables["fits"], tables["elasticities"].filter(at="mean")
    wage = dict(usual.filter(term="uncompensated").select("unit", "estimate").drop_nulls().rows())
    means = (
        tables["hours"]
        .group_by("unit", maintain_order=True)
        .agg(
            (pl.col("desired", "offered", "actual", "observed") * pl.col("hours"))
            .sum()
            .round(6)
            .replace(0, None)
        )
    )
    failed = fits.remove(status=CONVERGED).select("unit", "status").rows()
    warnings = [
        f"the {name} model has no estimates: its status is {status}." for name, status in failed
    ]
    return Summary(
        headline=f"{fits.height - len(failed)} of {fits.height} models fitted, on "
        f"{counted(fits['observations'][0], 'worker')}",
        facts={
            "workers": fits["observations"][0],
            "elasticities": wage,
            "wage_step": sure_step(Sample(tables["workers"]).workers()),
            "rules": tables["rules"].to_dicts(),
        },
        sections=[
            Section.of("Rules for awkward rows", tables["rules"], about=[]),
            Section.of("Fits", fits.drop("level"), about=[]),
            Section.of("Estimates", side_by_side(tables["estimates"])),
            Section.of(
                "Tests; a small p-value rejects the first or simpler model",
                tables["tests"],
                about=[],
            ),
            Section.of(
                "The paper's elasticities, for one worker with mean traits and no taste shock",
                usual.drop("at", "low", "high"),
            ),
            Section.of("Mean hours", means),
        ],
        notes=[
            "The model assumes that a worker's wage is the same at any hours. A part-time penalty "
            "or overtime pay biases the elasticity, and only a large step at 35 hours is checked."
        ],
        warnings=warnings,
    )
