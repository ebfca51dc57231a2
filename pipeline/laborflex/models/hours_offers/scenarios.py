"""The `simulate tax` stage (Table 5)."""

from typing import Any

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.modelling.stages import scenario_stage
from laborflex.models.hours_offers.data import Sample
from laborflex.models.hours_offers.likelihood import Likelihood
from laborflex.models.hours_offers.model import Offers, Tastes, offers_of, taste_terms
from laborflex.models.hours_offers.outcomes import bracket_tax, change_in_hours, outcome
from laborflex.models.hours_offers.profiling import limit_points
from laborflex.models.hours_offers.responses import tax_response
from laborflex.models.hours_offers.settings import HoursOffers, Tax
from laborflex.numerics.arrays import Floats
from laborflex.results import Section, Summary, counted


def describe_tax(config: Config) -> Stage:
    return scenario_stage("tax", _build)


def _build(job: Job) -> Summary:
    sample, settings = (
        Sample(job.tables["hours_offers.workers"].read()),
        job.config.section(HoursOffers),
    )
    estimates, size = (
        job.tables["hours_offers.estimates"].read().drop_nulls("estimate"),
        len(taste_terms(sample.covariates)),
    )
    values = {
        name: part["estimate"].to_numpy()
        for (name,), part in estimates.group_by("unit", maintain_order=True)
    }
    offers = {
        name: offers_of(name, own[size:], settings.bands, settings.most_offers)
        for name, own in values.items()
    }
    rows = []
    for name, own in values.items():
        # As in the paper, the free model's tastes meet the most general model's offers.
        source = list(values)[-1] if name == "free" else name
        found = _schedules(Tastes.of(own[:size]), offers[source], sample, job)
        rows += [{"unit": name, "offers_from": source} | row for row in found]
    summary = pl.DataFrame(rows).with_columns(
        (pl.col(f"{kind}_hours") - pl.col(f"{kind}_hours").first().over("unit")).alias(
            f"{kind}_change"
        )
        for kind in ("desired", "actual")
    )
    *_, general = values
    brackets = job.config.section(Tax).schedule(job.money.scale)
    is_own = (pl.col("unit") == general) & (pl.col("schedule") == "brackets")
    likelihood = Likelihood(general, sample.workers(), settings.bands, settings.most_offers)
    low, high = _limits(likelihood, values[general], brackets)
    summary = summary.with_columns(
        actual_change_low=pl.when(is_own).then(pl.min_horizontal(low, "actual_change")),
        actual_change_high=pl.when(is_own).then(pl.max_horizontal(high, "actual_change")),
    )
    job.output.write("tax.summary", summary)
    listed = ", ".join(f"{rate:.0%} from ${start:,.0f}" for start, rate in brackets)
    notes = [
        f"The tax is on all weekly income: {listed}. The offers of hours stay as they are, "
        "and a worker's wage is the same at any hours."
    ]
    if job.config.section(Tax) == Tax():
        notes.append("These brackets are only an example. Set your own in tax.brackets.")
    workers = counted(sample.rows.height, "worker")
    headline = f"{counted(len(brackets), 'bracket')} and a flat tax, on {workers}"
    if not any(summary.filter(is_own).select("average_rate", "actual_change").row(0)):
        headline = f"none of {workers} would pay this tax, so nothing changes"
    return Summary(
        headline=headline,
        facts={"summary": summary.to_dicts()},
        sections=[Section.of("Mean weekly hours", summary)],
        notes=list(map(job.money.worded, notes)),
    )


def _limits(
    likelihood: Likelihood, values: Floats, brackets: list[tuple[float, float]]
) -> list[float]:
    """Of the change in hours worked."""
    tax, peak = bracket_tax(brackets), likelihood.point_of(values)
    return [
        change_in_hours(
            likelihood.tastes_at(point),
            likelihood.offers(point),
            likelihood.workers,
            likelihood.tops[-1],
            tax,
        )
        for point in limit_points(likelihood, peak, tax_response(likelihood, tax))
    ]


def _schedules(
    tastes: Tastes, offers: Offers | None, sample: Sample, job: Job
) -> list[dict[str, Any]]:
    workers, top = sample.workers(), job.config.section(HoursOffers).bands[-1]
    taxes = {"none": [(0.0, 0.0)], "brackets": job.config.section(Tax).schedule(job.money.scale)}
    found = {
        name: outcome(tastes, offers, workers, top, bracket_tax(tax)) for name, tax in taxes.items()
    }
    found["flat"] = outcome(
        tastes, offers, workers, top, bracket_tax([(0, found["brackets"].average_rate)])
    )
    return [
        {
            "schedule": name,
            "average_rate": one.average_rate,
            "desired_hours": one.desired @ np.arange(top + 1),
            "actual_hours": one.actual @ np.arange(top + 1),
            "mean_absolute_difference": one.mean_absolute_difference,
        }
        for name, one in found.items()
    ]
