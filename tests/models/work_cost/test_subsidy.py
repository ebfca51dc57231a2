"""Responses to subsidies, and the choice of offers."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from laborflex import api
from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.model import standard_draws
from laborflex.models.work_cost.policies import Terms, compare
from laborflex.models.work_cost.saving import Totals
from laborflex.models.work_cost.synthetic import TYPICAL, draw_days
from laborflex.verdicts.withholding import shown_sections
from support import plain_costs
from support.cost_fleets import mix_cost
from support.findings import finding, numbers, withheld
from support.helpers import command, estimate_on, table
from support.interface import lost_results

ALL = np.ones(3, dtype=bool)
TERMS = Terms(ALL, 0.05, 0, 1.2, np.arange(10.0), 3.75, None)


def fleet_of(drivers, seed):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.3, 1.4, (drivers, 1, 3))
    costs = 1.5 * rates[:, 0] + rng.normal(0.3, 0.6, (drivers, 3))
    return Fleet(
        np.array(TYPICAL), costs, rates, np.full((drivers, 1), 15.0), np.ones((drivers, 1)), (16, 0)
    )


def test_every_offers_orders_equal_the_plain_sum():
    fleet = fleet_of(2, 0)
    fleet.costs[1, 2] = 1e4
    orders, amounts = fleet.orders(np.array([0, 2, 9.0]), ALL)
    for driver, (offer, subsidy) in product(range(2), enumerate(amounts)):
        rates = fleet.rates[driver, 0]
        slopes = TYPICAL[0] * rates * (15 + subsidy) - fleet.costs[driver]
        hours = plain_costs.expected_hours(TYPICAL, slopes, standard_draws(16, 0, 1)[0])
        assert orders[driver, offer] == pytest.approx(rates * hours, rel=1e-10)


def test_demand_passes_through_up_to_the_cap():
    fleet = replace(fleet_of(3, 0), rates=np.array([1, 1.19, 1.5])[:, None, None] * np.ones(3))
    rates = fleet.busier(0.05, np.array([True, False, False]), 1.2).rates[:, 0]
    assert rates[:, :2].tolist() == [[1.05, 1], [1.2, 1.19], [1.5, 1.5]]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("change", [{}, {"budget": 12.0}, {"demand_rise": 5.0}], ids=str)
def test_targeting_equals_exhaustive_search(seed, change):
    fleet, terms = fleet_of(3, seed), replace(TERMS, levels=np.array([0, 1, 2, 5.0]), **change)
    found = compare(fleet, terms)
    orders, amounts = fleet.orders(terms.levels, ALL)
    a, b, c = np.concatenate([orders, (orders * amounts).sum(axis=2, keepdims=True)], axis=2)
    totals = (a[:, None, None] + b[:, None] + c).reshape(-1, 4)
    rises = (totals[:, :3] / totals[0, :3]).min(axis=1) - 1
    ours = found.outcomes["targeted"]
    if change:
        best = rises[totals[:, 3] <= change.get("budget", np.inf)].max()
        assert found.goal.rises(ours.totals) == pytest.approx(best, abs=1e-6)
        assert ours.is_reached == ("budget" in change)
    else:
        profits = 3.75 * totals[:, :3].sum(axis=1) - totals[:, 3]
        assert found.goal.profits(ours.totals) == pytest.approx(
            profits[rises >= 0.05].max(), rel=1e-9
        )


@pytest.mark.parametrize(
    "change", [{}, {"pass_through": 0.5}, {"periods": np.array([False, True, False])}], ids=str
)
def test_targeting_meets_every_constraint_and_beats_the_uniform_subsidy(change, capfd):
    terms = replace(TERMS, **change)
    found = compare(fleet_of(60, 1), terms)
    uniform, targeted = found.outcomes["uniform"], found.outcomes["targeted"]
    for outcome in (uniform, targeted):
        rises = outcome.orders.sum(axis=0) / found.before.orders.sum(axis=0)
        assert (rises[terms.periods] >= 1.05).all() and not outcome.amounts[:, ~terms.periods].any()
    assert found.goal.profits(targeted.totals) > found.goal.profits(uniform.totals)
    assert 0 <= targeted.gap < 0.002 and found.saving() >= Totals.of(found).saving() > 0
    assert capfd.readouterr().out == ""


def test_the_stage_reports_offers_held_out_savings_and_unreachable_targets(tmp_path):
    options = estimate_on(
        "work-cost", draw_days(TYPICAL, 16, 8, 0)[0], tmp_path, {"work_cost.draws": 24}
    )
    options = options.setting({"subsidy.levels": 3, "subsidy.max_amount": 6})
    api.simulate("subsidy", options)
    summary, offers = table(options, "subsidy.summary"), table(options, "subsidy.drivers")
    assert summary.remove(policy="none")["order_change"].min() >= 0.05 and offers.height == 32
    paid = offers.select((pl.col("subsidy_night") * pl.col("orders_night")).sum()).item()
    assert summary.filter(policy="targeted", period="night")["subsidy_paid"].sum() == pytest.approx(
        paid
    )
    shares = (
        table(options, "subsidy.breakdown")
        .group_by("day_type", "period")
        .agg(pl.col("^share.*$").sum())
    )
    assert shares.select(pl.col("^share.*$")).to_numpy() == pytest.approx(1)
    assert table(options, "subsidy.holdout")["sample"].to_list() == ["fitted", "held_out"] * 2
    assert not lost_results(options, "simulate-subsidy")
    page = Path(api.report(options).facts["path"]).read_text(encoding="utf-8")
    income = table(options, "work_cost.estimates").filter(term="income").row(0, named=True)
    limits = norm.interval(0.95, income["estimate"], income["std_error"])
    assert numbers(options, "work_cost.income") == pytest.approx((income["estimate"], *limits))
    held_out = table(options, "subsidy.savings").filter(day_type="weekday", sample="held_out")
    assert numbers(options, "subsidy.saving", "weekday") == held_out.drop("day_type", "sample").row(
        0
    )
    assert table(options, "subsidy.holdout")["saving_at_equal_rise"][1] == held_out["saving"][0]
    cost = table(options, "subsidy.intervals").filter(day_type="weekend", term="mix_cost")
    assert numbers(options, "subsidy.cost", "weekend") == cost.drop("day_type", "term").row(0)
    row = table(options, "work_cost.elasticities").row(0)
    limits = norm.interval(0.95, *row[1:])
    assert numbers(options, "work_cost.elasticity") == pytest.approx((row[1], *limits))
    printed = command("simulate", "subsidy", "-w", options.workspace).stdout
    sentence = finding(options, "subsidy.saving", "weekday")["text"]
    assert sentence in page and sentence in printed and 'id="subsidy.savings"' in page
    result = api.simulate(
        "subsidy", options.setting({"subsidy.demand_rise": 3, "subsidy.holdout": False})
    )
    assert "comes nearest" in result.warnings[0]
    assert set(table(options, "subsidy.plans").remove(policy="none")["status"]) == {"unreachable"}
    assert "within_reach" in withheld(options, "subsidy.cost", "weekday")
    api.simulate("subsidy", options.setting({"subsidy.budget": 1, "subsidy.holdout": True}))
    assert finding(options, "subsidy.saving", "weekday")["remedy"].startswith("Raise --budget")
    for idle in ({"demand_rise": 0, "profit_per_order": 0.1}, {"budget": 0}):
        idle = {f"subsidy.{name}": value for name, value in idle.items()}
        result = api.simulate("subsidy", options.setting(idle | {"subsidy.holdout": False}))
        assert result.headline.endswith("nothing changes") and not shown_sections(result)
        assert withheld(options, "subsidy.saving", "weekday")[0] == "changes_something"


def test_the_saving_is_against_the_cheapest_uniform_mix_for_the_same_rise():
    fleet = fleet_of(12, 0)
    found = compare(fleet, replace(TERMS, demand_rise=0.15, levels=np.array([0, 2, 4.0])))
    offers = np.array(list(product([0, 2, 4.0], repeat=3)))
    uniform = np.array([fleet.under(np.tile(offer, (12, 1)))[1] for offer in offers])
    amounts = found.outcomes["targeted"].amounts
    targeted = fleet.under(amounts)[1]

    orders = uniform.sum(axis=1)
    rival = mix_cost(orders, offers, (targeted.sum(axis=0) / orders[0]).min() - 1)
    assert Totals.of(found).saving() == pytest.approx(1 - (targeted * amounts).sum() / rival)


def test_without_an_experiment_noise_in_demand_gives_no_response_to_income(tmp_path):
    rows = draw_days(TYPICAL, 10, 7, 0)[0].with_columns(pl.col("^subsidy_.*$") * 0)
    noise = (
        pl.col("date")
        .dt.weekday()
        .replace_strict(dict(enumerate([1.2, 0.9, 1, 0.8, 1.1, 1, 0.9], 1)))
    )
    rows = rows.with_columns(pl.col("^orders_per_hour_.*$") * noise)
    options = estimate_on("work-cost", rows, tmp_path, {"work_cost.draws": 8})
    assert withheld(options, "work_cost.income")[0] == "experiment"
