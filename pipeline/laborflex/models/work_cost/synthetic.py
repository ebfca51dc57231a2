"""Drivers who follow the model through a subsidy experiment, as a panel and as raw trips."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from laborflex.city.clock import DAY_PERIODS
from laborflex.config.schema import Config
from laborflex.modelling.tables import by_term
from laborflex.models.work_cost.model import (
    COST_TERMS,
    PERIODS,
    SCHEDULES,
    SHARED_TERMS,
    cholesky,
    schedule_utilities,
)
from laborflex.numerics.arrays import Floats
from laborflex.synth.generated import FIRST_DATE, Generated, driver_names, marked
from laborflex.synth.truth import Truths

# The paper's Table 6.
ESTIMATED = (0.06, -0.45, -0.07, 0.13, 1.27, 0.53, 0.78, 0.73, 0.01)
# Income, flow, continuity and fatigue in the three trials of its Table 4.
TABLE_4 = ((0.87, -0.46, 0.19, 0.2), (0.38, -0.96, -0.72, 0.41), (0.11, 0.7, 0.64, 0.4))
# Its shocks, with costs under which days of a few hours are common.
TYPICAL = (0.1, -0.05, -0.7, 0.13, *ESTIMATED[4:])
_EARNINGS_PER_ORDER = 15.0
# The amounts of its Table 1.
_SUBSIDIES = ((0, 2, 4), (2, 4, 6), (0, 3, 5))
_EXPERIMENT_SHARE = 0.25


def draw_days(
    shared: Sequence[float],
    drivers: int,
    weeks: int,
    seed: int,
    spread: float = 1,
    *,
    weather: float = 0,
    habits: float = 0,
) -> tuple[pl.DataFrame, Floats]:
    """The `days` table, and each driver's six costs. The experiment fills the first weeks.

    Two shocks that the model lacks move every driver's costs alike. `weather` is the deviation of
    one for each date, and `habits` that of one for each day of the week and period.
    """
    rng, values, count = np.random.default_rng(seed), np.array(shared), 7 * weeks
    dates = pl.date_range(FIRST_DATE, FIRST_DATE + timedelta(count - 1), eager=True)
    kind = (dates.dt.weekday().to_numpy() >= 5).astype(int)
    subsidies = np.column_stack([rng.choice(amounts, count) for amounts in _SUBSIDIES]).astype(
        float
    )
    subsidies[max(7, round(_EXPERIMENT_SHARE * count)) :] = 0
    skill = rng.lognormal(np.log(0.7), 0.3, (drivers, 1, 1))
    rates = (skill * rng.lognormal(0, 0.15, (drivers, 2, 3))).round(3)
    # To the mean driver, two hours in each period are worth a little less than none. Where flow
    # outweighs fatigue, days are all or nothing, so six hours are.
    bend = -values[1] - 1.5 * values[3]
    level = values[0] * _EARNINGS_PER_ORDER * rates + (6 if bend > 0 else 2) * bend + 0.6
    costs = level + spread * (
        rng.normal(0, 0.5, (drivers, 1, 1)) + rng.normal(0, 0.35, rates.shape)
    )
    apart = np.random.default_rng([seed, 2])
    common = apart.normal(0, weather, (count, 1))
    common = common + apart.normal(0, habits, (7, 3))[np.arange(count) % 7]
    hours = np.empty((drivers, count, 3), dtype=np.int64)
    for driver in range(drivers):
        slopes = (
            values[0] * rates[driver, kind] * (_EARNINGS_PER_ORDER + subsidies)
            - costs[driver, kind]
            - common
        )
        slopes += rng.standard_normal((count, 3)) @ cholesky(values).T
        utilities = slopes @ SCHEDULES.T + schedule_utilities(values)
        hours[driver] = SCHEDULES[(utilities + rng.gumbel(size=utilities.shape)).argmax(axis=1)]
    columns = {
        "hours": hours,
        "orders_per_hour": rates[:, kind],
        "subsidy": np.tile(subsidies, (drivers, 1, 1)),
    }
    table = pl.DataFrame(
        {
            "driver_id": driver_names(drivers).gather(np.arange(drivers).repeat(count)),
            "date": pl.concat([dates] * drivers),
            "earnings_per_order": _EARNINGS_PER_ORDER,
            **{
                f"{name}_{period}": column[..., at].ravel()
                for name, column in columns.items()
                for at, period in enumerate(PERIODS)
            },
        }
    )
    return table, costs.reshape(drivers, -1)


def generate(config: Config) -> Generated:
    settings = config.synth
    days, costs = draw_days(TYPICAL, settings.drivers, settings.weeks, config.seed, settings.spread)
    trips, sessions = _logs(days, np.random.default_rng([config.seed, 1]))
    subsidies = days.select("date", pl.col("^subsidy_.*$")).unique(maintain_order=True)
    truth = [
        by_term("pooled", ["all"], SHARED_TERMS, truth=TYPICAL),
        by_term("driver", driver_names(settings.drivers), COST_TERMS, truth=costs),
    ]
    files = {"trips.csv": marked(trips), "sessions.csv": sessions, "subsidies.csv": subsidies}
    return Generated(
        files | {"days.parquet": marked(days)},
        pl.concat(truth),
        {
            "calendar.holidays": "none",
            "sessions.file": "sessions.csv",
            "subsidies.file": "subsidies.csv",
        },
    )


def _logs(days: pl.DataFrame, rng: np.random.Generator) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A session fills a period's first hours, and its orders come at the driver's rate."""
    spells = pl.concat(
        days.select(
            "driver_id",
            start_at=pl.col("date").cast(pl.Datetime("us")) + timedelta(hours=hour),
            hours=f"hours_{period}",
            rate=f"orders_per_hour_{period}",
        )
        for period, hour in DAY_PERIODS.items()
    ).filter(pl.col("hours") > 0)
    orders = rng.poisson(spells["hours"] * spells["rate"])
    rides = (
        spells.with_columns(orders=orders, turn=pl.int_ranges(pl.lit(orders)))
        .explode("turn")
        .drop_nulls()
    )
    seconds = 3600 * pl.col("hours") // pl.col("orders")
    pickup = pl.col("start_at") + pl.duration(seconds=seconds * pl.col("turn") + 7)
    trips = rides.select(
        "driver_id",
        pickup_at=pickup,
        dropoff_at=pickup + pl.duration(seconds=(seconds // 2).clip(upper_bound=1500)),
        fare=_EARNINGS_PER_ORDER,
    )
    end = pl.col("start_at") + pl.duration(hours="hours")
    return trips, spells.select("driver_id", "start_at", end_at=end)


def true_findings(folder: Path, config: Config) -> Truths:
    return {("work_cost.income", None): TYPICAL[0]}
