"""What a policy gets and costs, against the cheapest mix of uniform offers that does as well."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import linprog

from laborflex.models.work_cost.policies import Comparison
from laborflex.models.work_cost.targeting import Goal, Offers, cheapest_mix
from laborflex.numerics.arrays import Floats


@dataclass(frozen=True)
class Totals:
    """A fleet's orders by period. All else that is reported follows from these."""

    goal: Goal
    amounts: Floats
    uniform: Floats
    """Under each offer of `amounts`."""
    chosen: dict[str, Floats]
    """Under each policy, and last what it pays."""

    @classmethod
    def of(cls, found: Comparison) -> Self:
        chosen = {name: outcome.totals for name, outcome in found.outcomes.items()}
        return cls(found.goal, found.offers.amounts, found.offers.orders.sum(axis=0), chosen)

    def changed_as(self, old: Self, new: Self) -> Self:
        """Each total, times its change in another fleet."""

        def scaled(own: Floats, before: Floats, after: Floats) -> Floats:
            return own * np.divide(after, before, out=np.ones_like(own), where=before > 0)

        return replace(
            self,
            goal=replace(self.goal, base=scaled(self.goal.base, old.goal.base, new.goal.base)),
            uniform=scaled(self.uniform, old.uniform, new.uniform),
            chosen={
                name: scaled(own, old.chosen[name], new.chosen[name])
                for name, own in self.chosen.items()
            },
        )

    def uniform_rise(self) -> float:
        return float(self.goal.rises(self.chosen["uniform"]))

    def targeted_rise(self) -> float:
        return float(self.goal.rises(self.chosen["targeted"]))

    def mix_cost(self, rise: float | None = None) -> float:
        """Of the goal's rise, or of another. Infinite if no mix reaches it."""
        orders = self.goal.base * (1 + ((self.goal.rise or 0) if rise is None else rise))
        return cheapest_mix(self._uniform_totals(), orders, self.goal.periods)

    def mix_rise(self) -> float:
        """The most that a mix gets for the goal's budget, over the orders with no subsidy."""
        totals, goal = self._uniform_totals(), replace(self.goal, base=self.chosen["none"][:-1])
        costs, rows, limits = goal.programme(totals, np.zeros(4))
        ranges = [(0, np.inf)] * len(totals) + [goal.rise_bounds]
        mix = linprog(costs, rows, limits, [np.r_[np.ones(len(totals)), 0]], [1], ranges)
        return float(mix.x[-1]) if mix.success else np.nan

    def saving(self) -> float:
        """The rival need not buy targeting's overshoot: it meets the smallest rise throughout."""
        rival = self.mix_cost(self.targeted_rise())
        return 1 - self.chosen["targeted"][-1] / rival if 1e-9 < rival < np.inf else np.nan

    def _uniform_totals(self) -> Floats:
        return Offers(self.uniform[None], self.amounts).uniform_totals()
