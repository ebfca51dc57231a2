"""A small market in equilibrium: its hours, and its vehicles' shifts."""

from datetime import datetime, time
from pathlib import Path

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.modelling.tables import by_term
from laborflex.models.market import supply
from laborflex.models.market.equilibrium import Market, Segment, solve
from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.settings import Matching as MatchingSettings
from laborflex.models.market.streets import Streets
from laborflex.models.market.vehicles import fleet_sizes
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.synth.generated import FIRST_DATE, Generated, driver_names, marked
from laborflex.synth.truth import Truths

ELASTICITY = -1.2
_HOUR = np.arange(supply.HOURS)
# Starts are easiest around 05:00 and 17:00.
_OUTSIDE = 95 - 30 * np.cos((_HOUR - 5) * np.pi / 6)
DOLLARS = np.r_[15, 35, -0.5, 0.25, 30, _OUTSIDE, 33, -0.5, 0.35, 20, _OUTSIDE + 10]
_HANDOVERS = {4: 0.35, 5: 0.65}
_FLEET_SHARE = 0.6
# Passengers for each vehicle at a wait of two minutes, in each default hour group.
_DEMAND = np.repeat([1.7, 1.0, 1.6, 1.4, 1.9, 1.7], [2, 4, 4, 5, 5, 4])
_MPH = 13 + 3 * np.cos((_HOUR - 3) * np.pi / 12)
_MILES, _FARE_PER_MINUTE = 2.5, 0.95
_VEHICLES_A_SQUARE_MILE = 600
_DAYS_OF_BURN_IN = 3


def generate(config: Config) -> Generated:
    rng, count = np.random.default_rng(config.seed), config.synth.drivers
    kinds, handovers = (
        rng.random(count) > _FLEET_SHARE,
        rng.choice([*_HANDOVERS], count, p=[*_HANDOVERS.values()]),
    )
    kinds = kinds.astype(np.int64)
    fleet = pl.DataFrame(
        {"vehicle_type": pl.Series(supply.TYPES).gather(kinds), "handover_hour": handovers}
    )
    width = max(round(np.sqrt(count / _VEHICLES_A_SQUARE_MILE / 2) * 5) / 5, 0.4)
    even = (1.0,) * config.map.areas
    # Another seed than the estimator's, whose table is thus a second simulation.
    matching = Matching(
        Streets(width, 2 * width, even, even),
        None,
        config.section(MatchingSettings).effort,
        config.seed + 1,
    )
    each = np.ones(supply.HOURS)
    demand = count * _DEMAND / 2**ELASTICITY
    market = Market(
        _MILES * each,
        _MPH,
        _FARE_PER_MINUTE * each,
        each,
        demand,
        ELASTICITY,
        supply.in_dollars(DOLLARS),
        fleet_sizes(fleet),
    )
    steady = solve(market, matching, 0.6 * count * each, count * _DEMAND)
    stop, start = (
        table[kinds, handovers] for table in supply.chances(market.supply, steady.earnings)
    )
    active = _draw_activity(rng, stop, start, 7 * config.synth.weeks)
    hours = _draw_hours(rng, market, matching, active.sum(axis=0).astype(np.float64))
    vehicle, edge = np.nonzero(np.diff(active, prepend=False, append=False))
    shifts = pl.select(
        vehicle_id=driver_names(count).gather(vehicle[::2]),
        start_at=_clock(edge[::2]),
        end_at=_clock(edge[1::2]),
    ).hstack(fleet[vehicle[::2]])
    truth = [
        by_term("pooled", ["demand_ols", "demand_iv"], ["log_wait"], truth=[ELASTICITY] * 2),
        by_term("pooled", ["supply"], supply.TERMS, truth=DOLLARS),
    ]
    settings = {
        "map.width_miles": width,
        "map.length_miles": 2 * width,
        "market.shifts_file": "shifts.csv",
    }
    files = {
        "market_hours.csv": marked(hours),
        "shifts.csv": shifts,
        "steady_state.csv": _steady_table(steady),
    }
    return Generated(files, pl.concat(truth), settings)


def _clock(hours: Integers) -> pl.Expr:
    return datetime.combine(FIRST_DATE, time()) + pl.duration(hours=pl.lit(hours))


def _steady_table(steady: Segment) -> pl.DataFrame:
    return pl.DataFrame({"hour": _HOUR, "cabs": steady.cabs, "passengers": steady.passengers})


def _draw_activity(rng: np.random.Generator, stop: Floats, start: Floats, days: int) -> Booleans:
    """By vehicle and hour."""
    on_shift, everyone, path = np.zeros(len(stop), dtype=np.int64), np.arange(len(stop)), []
    for hour in np.tile(_HOUR, _DAYS_OF_BURN_IN + days):
        path.append(on_shift > 0)
        chance = np.where(on_shift > 0, 1 - stop[everyone, hour, on_shift - 1], start[:, hour])
        on_shift = np.where(rng.random(len(stop)) < chance, on_shift + 1, 0)
    return np.array(path[supply.HOURS * _DAYS_OF_BURN_IN :]).T


def _draw_hours(
    rng: np.random.Generator, market: Market, matching: Matching, cabs: Floats
) -> pl.DataFrame:
    """Traffic and demand have their own shocks, and passengers come until their wait stops them."""
    hour, traffic = np.resize(_HOUR, len(cabs)), rng.normal(0, 0.06, len(cabs))
    conditions = Conditions(cabs, market.miles[hour], market.mph[hour] * np.exp(traffic))
    demand = market.demand[hour] * rng.lognormal(0, 0.1, len(cabs))
    low, high = 0.15 * conditions.capacity, 1.4 * conditions.capacity
    for _ in range(25):
        passengers = np.sqrt(low * high)
        search, wait = matching.times(conditions, passengers)
        is_low = demand * wait**market.elasticity > passengers
        low, high = np.where(is_low, passengers, low), np.where(is_low, high, passengers)
    return (
        pl.DataFrame(
            {
                "cabs": cabs,
                "trips": conditions.matches(search),
                "search_minutes": search,
                "miles": conditions.miles,
                "mph": conditions.mph,
                "mph_outside": 18 * np.exp(traffic + rng.normal(0, 0.02, len(cabs))),
                "fare_per_minute": market.fare_per_minute[hour],
                "true_passengers": passengers,
            }
        )
        .fill_nan(None)
        .insert_column(0, _clock(np.arange(len(cabs))).alias("hour_at"))
    )


def true_findings(folder: Path, config: Config) -> Truths:
    return {("market.wait_elasticity", None): ELASTICITY}
