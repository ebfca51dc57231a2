"""Tables 9 to 13: each policy at several pass-through rates, by the period of the rise."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from laborflex.models.work_cost.data import of_periods
from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.model import PERIODS, UNBOUNDED, periods_named
from laborflex.models.work_cost.offers import plan_row
from laborflex.models.work_cost.policies import Comparison, Terms, compare
from laborflex.numerics.arrays import Map


def pass_through_table(
    fleet: Fleet, terms: Terms, rates: tuple[float, ...], day_type: str, run: Map
) -> pl.DataFrame:
    rows = []
    for rate, period in product(dict.fromkeys(rates), (*PERIODS, "all")):
        periods = periods_named(period)
        if (fleet.costs[:, periods] < UNBOUNDED / 2).any():
            found = compare(fleet, replace(terms, pass_through=rate, periods=periods), run)
            case = {"pass_through": rate, "period": period, "day_type": day_type}
            rows += [case | _row(found, policy) for policy in found.outcomes]
    return pl.DataFrame(rows)


def _row(found: Comparison, policy: str) -> dict[str, Any]:
    outcome, before, plan = found.outcomes[policy], found.before, plan_row(found, policy)
    with np.errstate(invalid="ignore", divide="ignore"):
        by_period = {
            "subsidy": outcome.amounts.sum(axis=0) / (outcome.amounts > 0).sum(axis=0).clip(min=1),
            "order_change": outcome.orders.sum(axis=0) / before.orders.sum(axis=0) - 1,
            "hours_change": outcome.hours.sum(axis=0) / before.hours.sum(axis=0) - 1,
        }
    row = {key: plan[key] for key in ("policy", "status", "subsidy_paid")}
    for name, values in by_period.items():
        row |= dict(zip(of_periods(name), values, strict=True))
    return row | {
        "cost_rate": plan["subsidy_paid"] / (plan["profit"] + plan["subsidy_paid"]),
        "profit_change": plan["profit"] / plan_row(found, "none")["profit"] - 1,
        "saving_at_equal_rise": plan["saving_at_equal_rise"],
    }
