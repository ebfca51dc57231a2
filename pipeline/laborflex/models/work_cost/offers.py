"""The tables and the summary of `simulate subsidy`."""

from typing import Any

import numpy as np
import polars as pl

from laborflex.city.money import Money
from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.intervals import Replicates
from laborflex.models.work_cost.model import DAY_NAMES, INCOME, PERIODS, UNBOUNDED
from laborflex.models.work_cost.policies import Comparison, Outcome, Terms
from laborflex.models.work_cost.saving import Totals
from laborflex.numerics.exact import exact_mean
from laborflex.results import Section, Summary, counted

_SAVING = ["subsidy.saving"]


def tables_of(
    found: Comparison, fleet: Fleet, names: pl.Series, day_type: str
) -> dict[str, pl.DataFrame]:
    targeted, label = found.outcomes["targeted"], pl.lit(day_type).alias("day_type")
    columns = {"subsidy": targeted.amounts, "hours": targeted.hours, "orders": targeted.orders}
    drivers = pl.DataFrame(
        {
            f"{name}_{period}": values[:, at]
            for name, values in columns.items()
            for at, period in enumerate(PERIODS)
        }
    )
    tables = {
        "summary": pl.concat(_by_period(found, name) for name in found.outcomes).insert_column(
            1, label
        ),
        "plans": pl.DataFrame([plan_row(found, name) for name in found.outcomes]).insert_column(
            1, label
        ),
        "drivers": drivers.select(names, label, pl.all()),
        "breakdown": pl.concat(
            _breakdown(found.before, targeted, fleet, at) for at in range(3)
        ).insert_column(0, label),
    }
    return {name: table.fill_nan(None) for name, table in tables.items()}


def _by_period(found: Comparison, policy: str) -> pl.DataFrame:
    outcome, before = found.outcomes[policy], found.before
    orders, paid = outcome.orders.sum(axis=0), (outcome.orders * outcome.amounts).sum(axis=0)
    return pl.DataFrame(
        {
            "policy": policy,
            "period": PERIODS,
            "order_change": pl.Series(orders) / before.orders.sum(axis=0) - 1,
            "hours_change": pl.Series(outcome.hours.sum(axis=0)) / before.hours.sum(axis=0) - 1,
            "subsidy_paid": paid,
            "profit": found.goal.profit_per_order * orders - paid,
            "mean_subsidy": pl.Series(paid) / orders,
            "share_offered": (outcome.amounts > 0).mean(axis=0),
        }
    )


def plan_row(found: Comparison, policy: str) -> dict[str, Any]:
    outcome, is_targeted = found.outcomes[policy], policy == "targeted"
    is_comparable = (
        is_targeted and found.goal.rise is not None and found.outcomes["uniform"].is_reached
    )
    missed = "short" if policy == "none" else "unreachable"
    return {
        "policy": policy,
        "status": "reached" if outcome.is_reached else missed,
        "rise": float(found.goal.rises(outcome.totals)),
        "subsidy_paid": outcome.totals[-1],
        "profit": float(found.goal.profits(outcome.totals)),
        "saving": found.saving() if is_comparable else np.nan,
        "saving_at_equal_rise": Totals.of(found).saving() if is_targeted else np.nan,
        "lp_gap": outcome.gap,
    }


def holdout_rows(samples: dict[str, Comparison], day_type: str) -> list[dict[str, Any]]:
    kept = ("rise", "subsidy_paid", "saving_at_equal_rise")
    return [
        {"day_type": day_type, "sample": name}
        | {key: value for key, value in plan_row(found, "targeted").items() if key in kept}
        for name, found in samples.items()
    ]


def saving_row(found: Replicates, day_type: str, sample: str) -> dict[str, Any]:
    value, low, high = found.even_interval(Totals.saving)
    limits = {"saving_low": low, "saving_high": min(high, 1.0) if np.isfinite(high) else np.nan}
    return {"day_type": day_type, "sample": sample, "saving": value, **limits}


def interval_rows(found: Replicates, day_type: str, sample: str) -> list[dict[str, Any]]:
    """Targeting is judged only on days that its offers were not chosen on."""
    if sample == "held_out":
        intervals = {"targeted_rise": found.even_interval(Totals.targeted_rise)}
    else:
        intervals = {"uniform_rise": found.interval(Totals.uniform_rise)}
        if found.whole.goal.rise is None:
            intervals["mix_rise"] = found.interval(Totals.mix_rise)
        else:
            intervals["mix_cost"] = found.interval(Totals.mix_cost)
    return [
        {"day_type": day_type, "term": term, "estimate": value, "low": low, "high": high}
        for term, (value, low, high) in intervals.items()
    ]


