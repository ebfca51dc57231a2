"""The `simulate matching` and `simulate equilibrium` stages."""

from contextlib import ExitStack

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import InputError, TooLittleDataError
from laborflex.modelling.stages import scenario_stage, write_tables
from laborflex.models.market import comparison
from laborflex.models.market.counterfactuals import changes_of, why_idle
from laborflex.models.market.data import is_mean_day
from laborflex.models.market.outcomes import Welfare
from laborflex.models.market.settings import Equilibrium, Matching
from laborflex.models.market.simulator import simulate
from laborflex.models.market.table_cache import areas_of, streets_of
from laborflex.models.market.worlds import Worlds
from laborflex.numerics.arrays import CONVERGED, Floats
from laborflex.results import Section, Summary

_CONDITIONS = ("cabs", "passengers", "miles", "mph")
# One market can afford far more passengers than one cell of a table.
_EFFORT_FACTOR = 20
_SHOWN = ("wait_minutes", "matches", "hourly_revenue")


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
    with ExitStack() as stack:
        worlds = Worlds(job, stack)
        world, wanted = worlds.estimated(), changes_of(settings)
        reasons = {name: why_idle(one, world.market.medallions) for name, one in wanted.items()}
        changes = {name: one for name, one in wanted.items() if not reasons[name]}
        lease = settings.amount("lease", job.money.scale)
        welfare = Welfare(world.market.elasticity, _longest_wait(job), lease)
        tables = comparison.equilibria(world, changes, welfare)
        tables["ranges"] = comparison.ranges(worlds.others(world), changes, welfare)
        tables["intervals"] = comparison.intervals(
            world, worlds.drawn(world), tables["ranges"], changes, welfare
        )
    write_tables(job, "equilibrium", tables)
    idle = {name: reason for name, reason in reasons.items() if reason}
    return _summarise(tables, world.cabs, idle, welfare, job)


def _longest_wait(job: Job) -> float:
    """A mean day does not show the longest wait, and nobody's is over their patience."""
    hours = job.tables["market.hours"].read()
    longest: float = hours["wait_minutes"].drop_nulls().sort()[-1]
    if is_mean_day(hours):
        longest = job.config.section(Matching).patience_minutes
    return job.config.section(Equilibrium).longest_wait_minutes or longest


def _summarise(
    tables: dict[str, pl.DataFrame],
    observed: Floats,
    idle: dict[str, str],
    welfare: Welfare,
    job: Job,
) -> Summary:
    summary, baseline = tables["summary"], tables["hours"].filter(scenario="baseline")
    miss = float(np.abs(baseline["cabs"].to_numpy() / observed - 1).max())
    levels = summary.drop(pl.selectors.ends_with("_change"))
    changes = summary.select(
        "scenario", "demand", pl.col("^.*_change$").name.replace("_change$", "")
    ).remove(scenario="baseline")
    shown = tables["intervals"].filter(pl.col("outcome").is_in(_SHOWN))
    note = (
        f"Medallion revenue is for a day, at ${welfare.lease:,g} a shift. Consumer surplus is "
        f"minutes a day, up to a wait of {welfare.longest_wait:.3g}. The rest are means for an "
        "hour. equilibrium.ranges has the changes under each other assumption."
    )
    return Summary(
        headline=f"{summary.height} equilibria" if summary.height > 1 else "the baseline alone",
        facts={"summary": summary.to_dicts(), "largest_miss": miss, "not_solved": idle},
        sections=[
            Section.of("Levels", levels),
            Section.of("Changes from the baseline, as shares", changes),
            Section.of("Their 95% intervals, and ranges across assumptions", shown),
        ],
        notes=[job.money.worded(note)],
        warnings=[f"{name} is not solved. {reason}" for name, reason in idle.items()],
    )
