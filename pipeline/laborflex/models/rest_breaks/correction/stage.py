"""The corrected estimates' part in the `estimate rest-breaks` stage."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from laborflex.engine.stage import Job
from laborflex.modelling.stages import bin_width
from laborflex.models.rest_breaks.correction import choices
from laborflex.models.rest_breaks.correction.correct import Corrected, correct
from laborflex.models.rest_breaks.correction.driving import Reading
from laborflex.models.rest_breaks.correction.enactment import Log, Theatre
from laborflex.models.rest_breaks.correction.fleet import Fleet, measure
from laborflex.models.rest_breaks.correction.hierarchy import (
    Normal,
    Population,
    Posterior,
    Quadratics,
)
from laborflex.models.rest_breaks.correction.indirect import Plan
from laborflex.models.rest_breaks.correction.placebo import Placebo
from laborflex.models.rest_breaks.correction.reading import Rows, Source
from laborflex.models.rest_breaks.correction.records import SHORTEST_SEARCH
from laborflex.models.rest_breaks.correction.streets import Streets
from laborflex.models.rest_breaks.correction.trials import Outcome
from laborflex.models.rest_breaks.fit import Rules
from laborflex.models.rest_breaks.settings import RestBreaks
from laborflex.numerics.arrays import Floats
from laborflex.store.tables import Table

FEWEST_DRIVERS, FEWEST_GAPS = 10, 1000
# Beyond these, a sample of the drivers stands for the fleet.
_MOST_DRIVERS, _MOST_SHIFTS = 1000, 40_000
_TAIL_DOUBT = 0.15
_KINDS = (Outcome, Posterior, Population, Normal, Quadratics)


@dataclass(frozen=True)
class Result:
    """In a unit of about a dollar. The arrays of drivers follow the rows of `drivers`."""

    fleet: Fleet
    drivers: pl.DataFrame
    """`driver_id`, the name of the driver's `population`, and its `number`."""
    thetas: Floats
    covariances: Floats
    facts: dict[str, int]
    statistics: Floats | None = None
    placebo: Floats | None = None


def estimate_corrected(
    job: Job, half_hours: Table, drivers: pl.DataFrame, rules: Rules, moves: Floats
) -> Result | None:
    """None if there is too little to learn a fleet's spread or its searches from."""
    if drivers.height < FEWEST_DRIVERS:
        return None
    drivers = _with_populations(drivers)
    sample = _sample_of(drivers)
    if "panel" in job.summaries:
        return _from_log(job, drivers, sample, rules)
    source = choices.TableChoices(half_hours)
    task = partial(source.rows, sample["driver_id"])
    rows = pl.concat(job.workers.map(task, half_hours.buckets, "reading choices"))
    ids, paths = choices.paths_of(rows.sort("driver_id", maintain_order=True))
    market = rules.market._replace(midpoints=rules.market.midpoints * rules.has_earnings)
    numbers, run = sample["number"].to_numpy(), partial(_run, job)
    measured = measure(paths, choices.numbered(ids), numbers, market, run)
    fleet = Fleet.as_measured(measured, moves)
    return _each_driver(job, source, half_hours, drivers, fleet, {"clusters": sample.height})


def _with_populations(drivers: pl.DataFrame) -> pl.DataFrame:
    """A shift type with few drivers joins the largest."""
    sizes = drivers["shift_type"].value_counts().sort("count", "shift_type")
    large = sizes.filter(pl.col("count") >= FEWEST_DRIVERS)["shift_type"]
    name = pl.when(pl.col("shift_type").is_in(large.implode())).then("shift_type")
    rest = pl.lit(large[-1] if large.len() else "mixed")
    return drivers.select("driver_id", "shifts", population=name.otherwise(rest)).with_columns(
        number=pl.col("population").rank("dense").cast(pl.Int64) - 1
    )


