"""Each scenario, surplus and medallion revenue against values worked by hand."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from laborflex.errors import InputError
from laborflex.models.market import comparison, equilibrium, supply
from laborflex.models.market.counterfactuals import Change, World, changes_of, why_idle
from laborflex.models.market.equilibrium import Market, solve
from laborflex.models.market.matching import Conditions
from laborflex.models.market.outcomes import OUTCOMES, Welfare
from laborflex.models.market.settings import Equilibrium
from laborflex.models.market.synthetic import DOLLARS

DAY = np.ones(24)


@dataclass
class Formula:
    """In place of a table: cabs search 5 minutes, and passengers wait `minutes` over the cabs."""

    minutes: float

    def times(self, conditions, passengers):
        return 5 + 0 * passengers, self.minutes / conditions.cabs


def small_world():
    """Every shift lasts an hour. An idle vehicle starts with a chance of 1/2, or 1/4 for an owner.

    So 300 in fleets and 500 owners have 100 cabs each at work. Trips take 10 minutes at $1, so a
    cab makes 4 an hour and earns $40. 1,000 passengers come at the wait of 2 minutes.
    """
    point = np.r_[0.1, np.zeros(len(supply.TERMS) - 1)]
    own = supply.by_type(point)
    own[:, :2] = 0.1 * 40 - 50 + np.euler_gamma, 50
    own[1, supply.OUTSIDE] = np.log(3)
    medallions = 300 * np.eye(24)[5] + 500 * np.eye(24)[17]
    market = Market(2 * DAY, 12 * DAY, DAY, DAY, DAY, -2, point, medallions)
    return World(market, Formula(400), Formula(200), 200 * DAY, 1000 * DAY)


@pytest.fixture(scope="module")
def summary():
    welfare = Welfare(elasticity=-2, longest_wait=10, lease=120)
    return comparison.equilibria(small_world(), changes_of(Equilibrium()), welfare)["summary"]


# Demand is 4000 / w², and its area up to 10 minutes is 4000 / w − 400. A shift starts for each cab.
@pytest.mark.parametrize(
    ("scenario", "demand", "cabs", "passengers", "wait", "surplus", "medallions"),
    [
        ("baseline", "elastic", 200, 1000, 2, 1600, 800),
        ("medallions_+10%", "elastic", 220, 1210, 20 / 11, 1800, 880),
        ("medallions_-10%", "elastic", 180, 810, 20 / 9, 1400, 720),
        ("dispatch", "elastic", 200, 4000, 1, 3600, 800),
        ("two_hail", "elastic", 200, 250, 4, 600, 800),
        ("two_dispatch", "elastic", 200, 1000, 2, 1600, 800),
        ("hail_and_dispatch", "elastic", 200, 125 + 500, 3, 300 + 800, 800),
        ("all_fleet", "elastic", 800 / 3, 16_000 / 9, 1.5, 6800 / 3, 800),
        ("density_0.5", "elastic", 100, 125, 4, 300, 400),
        ("dispatch", "fixed", 200, 1000, 1, 1600 + 1000, 800),
        ("hail_and_dispatch", "fixed", 200, 1000, 3, 1600 - 1000, 800),
        ("density_0.5", "fixed", 100, 500, 4, 800 - 1000, 400),
    ],
)
def test_each_scenario_by_hand(
    summary, scenario, demand, cabs, passengers, wait, surplus, medallions
):
    row = summary.filter(scenario=scenario, demand=demand)
    levels = [cabs, passengers, wait, 4 * cabs, 5, 40, 24 * surplus, 120 * 24 * cabs / medallions]
    assert row.select(OUTCOMES).row(0) == pytest.approx(levels)
    changes = np.divide(levels, [200, 1000, 2, 800, 5, 40, 38_400, 720]) - 1
    assert row.select("^.*_change$").row(0) == pytest.approx(changes, abs=1e-7)


def test_the_days_wait_is_weighted_by_trips_and_revenue_by_cabs():
    halves = np.repeat([1, 0.5], 12)
    world = small_world()
    market = replace(
        world.market,
        at_work=halves,
        fare_per_minute=halves,
        supply=world.market.supply * np.r_[1e-9, np.ones(104)],
    )
    supply.by_type(market.supply)[:, supply.CONSTANT] -= 4
    world = replace(world, market=market, cabs=200 * halves)
    row = comparison.equilibria(world, {}, Welfare(-2, 10, 120))["summary"]
    # 200 cabs at 2 minutes and $40, and 100 at 4 minutes and $20.
    assert row.select("wait_minutes", "hourly_revenue").row(0) == pytest.approx((8 / 3, 100 / 3))


def test_intervals_are_percentiles_of_the_draws_and_ranges_take_in_the_other_assumptions():
    world, welfare = small_world(), Welfare(-2, 10, 120)
    changes = {"more": Change(1.1), "sent": Change(dispatch=(True,))}
    # Under dispatch, waits are then 0.01 to 1 of the baseline's.
    drawn = [world.varied(dispatch=Formula(4 * part)) for part in range(1, 101)]
    others = [("dispatch_rule", "slow", world.varied(dispatch=Formula(600)))]
    ranges = comparison.ranges(others, changes, welfare)
    assert ranges.select("scenario", "wait_minutes_change").rows() == [("sent", pytest.approx(0.5))]
    found = comparison.intervals(world, drawn, ranges, changes, welfare)
    assert found.filter(scenario="sent", outcome="wait_minutes").row(0)[2:] == pytest.approx(
        (-0.5, -0.97, -0.02, -0.97, 0.5)
    )


def test_a_scenario_with_nothing_to_change_is_known():
    fleets, owners = np.eye(24)[[5, 17]]
    assert "changes nothing" in why_idle(Change(all_fleet=True), fleets)
    assert "no fleets' costs" in why_idle(Change(all_fleet=True), owners)
    idle = changes_of(Equilibrium(medallion_changes=(0, 0.1), density=1))
    assert [name for name, one in idle.items() if why_idle(one, fleets + owners)] == [
        "medallions_+0%",
        "density_1",
    ]


class Crowded:
    """Search rises with cabs for each passenger, and waits fall with vacant cabs."""

    def times(self, conditions, passengers):
        search = 30 * conditions.cabs / passengers
        return search, 0.5 + 200 / conditions.matches(search) / search * 60


def busy_market():
    medallions = 300 * np.eye(24)[5] + 200 * np.eye(24)[16]
    demand = 2500 + 900 * np.sin(np.arange(24) / 4)
    return Market(
        2.5 * DAY, 12 * DAY, DAY, DAY, demand, -0.8, supply.in_dollars(DOLLARS), medallions
    )


def test_the_solver_agrees_with_slow_best_responses():
    market, cabs, passengers = busy_market(), 250 * DAY, 1000 * DAY
    found = solve(market, Crowded(), cabs, passengers)
    for _ in range(600):
        search, wait = Crowded().times(Conditions(cabs, market.miles, market.mph), passengers)
        cabs = cabs + 0.1 * (market.fleet(60 * 12.5 / (12.5 + search))[0] - cabs)
        passengers = passengers + 0.5 * (market.demand * wait**-0.8 - passengers)
    assert [found.cabs, found.passengers] == pytest.approx(np.array([cabs, passengers]), rel=1e-4)


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(equilibrium, "_MOST_STEPS", 1)
    with pytest.raises(
        InputError, match="no equilibrium was found: the search stops at a residual"
    ):
        solve(busy_market(), Crowded(), 250 * DAY, 1000 * DAY)
