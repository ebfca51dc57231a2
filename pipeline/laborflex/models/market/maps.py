"""How far the wait and its elasticity rest on the simulated map: its size, cruising, and noise."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from laborflex.engine.stage import Job
from laborflex.models.market import demand
from laborflex.models.market.matching import INVERTED, Conditions, Matching
from laborflex.models.market.settings import Market
from laborflex.models.market.streets import Streets
from laborflex.models.market.table_cache import cached_matching

_RESAMPLES, _SAMPLED_HOURS = 24, 16
# Cruising speeds: the one fitted for New York, and that of traffic.
_SLOW, _FAST = 0.51, 1.0


def other_streets(streets: Streets, scale: float) -> Streets:
    """A larger map and slower cruising both lengthen waits, so one table serves for the two."""
    speed = min(streets.cruise_speed, _SLOW) if scale > 1 else max(streets.cruise_speed, _FAST)
    return replace(streets.scaled(scale), cruise_speed=speed)


def other_maps(
    hours: pl.DataFrame, elasticity: float | None, streets: Streets, job: Job
) -> pl.DataFrame:
    """The mean wait and the elasticity, on a smaller and faster map, and a larger and slower."""
    settings, hours = job.config.section(Market), hours.filter(status=INVERTED)
    wait = _mean_wait(hours)
    rows = [(1.0, wait, 1.0, elasticity, streets.cruise_speed)]
    if elasticity is None:
        # For the wait alone, hours at even steps from the shortest wait to the longest are enough.
        step = max(hours.height // _SAMPLED_HOURS, 1)
        hours = hours.sort("wait_minutes", "hour_at").gather_every(step, step // 2)
    for scale in sorted({1 - settings.map_doubt, 1 + settings.map_doubt} - {1}):
        changed = other_streets(streets, scale)
        with cached_matching(changed, job, dispatch=None, is_coarse=True) as matching:
            other = demand.recover(hours, matching)
        ratio = _mean_wait(other) / _mean_wait(hours.filter(other["status"] == INVERTED))
        slope = None
        if elasticity is not None:
            fit = demand.fit_demand(other, settings.hour_groups, settings.shift_change_hours)
            slope = float(fit.estimates[0])
        rows.append((scale, ratio * wait, ratio, slope, changed.cruise_speed))
    names = ("scale", "wait_minutes", "wait_ratio", "elasticity", "cruise_speed")
    columns = dict.fromkeys(names, pl.Float64)
    return pl.DataFrame(rows, columns, orient="row").fill_nan(None).sort("scale")


def _mean_wait(hours: pl.DataFrame) -> float:
    waits, passengers = hours.select("wait_minutes", "passengers").drop_nulls().to_numpy().T
    return float(waits @ passengers / passengers.sum()) if len(waits) else math.nan


def simulation_errors(
    hours: pl.DataFrame, matching: Matching, settings: Market, *, has_slope: bool
) -> tuple[float, float]:
    """The standard errors that the table's noise gives the mean wait and the elasticity."""
    hours = hours.filter(status=INVERTED)
    *conditions, passengers = hours.select("cabs", "miles", "mph", "passengers").to_numpy().T
    waits, slopes = [], []
    for table in matching.resampled(Conditions(*conditions), passengers, _RESAMPLES):
        other = demand.recover(hours, table)
        waits.append(_mean_wait(other))
        if has_slope:
            slopes.append(
                demand.quick_slope(other, settings.hour_groups, settings.shift_change_hours)
            )
    return float(np.std(waits, ddof=1)), float(np.std(slopes, ddof=1)) if slopes else 0.0
