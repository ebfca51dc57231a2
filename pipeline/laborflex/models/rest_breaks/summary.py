"""What `estimate rest-breaks` reports."""

import polars as pl

from laborflex.engine.stage import Job
from laborflex.modelling.stages import unit_of
from laborflex.modelling.tables import left_out_warning, side_by_side
from laborflex.models.rest_breaks.settings import RestBreaks
from laborflex.models.rest_breaks.states import SLOPES
from laborflex.numerics.arrays import CONVERGED
from laborflex.results import SUPERSEDED, Section, Summary, counted

Tables = dict[str, pl.DataFrame]
_SUPERSEDED = {
    "rest_breaks.estimates": "rest_breaks.corrected",
    "rest_breaks.spread": "rest_breaks.corrected_spread",
}


def summarise_estimates(
    tables: Tables, job: Job, facts: dict[str, object], warnings: list[str]
) -> Summary:
    fits, unit = tables["fits"], unit_of(job)
    drivers = fits.filter(level="driver")
    converged = drivers.filter(status=CONVERGED).height
    is_corrected = "corrected" in tables
    summary = _corrected(tables, unit) if is_corrected else _paper(tables, job)
    fitted = f"{drivers.height if is_corrected else converged:,} of {counted(drivers.height, unit)}"
    decisions = counted(int(drivers["observations"].sum()), "decision")
    summary.headline = f"{fitted} fitted{summary.headline}, on {decisions}"
    summary.facts |= {"drivers": drivers.height, "converged": converged, **facts}
    summary.warnings[:0] = warnings
    if "breaks" in job.summaries and (hours := job.summaries["breaks"].facts.get("horizon_hours")):
        summary.notes.append(
            "With no rental windows, the blocks are the four spans of a shift that end "
            f"{hours - 9:g}, {hours - 6:g}, {hours - 3:g} and {hours:g} hours after its start."
        )
    if "earnings" not in tables["estimates"]["term"]:
        summary.caveats = ["The sample's earnings do not vary, so the earnings term is left out."]
    return summary


def _corrected(tables: Tables, unit: str) -> Summary:
    spread = tables["corrected_spread"].filter(pl.col("term").is_in(SLOPES)).drop("drift")
    means = side_by_side(tables["corrected"].filter(level="pooled"))
    sections = [
        Section.of("Corrected means, with standard errors", means),
        Section.of(f"Across {unit}s, with 95% intervals for the spread", spread),
        _dollars(tables),
    ]
    if "placebo" in tables:
        sections.append(Section.of("The paper's estimator beside its placebo", _placebo(tables)))
    if "reenactment" in tables:
        sections.append(Section.of("The log beside its re-enactment", tables["reenactment"], []))
    return Summary(
        headline=" and corrected",
        facts={SUPERSEDED: _SUPERSEDED},
        sections=sections,
    )


def _placebo(tables: Tables) -> pl.DataFrame:
    paper = tables["estimates"].filter(level="pooled", term="earnings")
    placebo = tables["placebo"].select("unit", if_pay_were_ignored="earnings")
    return (
        paper.select("unit", "term", uncorrected="estimate")
        .join(placebo, on="unit", how="full", coalesce=True)
        .with_columns(term=pl.lit("earnings"))
        .rename({"unit": "shift_type"})
        .sort("shift_type")
    )


def _dollars(tables: Tables) -> Section:
    """With no `term` column, it is left out whole where the response to pay is unsupported."""
    rows = tables["dollars"].remove(term="earnings").drop_nulls("dollars")
    money = pl.col("dollars", "dollars_low", "dollars_high", "equal_p_value")
    rows = rows.select(pl.col("unit").alias("shift_type"), pl.col("term").alias("of"), money)
    return Section.of("Each term in money, with 95% intervals", rows)


def _paper(tables: Tables, job: Job) -> Summary:
    fits, settings, unit = tables["fits"], job.config.section(RestBreaks), unit_of(job)
    pooled = tables["estimates"].filter(level="pooled")
    statuses = (
        fits.group_by("level", "shift_type", "status")
        .agg(pl.len().alias("fits"), pl.sum("shifts", "observations"))
        .sort("level", "shift_type", "status", descending=[True, False, False])
    )
    model_fit = (
        tables["model_fit"]
        .group_by("statistic", maintain_order=True)
        .agg(
            pl.mean("observed", "predicted").name.suffix("_mean"),
            pl.col("observed", "predicted").std().name.suffix("_sd"),
        )
    )
    errors = f"clustered by {unit}"
    if settings.bootstrap:
        errors = f"from {settings.bootstrap} resamples of {settings.bootstrap_unit}s"
    held = "An intercept with no standard error is held at a bound: some action never occurs."
    noise = "The second standard deviation is net of estimation noise."
    return Summary(
        headline="",
        sections=[
            Section.of("Fits", statuses, about=[]),
            Section.of(f"Pooled estimates, with standard errors {errors}", side_by_side(pooled)),
            _dollars(tables),
            Section.of(
                f"Across {unit}s",
                tables["spread"].filter(pl.col("term").is_in(SLOPES)).drop("weighted_mean"),
            ),
            Section.of(f"Model fit: each {unit}'s mean shift", model_fit, about=[]),
        ],
        notes=[noise, held] if pooled["held"].count() else [noise],
        warnings=left_out_warning(fits, unit),
    )
