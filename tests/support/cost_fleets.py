"""Synthetic days that mislead the work-cost model, and the true values of its findings."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.optimize import linprog

from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.model import DAY_TYPES, PERIODS
from laborflex.models.work_cost.synthetic import TYPICAL


def with_noise_for_demand(rows, seed):
    """No subsidies, and order rates times a factor of pure noise for each weekday and period."""
    factors = np.random.default_rng([seed, 3]).lognormal(0, 0.1, (7, 3))
    weekday = rows["date"].dt.weekday().to_numpy() - 1
    return rows.with_columns(
        pl.col("^subsidy_.*$") * 0,
        *(pl.col(f"orders_per_hour_{p}") * factors[weekday, at] for at, p in enumerate(PERIODS)),
    )


def true_results(rows, costs, offers, levels):
    """By finding and variant, for `draw_days`' table and costs, and the offers that were made."""
    amounts, truths, hours = np.arange(levels * 1.0), {}, np.zeros(2)
    for at, day_type in enumerate(DAY_TYPES):
        days = rows.filter((pl.col("date").dt.weekday() >= 5) == bool(at))
        rates = days.unique("driver_id", maintain_order=True).select("^orders_per_hour_.*$")
        each, own = np.ones((len(costs), 1)), costs[:, 3 * at : 3 * at + 3]
        fleet = Fleet(np.array(TYPICAL), own, rates.to_numpy()[:, None], 15 * each, each, (512, 1))
        uniform, triples = fleet.orders(amounts, np.ones(3, bool))
        made = offers.filter(day_type=day_type).select("^subsidy_.*$").to_numpy()
        orders, uniform = fleet.under(made)[1], uniform.sum(axis=0)
        rival = mix_cost(uniform, triples, (orders.sum(axis=0) / uniform[0]).min() - 1)
        truths["subsidy.saving", day_type] = 1 - (orders * made).sum() / rival
        truths["subsidy.cost", day_type] = mix_cost(uniform, triples, 0.05)
        hours += [
            days.height * replace(fleet, fees=fee * each).under(0 * own)[0].sum()
            for fee in (15 / 1.01, 15 * 1.01)
        ]
    return truths | {("work_cost.elasticity", None): np.log(hours[1] / hours[0]) / np.log(1.01**2)}


def mix_cost(orders, amounts, rise):
    """`orders` runs by offer and period, and the first offer is no subsidy."""
    paid, needed = (orders * amounts).sum(axis=1), (1 + rise) * orders[0]
    return linprog(paid, -orders.T, -needed, np.ones((1, len(paid))), [1]).fun
