"""No subsidy, the best uniform one, and individual targeting, for one day type (§7)."""

from dataclasses import dataclass, replace

import numpy as np

from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.targeting import Goal, Offers, target, uniform_offer
from laborflex.numerics.arrays import Booleans, Floats, Map

POLICIES = ("none", "uniform", "targeted")


@dataclass(frozen=True)
class Terms:
    periods: Booleans
    demand_rise: float
    pass_through: float
    cap: float
    levels: Floats
    profit_per_order: float
    budget: float | None


@dataclass(frozen=True)
class Outcome:
    """Arrays run by driver and period, for a mean day."""

    amounts: Floats
    hours: Floats
    orders: Floats
    is_reached: bool = True
    gap: float = np.nan

    @property
    def totals(self) -> Floats:
        return np.r_[self.orders.sum(axis=0), (self.orders * self.amounts).sum()]


@dataclass(frozen=True)
class Comparison:
    goal: Goal
    before: Outcome
    outcomes: dict[str, Outcome]
    offers: Offers

    def saving(self) -> float:
        """The share of the uniform subsidy's cost that targeting saves."""
        uniform, targeted = (self.outcomes[name].totals[-1] for name in POLICIES[1:])
        return 1 - targeted / uniform if uniform else np.nan


def compare(
    fleet: Fleet, terms: Terms, run: Map = map, given: dict[str, Outcome] | None = None
) -> Comparison:
    """Choose each policy's offers, or else see what the `given` ones get from this fleet."""
    nothing = np.zeros_like(fleet.costs)
    before = Outcome(nothing, *fleet.under(nothing))
    # Nothing can raise a period in which nobody has orders.
    base = before.orders.sum(axis=0)
    rise, budget = (terms.demand_rise, np.inf) if terms.budget is None else (None, terms.budget)
    goal = Goal(base, terms.periods & (base > 0), terms.profit_per_order, rise, budget)
    fleet = fleet.busier(terms.demand_rise * terms.pass_through, terms.periods, terms.cap)
    offers = Offers(*fleet.orders(terms.levels, terms.periods, run))
    totals = offers.uniform_totals()
    if given:
        chosen = {name: (outcome.amounts, np.nan) for name, outcome in given.items()}
    else:
        largest = replace(goal, rise=None)
        offer = uniform_offer(totals, goal)
        offer = uniform_offer(totals, largest) if offer is None else offer
        plan = target(offers, goal) or target(offers, largest)
        assert plan is not None, "paying nothing is within any budget"
        chosen = {
            "none": (nothing, np.nan),
            "uniform": (nothing + offers.amounts[offer], np.nan),
            "targeted": (offers.amounts[plan.choices], plan.gap),
        }
    outcomes = {
        name: Outcome(amounts, *fleet.under(amounts), gap=gap)
        for name, (amounts, gap) in chosen.items()
    }
    outcomes = {
        name: replace(one, is_reached=bool(goal.is_met(one.totals)))
        for name, one in outcomes.items()
    }
    return Comparison(goal, before, outcomes, offers)
