"""A subsidy scenario that is small enough to work by hand.

Two drivers work only at night, which has no shock, and take one order an hour. One always works all
six hours. The other is indifferent among 0 to 6, and so works 3. A dollar an order doubles the odds
of each further hour, for a mean of (2 + 8 + 24 + 64 + 160 + 384) / 127.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from laborflex.models.work_cost.fleet import Doubt, Fleet
from laborflex.models.work_cost.intervals import Replicates, shared_steps
from laborflex.models.work_cost.offers import plan_row, saving_row
from laborflex.models.work_cost.pass_through import pass_through_table
from laborflex.models.work_cost.policies import Terms, compare
from laborflex.models.work_cost.saving import Totals

KEEN = 642 / 127
FLEET = Fleet(
    np.r_[np.log(2), np.zeros(8)],
    np.array([[1e4, 1e4, -1e4], [1e4, 1e4, 0]]),
    np.ones((2, 1, 3)),
    np.zeros((2, 1)),
    np.ones((2, 1)),
    (8, 0),
    Doubt(np.zeros((2, 3, 9)), np.zeros((2, 3, 3))),
)
# 10% more than the 9 orders, at a profit of $2 on each.
TERMS = Terms(np.array([False, False, True]), 0.1, 0, 1.2, np.array([0, 1.0]), 2, None)


def hours_at(slope):
    return np.average(range(7), weights=np.exp(slope * np.arange(7)))


def test_each_policy_worked_by_hand():
    found = compare(FLEET, TERMS)
    names = "rise", "subsidy_paid", "profit"
    assert [[plan_row(found, policy)[name] for name in names] for policy in found.outcomes] == [
        pytest.approx([0, 0, 18]),
        pytest.approx([(KEEN - 3) / 9, 6 + KEEN, 6 + KEEN]),
        pytest.approx([(KEEN - 3) / 9, KEEN, 12 + KEEN]),
    ]
    assert Totals.of(found).saving() == pytest.approx(6 / (6 + KEEN))
    assert Totals.of(found).mix_cost() == pytest.approx(0.9 / (KEEN - 3) * (6 + KEEN))


def test_a_budget_worked_by_hand():
    found = compare(FLEET, replace(TERMS, budget=6))
    assert [outcome.totals[-1] for outcome in found.outcomes.values()] == pytest.approx(
        [0, 0, KEEN]
    )
    assert Totals.of(found).mix_rise() == pytest.approx(6 / (6 + KEEN) * (KEEN - 3) / 9)


def test_a_budget_gets_no_credit_for_what_demand_brings_in_any_draw():
    terms, steps = replace(TERMS, budget=1, pass_through=1), np.eye(9)[:1] / 10
    found = Replicates.of(compare(FLEET, terms), FLEET, terms, steps)
    # With no subsidy there are 9.9 orders.
    keen = np.array([hours_at(1.1 * (np.log(2) + step)) for step in (0, 0.1)])
    rises = [one.mix_rise() for one in (found.whole, *found.drawn)]
    assert rises == pytest.approx((keen - 3) / 9 / (1.1 * (6 + keen)))


def test_pass_through_rates_worked_by_hand():
    table = pass_through_table(FLEET, TERMS, (0, 0.5, 1, 1), "weekday", map).filter(period="night")
    # Half of the rise makes 1.05 orders an hour, each of which earns the subsidy.
    keen = hours_at(1.05 * np.log(2))
    row = table.filter(pass_through=0.5, policy="targeted").row(0, named=True)
    names = (
        "subsidy_night",
        "order_change_night",
        "hours_change_night",
        "cost_rate",
        "profit_change",
    )
    assert [row[name] for name in names] == pytest.approx(
        [1, 1.05 * (6 + keen) / 9 - 1, (keen - 3) / 9, keen / (12 + 2 * keen), (keen - 6) / 18]
    )
    assert table.filter(pass_through=1)["subsidy_paid"].to_list() == [0, 0, 0]


def test_the_interval_of_the_cost_is_the_cost_at_the_limits_of_income():
    steps = shared_steps(np.diag(np.arange(9) == 0) * 0.1**2, 0)
    found = Replicates.of(compare(FLEET, TERMS), FLEET, TERMS, steps).interval(Totals.mix_cost)
    keen = np.array([hours_at(np.log(2) + 0.1 * z) for z in norm.ppf([0.5, 0.975, 0.025])])
    assert found == pytest.approx(0.9 / (keen - 3) * (6 + keen), rel=0.01)


def test_a_held_out_interval_takes_the_wider_margin_both_ways():
    steps = shared_steps(np.diag(np.arange(9) == 0) * 0.1**2, 0)
    found = Replicates.of(compare(FLEET, TERMS), FLEET, TERMS, steps)
    keen = np.array([hours_at(np.log(2) + 0.1 * z) for z in norm.ppf([0.5, 0.975, 0.025])])
    expected = (KEEN - 3 + (KEEN - keen[2]) * np.array([0, -1, 1])) / 9
    assert found.even_interval(Totals.targeted_rise) == pytest.approx(expected, rel=0.01)


def test_a_cost_has_no_upper_limit_if_income_may_be_too_small():
    steps = shared_steps(np.diag(np.arange(9) == 0) * 0.3**2, 0)
    found = Replicates.of(compare(FLEET, TERMS), FLEET, TERMS, steps).interval(Totals.mix_cost)
    assert found[1] < found[0] < found[2] == np.inf


def test_drawn_costs_have_their_covariance():
    covariance = np.array([[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 0.3]])
    fleet = FLEET.of_drivers(np.ones(3, int))
    fleet = replace(fleet, doubt=fleet.doubt._replace(covariances=np.array([covariance] * 3)))
    moves = fleet.moved(np.zeros(9), np.eye(3)).costs - fleet.costs
    assert moves.T @ moves == pytest.approx(covariance, abs=1e-9)


def test_a_saving_above_all_its_draws_is_not_its_own_upper_limit():
    whole = Totals.of(compare(FLEET, TERMS))
    dearer = whole.chosen | {"targeted": whole.chosen["targeted"] + [0, 0, 0, 1]}
    row = saving_row(Replicates(whole, [replace(whole, chosen=dearer)] * 2), "weekday", "all")
    assert (row["saving_low"], row["saving_high"]) == pytest.approx(np.r_[5, 7] / (6 + KEEN))