def _breakdown(before: Outcome, after: Outcome, fleet: Fleet, period: int) -> pl.DataFrame:
    """Tables 14 and 15: who gets each amount, and their part in the change."""
    costs = fleet.costs[:, period]
    changes = {"order": after.orders - before.orders, "hours": after.hours - before.hours}
    rows = pl.DataFrame(
        {
            "subsidy": after.amounts[:, period],
            "orders_per_hour": (fleet.rates[..., period] * fleet.shares).sum(axis=1),
            "cost": np.where(np.abs(costs) < UNBOUNDED / 2, costs, np.nan),
        }
    ).fill_nan(None)
    amounts, group = np.unique(rows["subsidy"], return_inverse=True)
    parts = {
        name: pl.Series(np.bincount(group, change[:, period])) for name, change in changes.items()
    }
    means = (
        rows.group_by("subsidy").agg(exact_mean(pl.col("orders_per_hour", "cost"))).sort("subsidy")
    )
    return means.select(
        pl.lit(PERIODS[period]).alias("period"),
        "subsidy",
        pl.Series("share_of_drivers", np.bincount(group, minlength=len(amounts)) / len(group)),
        "orders_per_hour",
        "cost",
        **{f"share_of_{name}_change": part / part.sum() for name, part in parts.items()},
    )


def summarise(
    tables: dict[str, pl.DataFrame], terms: Terms, fleet: Fleet, error: float, money: Money
) -> Summary:
    plans = tables["plans"]
    unreachable = plans.filter(status="unreachable")
    warnings = [
        f"no {policy} subsidy up to ${terms.levels[-1] * money.scale:,g} gives "
        f"{terms.demand_rise:.1%} more orders on a {DAY_NAMES[day_type]}. The tables show the "
        "plan that comes nearest."
        for policy, day_type in unreachable.select("policy", "day_type").rows()
    ]
    capped = (fleet.rates[fleet.shares > 0] >= terms.cap).mean()
    if terms.pass_through and capped > 0.5:
        warnings.append(
            f"{capped:.0%} of order rates are above subsidy.max_orders_per_hour, so little of the "
            "rise in demand passes through. Raise that cap to suit this market."
        )
    sections = [
        Section.of(
            "Each policy, for a mean day", plans.drop("saving", "saving_at_equal_rise"), _SAVING
        ),
        Section.of("By period", tables["summary"], _SAVING),
        Section.of("The saving from targeting", tables["savings"], _SAVING),
    ]
    if "intervals" in tables:
        sections.append(Section.of("Rises and costs, with 95% intervals", tables["intervals"]))
    if "pass_through" in tables:
        shown = pl.exclude("^(order|hours)_change_.*$", "subsidy_paid")
        rows = tables["pass_through"].remove(policy="none").select(shown)
        sections.append(
            Section.of("Across pass-through rates, with no weeks held out", rows, _SAVING)
        )
    notes = [
        f"Profit assumes ${terms.profit_per_order * money.scale:,.2f} an order. Responses scale "
        f"with the term income, whose standard error is {error / fleet.shared[INCOME]:.0%} of its "
        "size.",
        "The saving is against the cheapest mix of uniform offers that reaches the same rise. "
        "Optimising on noisy costs flatters it, so the finding is that of the held-out weeks.",
        "A mix takes uniform offers on shares of days, and so need not overshoot. uniform_rise is "
        "that of the one uniform offer, and targeted_rise that of targeting in held-out weeks.",
    ]
    if terms.pass_through:
        notes.append(
            "Only mix_rise is net of the policy none. Every other rise includes the orders that "
            "demand brings with no subsidy."
        )
    drivers = counted(tables["drivers"]["driver_id"].n_unique(), "driver")
    is_idle = not plans["subsidy_paid"].sum()
    return Summary(
        headline=f"no subsidy is paid to any of {drivers}, so nothing changes"
        if is_idle
        else f"uniform and targeted offers for {drivers}",
        facts={"plans": plans.to_dicts()},
        sections=sections,
        notes=list(map(money.worded, notes)),
        warnings=list(map(money.worded, warnings)),
    )
