"""95% intervals for what subsidies get and cost, by drawing from the estimates.

A draw takes the shared terms, and then each driver's costs given them. The drivers and their offers
stay as they are, since those are whom the subsidies are for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.special import ndtri

from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.policies import Comparison, Outcome, Terms, compare
from laborflex.models.work_cost.saving import Totals
from laborflex.numerics.arrays import Floats, Map
from laborflex.numerics.inference import root_of

_DRAWS = 40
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
        # Fewer drivers' errors would average out less than the fleet's do.
        noise = np.random.default_rng([fleet.draws[1], 2]).standard_normal(
            (len(steps), *few.costs.shape)
        )
        noise *= np.sqrt(len(few.costs) / count)
        fleets = [few, *(few.moved(*draw) for draw in zip(steps, noise, strict=True))]
        centre, *others = run(partial(_totals, terms, given), fleets)
        return cls(whole, [whole.changed_as(centre, one) for one in others])

    def interval(self, statistic: Callable[[Totals], float]) -> tuple[float, float, float]:
        """The value and its limits. A draw with no value counts as beyond both."""
        value, drawn = statistic(self.whole), np.array([statistic(one) for one in self.drawn])
        if not (len(drawn) and np.isfinite(value)):
            return value, np.nan, np.nan
        # A fortieth lies beyond the mean of the two most extreme.
        low, high = (
            side * np.sort(np.where(np.isnan(drawn), np.inf, side * drawn))[-2:].mean()
            for side in (-1, 1)
        )
        return value, min(low, value), max(high, value)

    def even_interval(self, statistic: Callable[[Totals], float]) -> tuple[float, float, float]:
        """The same, with the wider margin on both sides, for targeting.

        Noise in the costs lowers the smallest of three rises that are about equal. Each draw adds
        such noise, so the draws lie too low, and may all lie below the value.
        """
        value, low, high = self.interval(statistic)
        margin = max(value - low, high - value)
        return value, value - margin, value + margin


def _totals(terms: Terms, given: dict[str, Outcome], fleet: Fleet) -> Totals:
    return Totals.of(compare(fleet, terms, given=given))
