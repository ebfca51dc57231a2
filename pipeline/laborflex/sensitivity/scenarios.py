"""The `simulate sensitivity` stage: the headline results again, under other break rules."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from laborflex.breaks.stage import describe as describe_breaks
from laborflex.config.keys import changed
from laborflex.config.schema import Config
from laborflex.engine.lookup import describe_estimate, describe_scenario
from laborflex.engine.stage import Job, Stage, assessed
from laborflex.errors import TooLittleDataError
from laborflex.numerics.exact import exact_sum
from laborflex.panel.stage import describe as describe_panel
from laborflex.results import Section, Summary
from laborflex.sensitivity.settings import Sensitivity
from laborflex.store.tables import TableFolder
from laborflex.verdicts.withholding import unsupported

_FARBER = ("farber_core_minutes", "farber_other_minutes", "farber_airport_minutes")
# Each result, and the finding whose verdict it shares.
_RESULTS = {
    "ols_net": "elasticity.net",
    "iv_net": "elasticity.net",
    "fixed_schedule_utility": "fixed_schedule.loss_utility",
    "fixed_schedule_dollars": "fixed_schedule.loss_dollars",
}


def _later_stages(config: Config) -> list[Stage]:
    estimates = [describe_estimate(model, None)(config) for model in ("elasticity", "rest-breaks")]
    return [describe_panel(config), *estimates, describe_scenario("fixed-schedule")(config)]


def describe_sensitivity(config: Config) -> Stage:
    breaks = describe_breaks(config)
    settings = [key for stage in (breaks, *_later_stages(config)) for key in stage.settings]
    return replace(
        breaks,
        name="simulate-sensitivity",
        command=("simulate", "sensitivity"),
        build=_build,
        settings=(*settings, "sensitivity"),
    )


def _variants(config: Config, *, has_stops: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    own, grid = config.breaks, config.section(Sensitivity)
    for minutes in grid.market_minutes if has_stops else ():
        yield f"{minutes:g} minutes", {"rule": "stops", "min_minutes": minutes}
    pairs = [(minutes, own.search_multiple) for minutes in grid.market_minutes]
    pairs += [(own.min_minutes, multiple) for multiple in grid.search_multiples]
    for minutes, multiple in dict.fromkeys(pairs):
        changes = {"rule": "market", "min_minutes": minutes, "search_multiple": multiple}
        yield f"{minutes:g} minutes, {multiple:g} × search", changes
    for minutes in grid.fixed_minutes:
        yield f"{minutes:g} minutes", {"rule": "fixed", "fixed_minutes": minutes}
    for scale in grid.farber_scales:
        limits = {name: scale * getattr(own, name) for name in _FARBER}
        yield (
            f"{', '.join(f'{limit:g}' for limit in limits.values())} minutes",
            {"rule": "farber", **limits},
        )


def _build(job: Job) -> Summary:
    if "sessions" in job.tables:
        raise TooLittleDataError(
            "sessions define the breaks here, so no rule applies.\nTo compare the rules, ingest "
            "again with --set sessions.file=."
        )
    lean = {"elasticity.evidence": False, "elasticity.by_shift_type": False}
    rows, shown = [], []
    for threshold, changes in _variants(job.config, has_stops="stops" in job.tables):
        config = changed(
            job.config, lean | {f"breaks.{key}": value for key, value in changes.items()}
        )
        found, withheld = _headlines(replace(job, config=config))
        rows.append({"rule": config.breaks.rule, "threshold": threshold, **found})
        shown.append(rows[-1] | dict.fromkeys(withheld))
    if not rows:
        raise TooLittleDataError("every list under [sensitivity] is empty.\nGive some thresholds.")
    summary = pl.DataFrame(rows, schema_overrides=dict.fromkeys(_RESULTS, pl.Float64))
    job.output.write("sensitivity.summary", summary)
    return Summary(
        headline=f"every stage again, under {len(rows)} rules and thresholds",
        facts={"summary": summary.to_dicts()},
        sections=[
            Section(
                title="Breaks, the elasticity net of them, and the loss from a fixed schedule",
                rows=shown,
            )
        ],
        notes=["A result is empty where the data cannot support it under that rule."],
    )


def _headlines(job: Job) -> tuple[dict[str, Any], list[str]]:
    """The results, and the names of those that the data do not support."""
    folder = job.scratch.path / "variant"
    for stage in (describe_breaks(job.config), *_later_stages(job.config)):
        output, scratch = (
            TableFolder(folder / stage.name / name) for name in ("output", "scratch")
        )
        scratch.path.mkdir(parents=True)
        if set(stage.upstream) <= job.summaries.keys():
            with suppress(TooLittleDataError):
                own = replace(job, output=output, scratch=scratch)
                summary = assessed(stage, own, stage.build(own))
                tables = {name: output.table(name) for name in output.names()}
                job = replace(
                    job, tables=job.tables | tables, summaries=job.summaries | {stage.name: summary}
                )
    facts, kept = (
        job.summaries["breaks"].facts,
        job.tables["shifts"].scan().filter(pl.col("excluded").is_null()),
    )
    found: dict[str, Any] = {
        "breaks_per_shift": facts["breaks"] / facts["shifts"],
        "break_minutes": kept.select(exact_sum(pl.col("break_minutes"))).collect().item()
        / facts["shifts"],
    } | dict.fromkeys(_RESULTS)
    if "estimate-elasticity" in job.summaries:
        elasticities = job.summaries["estimate-elasticity"].facts["elasticities"]
        found |= {unit: elasticities.get(unit) for unit in ("ols_net", "iv_net")}
    if "fixed_schedule.summary" in job.tables:
        losses = (
            job.tables["fixed_schedule.summary"].read().filter(shift_type="all").row(0, named=True)
        )
        found |= {
            f"fixed_schedule_{unit}": losses[f"loss_{unit}"] for unit in ("utility", "dollars")
        }
    shutil.rmtree(folder)
    findings = [one for summary in job.summaries.values() for one in summary.findings]
    return found, [name for name, finding in _RESULTS.items() if unsupported(findings, [finding])]
