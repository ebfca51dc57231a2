"""A small market in equilibrium: its hours, and its vehicles' shifts."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.modelling.tables import by_term
from laborflex.models.market import supply
from laborflex.models.market.counterfactuals import Change, World, changes_of
from laborflex.models.market.equilibrium import Market, Segment, solve
from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.settings import Equilibrium
from laborflex.models.market.settings import Matching as MatchingSettings
from laborflex.models.market.streets import Streets
from laborflex.models.market.vehicles import DAY_STARTS, classes_of, fleet_sizes
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.synth.generated import FIRST_DATE, Generated, driver_names, marked
from laborflex.synth.truth import Truths

ELASTICITY = -1.2
_HOUR = np.arange(supply.HOURS)
# Starts are easiest around 05:00 and 17:00, and work is hardest at 03:00.
_OUTSIDE = 95 - 30 * np.cos((_HOUR - 5) * np.pi / 6)
_NIGHT = 7 * np.cos((_HOUR - 3) * np.pi / 12)
DOLLARS = np.r_[15, 35, -0.5, 0.25, 30, _OUTSIDE, _NIGHT, 33, -0.5, 0.35, 20, _OUTSIDE + 10, _NIGHT]
_HANDOVERS = {4: 0.35, 5: 0.65}
_FLEET_SHARE = 0.6
# Passengers for each vehicle at a wait of two minutes. No two hours share a level.
_DEMAND = np.interp(_HOUR, [0, 4, 8, 12, 15, 18, 23], [1.3, 0.6, 1.5, 1.4, 1.5, 2.1, 1.5])
# The deviations of a day's demand, its traffic, and its drivers' costs in dollars.
_DAILY = np.array([0.15, 0.04, 0.7])
# A busy day has slow traffic, as a wet one does.
_CROWDING = 0.2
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
    # More effort and another seed than the estimator's, whose table is thus a second simulation.
    matching = Matching(
        Streets(width, 2 * width, even, even),
        None,
        3 * config.section(MatchingSettings).effort,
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
    shocks = rng.normal(0, _DAILY, (_DAYS_OF_BURN_IN + 7 * config.synth.weeks + 1, 3))
    days = [_day(market, *shock) for shock in shocks]
    active = _draw_activity(rng, days, matching, steady, classes_of(fleet))
    hours = _draw_hours(rng, days, matching, active.sum(axis=0).astype(np.float64))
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
        "market.map_doubt": 0,
        "market.shifts_file": "shifts.csv",
        "weather.file": "weather.csv",
    }
    files = {
        "market_hours.csv": marked(hours),
        "shifts.csv": shifts,
        "weather.csv": hours.select("hour_at", rain_inches=0.0),
        "steady_state.csv": _steady_table(steady),
        "other_markets.csv": _other_markets(
            World(market, matching, matching, steady.cabs, steady.passengers)
        ),
    }
    return Generated(files, pl.concat(truth), settings)


def _clock(hours: Integers) -> pl.Expr:
    return datetime.combine(FIRST_DATE, time()) + pl.duration(hours=pl.lit(hours))


def _steady_table(steady: Segment) -> pl.DataFrame:
    return pl.DataFrame({"hour": _HOUR, "cabs": steady.cabs, "passengers": steady.passengers})


def _other_markets(world: World) -> pl.DataFrame:
    """The true change in waits, with more medallions and with fewer."""

    def wait(change: Change) -> float:
        (whole,) = world.case(change).segments
        return float(np.average(whole.wait_minutes, weights=whole.matches))

    changes = changes_of(Equilibrium(scenarios=("medallions",)))
    found = [wait(change) / wait(Change()) - 1 for change in changes.values()]
    return pl.DataFrame({"scenario": list(changes), "wait_change": found})


def _day(market: Market, demand: float, traffic: float, cost: float) -> Market:
    point = market.supply.copy()
    supply.by_type(point)[:, supply.CONSTANT] += point[0] * cost
    return replace(
        market,
        demand=market.demand * np.exp(demand),
        mph=market.mph * np.exp(traffic - _CROWDING * demand),
        supply=point,
    )


def _times(days: int) -> tuple[Integers, Integers]:
    """The day and the hour of each clock hour, from a midnight within the first day."""
    clock = np.arange(supply.HOURS, supply.HOURS * days)
    return (clock - DAY_STARTS) // supply.HOURS, clock % supply.HOURS


def _draw_activity(
    rng: np.random.Generator,
    days: Sequence[Market],
    matching: Matching,
    steady: Segment,
    classes: Integers,
) -> Booleans:
    """By vehicle and hour. Drivers expect the earnings of their day's own equilibrium."""
    present, kinds = np.unique(classes, return_inverse=True)
    guess = steady.cabs, steady.passengers, steady.supply_slopes
    chances = [
        supply.chances(day.supply, solve(day, matching, *guess).earnings, present) for day in days
    ]
    on_shift, path = np.zeros(len(classes), dtype=np.int64), []
    for day, hour in zip(*_times(len(days)), strict=True):
        path.append(on_shift > 0)
        stop, start = chances[day]
        chance = np.where(on_shift > 0, 1 - stop[kinds, hour, on_shift - 1], start[kinds, hour])
        on_shift = np.where(rng.random(len(classes)) < chance, on_shift + 1, 0)
    return np.array(path[supply.HOURS * _DAYS_OF_BURN_IN :]).T


def _draw_hours(
    rng: np.random.Generator, days: Sequence[Market], matching: Matching, cabs: Floats
) -> pl.DataFrame:
    """Traffic and demand have their own shocks, and passengers come until their wait stops them."""
    day, hour = (times[-len(cabs) :] for times in _times(len(days)))
    mph, demand = np.array([[one.mph, one.demand] for one in days])[day, :, hour].T
    market = days[0]
    conditions = Conditions(cabs, market.miles[hour], mph * rng.lognormal(0, 0.06, len(cabs)))
    demand = demand * rng.lognormal(0, 0.08, len(cabs))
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
                "mph_outside": 18 * conditions.mph / _MPH[hour] * rng.lognormal(0, 0.02, len(cabs)),
                "fare_per_minute": market.fare_per_minute[hour],
                "true_passengers": passengers,
                "true_wait_minutes": wait,
            }
        )
        .fill_nan(None)
        .insert_column(0, _clock(np.arange(len(cabs))).alias("hour_at"))
    )


def true_findings(folder: Path, config: Config) -> Truths:
    others = pl.read_csv(folder / "other_markets.csv").rows()
    return {("market.wait_elasticity", None): ELASTICITY} | {
        ("equilibrium.wait_change", scenario): change for scenario, change in others
    }