def _sample_of(drivers: pl.DataFrame) -> pl.DataFrame:
    """The same share of each population, chosen by a checksum of the id."""
    shifts = drivers["shifts"].to_numpy().sum()
    share = min(1, _MOST_DRIVERS / drivers.height, _MOST_SHIFTS / shifts)
    luck = pl.Series([zlib.crc32(name.encode()[::-1]) for name in drivers["driver_id"]])
    wanted = pl.max_horizontal(share * pl.len(), FEWEST_DRIVERS).over("number")
    return drivers.with_columns(luck=luck).filter(
        pl.col("luck").rank("ordinal").over("number") <= wanted
    )


def _run(job: Job, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
    return job.resume(task, items, "correcting", _KINDS)


def _from_log(job: Job, drivers: pl.DataFrame, sample: pl.DataFrame, rules: Rules) -> Result | None:
    source, shifts = Source.of(job.tables, job.config, job.money.scale), job.tables["shifts"]
    task, panel = partial(source.read, sample["driver_id"]), job.config.panel
    log = Rows.joined(job.workers.run(task, shifts.buckets, "reading shifts")).arrays()
    facts = _facts(log, sample)
    if facts["short_gaps"] < FEWEST_GAPS or job.summaries["ingest"].facts.get("clock_minutes"):
        return None
    rule = job.summaries["breaks"].facts["rule"]
    theatre = Theatre(
        log.shifts,
        Streets.of(log.trips, source.clock),
        Reading(float(panel.break_minutes), float(panel.end_minutes)),
        "sessions" in job.tables,
        bin_width(job) / job.money.scale,
        rules.has_earnings,
        job.config.breaks.min_minutes if rule == "stops" else None,
    )
    # With sessions or stops, long searches are not taken for breaks, and only lower market pay.
    doubt = job.summaries["breaks"].facts.get("tail_doubt") or _TAIL_DOUBT
    plan = Plan(job.config.seed, job.config.section(RestBreaks).rounds, doubt)
    found = correct(log, sample["number"].to_numpy(), theatre, plan, partial(_run, job))
    gauge = found.rehearsal.observer.gauge(log.trips)
    everyone = choices.LogChoices(source, gauge, sample["driver_id"], theatre.bin_width)
    result = _each_driver(job, everyone, shifts, drivers, found.fleet, facts)
    is_inferred = rule not in ("sessions", "stops")
    placebo = _placebo(job, found) if rules.has_earnings and is_inferred else None
    return replace(result, statistics=found.statistics, placebo=placebo)


def _facts(log: Log, sample: pl.DataFrame) -> dict[str, int]:
    dates = len(np.unique(log.shifts.date))
    return {
        "reenacted": sample.height,
        "dates": dates,
        "clusters": min(sample.height, dates),
        "short_gaps": int((log.trips.is_short & (log.trips.idle >= SHORTEST_SEARCH)).sum()),
    }


def _placebo(job: Job, found: Corrected) -> Floats:
    # With no rental windows, `panel` chose the limits that were not set.
    limits = job.config.sample.model_dump() | job.summaries["panel"].facts
    hours = limits["min_hours"], limits["max_hours"]
    imputed = job.config.panel.imputed_search_minutes
    placebo = Placebo(found.rehearsal, imputed, (60 * hours[0], 60 * hours[1]))
    estimates: Floats = np.mean(list(_run(job, placebo.run, found.trials)), axis=0)
    return estimates


def _each_driver(
    job: Job,
    source: choices.LogChoices | choices.TableChoices,
    table: Table,
    drivers: pl.DataFrame,
    fleet: Fleet,
    facts: dict[str, int],
) -> Result:
    task = partial(choices.fit_bucket, source, drivers, fleet.measured)
    parts = [part for part in _run(job, task, table.buckets) if part]
    rows, found = zip(*parts, strict=True)
    order = pl.concat(rows)["driver_id"].arg_sort().to_numpy()
    quadratics = Quadratics(
        np.concatenate([one.informations for one in found])[order],
        np.concatenate([one.pulls for one in found])[order],
    )
    thetas, covariances = fleet.true_values(drivers["number"].to_numpy(), quadratics)
    return Result(fleet, drivers, thetas, covariances, facts)
