"""95% intervals for what subsidies get and cost, from two sources of error.

Draws from the estimates carry that of the shared terms, which no number of drivers averages away.
A jackknife over groups of drivers carries that of their own costs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.policies import Comparison, Outcome, Terms, compare
from laborflex.models.work_cost.saving import Totals
from laborflex.numerics.arrays import Floats, Map
from laborflex.numerics.inference import root_of

_DRAWS, _GROUPS = 40, 20
# A draw needs only the change in each total, which fewer drivers and shocks give.
_DRIVERS, _SHOCKS = 1000, 16


def shared_steps(covariance: Floats, seed: int) -> Floats:
    """Normal draws in a Latin hypercube. The first term, income, matters most and is even."""
    rng, quantiles = np.random.default_rng([seed, 1]), ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    normals = np.column_stack([rng.permutation(quantiles) for _ in covariance])
    # A triangular root that a held term cannot break.
    return normals @ np.linalg.qr(root_of(covariance).T)[1]


@dataclass(frozen=True)
class Replicates:
    whole: Totals
    drawn: list[Totals]
    left_out: list[Totals]

    @classmethod
    def of(
        cls, found: Comparison, fleet: Fleet, terms: Terms, steps: Floats, run: Map = map
    ) -> Self:
        """Each policy keeps its offers throughout."""
        whole, count = Totals.of(found), len(fleet.costs)
        some = slice(None, None, -(-count // _DRIVERS))
        few = replace(fleet.of_drivers(some), draws=(_SHOCKS, fleet.draws[1]))
        given = {
            name: replace(one, amounts=one.amounts[some]) for name, one in found.outcomes.items()
        }
        centre, *others = run(partial(_drawn, few, terms, given), [0 * fleet.shared, *steps])
        sizes, groups, left_out = found.before.orders.sum(axis=1), min(_GROUPS, count), []
        for group in range(groups):
            kept = np.arange(count) % groups != group
            # The rest stand for a fleet with as many orders.
            if kept @ found.before.orders[:, found.goal.periods].min(axis=1) > 0:
                left_out.append(Totals.of(found, kept * sizes.sum() / (kept @ sizes)))
        return cls(whole, [whole.changed_as(centre, one) for one in others], left_out)

    def interval(self, statistic: Callable[[Totals], float]) -> tuple[float, float, float]:
        """The value and its limits. On each side, the two sources' margins add in squares."""
        value, parts = statistic(self.whole), np.array([statistic(one) for one in self.left_out])
        if len(parts) < 2 or not self.drawn or not np.isfinite([value, *parts]).all():
            return value, np.nan, np.nan
        own = stdtrit(len(parts) - 1, 0.975) * np.sqrt((len(parts) - 1) * parts.var())
        moves = np.array([statistic(one) for one in self.drawn]) - value
        # A fortieth lies beyond the mean of the two most extreme. A draw with no value has no bound.
        below, above = (
            np.sort(np.where(np.isnan(moves), np.inf, side * moves))[-2:].mean() for side in (-1, 1)
        )
        return value, value - np.hypot(below, own), value + np.hypot(above, own)


def _drawn(fleet: Fleet, terms: Terms, given: dict[str, Outcome], step: Floats) -> Totals:
    return Totals.of(compare(fleet.moved(step), terms, given=given))
