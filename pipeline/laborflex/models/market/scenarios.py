"""The `simulate matching` and `simulate equilibrium` stages."""

from dataclasses import replace

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import InputError, TooLittleDataError
from laborflex.modelling.stages import scenario_stage, write_tables
from laborflex.models.market import counterfactuals, supply
from laborflex.models.market.equilibrium import Market
from laborflex.models.market.matching import Conditions
from laborflex.models.market.settings import Equilibrium, Matching
from laborflex.models.market.simulator import simulate
from laborflex.models.market.table_cache import areas_of, cached_matching, streets_of
from laborflex.models.market.vehicles import fleet_sizes
from laborflex.numerics.arrays import CONVERGED, Floats
from laborflex.results import Section, Summary

_CONDITIONS = ("cabs", "passengers", "miles", "mph")
# One market can afford far more passengers than one cell of a table.
_EFFORT_FACTOR = 20


def describe_matching(config: Config) -> Stage:
    if absent := [name for name in _CONDITIONS if getattr(config.section(Matching), name) is None]:
        raise InputError(
            f"simulate matching has no {', '.join(absent)}.\n"
            "Pass all four, as in --cabs 9000 --passengers 25000 --miles 2.56 --mph 12."
        )
    return Stage(
        "simulate-matching", ("simulate", "matching"), _matching, ("matching", "map", "seed")
    )


def _matching(job: Job) -> Summary:
    settings, streets = (
        job.config.section(Matching),
        streets_of(areas_of(job.config, None), job.config),
    )
    given = {name: float(getattr(settings, name)) for name in _CONDITIONS}
    found = simulate(
        streets,
        **given,
        dispatch=settings.dispatch_rule if settings.dispatch else None,
        effort=_EFFORT_FACTOR * settings.effort,
        seed=[job.config.seed],
    )
    summary = pl.DataFrame(given | {"dispatch": settings.dispatch} | found._asdict())
    job.output.write("matching.summary", summary)
    shares = "the config's" if job.config.map.pickup_shares else "even"
    return Summary(
        headline=f"{found.matches:,.0f} matches an hour, and cabs search "
        f"{found.search_minutes:.1f} minutes",
        facts=found._asdict(),
        sections=[
            Section.of("The first hour" if streets.first_hour else "In steady state", summary)
        ],
        notes=[
            f"The map is {streets.width_miles:g} × {streets.length_miles:g} miles, with {shares} "
            "shares by area."
        ],
    )


def describe_equilibrium(config: Config) -> Stage:
    return scenario_stage("equilibrium", _equilibrium, ["equilibrium", "matching.dispatch_rule"])


def _equilibrium(job: Job) -> Summary:
    facts, settings = job.summaries["estimate-market"].facts, job.config.section(Equilibrium)
    if facts["supply"] != CONVERGED:
        raise TooLittleDataError(
            "an equilibrium needs estimates of supply, and there are none "
            f"({facts['supply'] or 'no shifts'}).\nThe warnings of `laborflex estimate market` "
            "say what is missing."
        )
    usual, hours = (job.tables[f"market.{name}"].read() for name in ("by_hour", "hours"))
    elasticity = settings.elasticity or facts["elasticity"]
    market = _market(usual, elasticity or 0, job)
    streets = streets_of(job.tables["market.areas"].read(), job.config)
    with (
        cached_matching(streets, job, dispatch=None) as hail,
        cached_matching(
            streets, job, dispatch=job.config.section(Matching).dispatch_rule
        ) as dispatch,
    ):
        # Demand is set so that the mean hour's passengers would come at the mean hour's wait.
        cabs, passengers = (usual[name].to_numpy() for name in ("cabs", "passengers"))
        waits = hail.times(Conditions(cabs, market.miles, market.mph), passengers)[1]
        market = replace(market, demand=passengers / waits**market.elasticity)
        cases = counterfactuals.solve_all(market, (hail, dispatch), cabs, passengers, settings)
    by_hour = counterfactuals.hours_table(
        cases,
        market,
        hours["wait_minutes"].drop_nulls().sort()[-1],
        settings.amount("lease", job.money.scale),
    )
    summary = counterfactuals.summary_table(by_hour)
    write_tables(job, "equilibrium", {"hours": by_hour, "summary": summary})
    return _summarise(summary, by_hour, cabs, job)


def _market(usual: pl.DataFrame, elasticity: float, job: Job) -> Market:
    estimates = dict(
        job.tables["market.estimates"]
        .read()
        .filter(unit="supply")
        .select("term", "estimate")
        .rows()
    )
    miles, mph, fares, cabs, on_shift = (
        usual.select("miles", "mph", "fare_per_minute", "cabs", "on_shift").to_numpy().T
    )
    return Market(
        miles,
        mph,
        fares,
        cabs / on_shift.clip(min=1e-9),
        np.ones(supply.HOURS),
        elasticity,
        supply.in_dollars(np.array([estimates.get(term, 0) for term in supply.TERMS])),
        fleet_sizes(job.tables["market.vehicles"].read()),
    )


def _summarise(
    summary: pl.DataFrame,
    by_hour: pl.DataFrame,
    observed: Floats,
    job: Job,
) -> Summary:
    baseline = by_hour["cabs"][: supply.HOURS].to_numpy()
    miss = float(np.abs(baseline / observed - 1).max())
    levels = summary.drop(pl.selectors.ends_with("_change"))
    changes = summary.select(
        "scenario", "demand", pl.col("^.*_change$").name.replace("_change$", "")
    ).remove(scenario="baseline")
    lease = job.config.section(Equilibrium).amount("lease", job.money.scale)
    notes = [
        f"Medallion revenue is for a day, at ${lease:,g} a shift. Consumer "
        "surplus is minutes a day, up to the longest wait recovered. The rest are means for an "
        "hour."
    ]
    return Summary(
        headline=f"{summary.height} equilibria",
        facts={"summary": summary.to_dicts(), "largest_miss": miss},
        sections=[
            Section.of("Levels", levels),
            Section.of("Changes from the baseline, as shares", changes),
        ],
        notes=list(map(job.money.worded, notes)),
    )
