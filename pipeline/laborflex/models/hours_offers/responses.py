"""The two responses that are findings, as smooth functions of a fit, for profiling."""

from dataclasses import replace

import numpy as np
from scipy.optimize import approx_fprime

from laborflex.models.hours_offers.likelihood import Likelihood
from laborflex.models.hours_offers.model import Tax
from laborflex.models.hours_offers.outcomes import mean_elasticity
from laborflex.models.hours_offers.profiling import Statistic
from laborflex.numerics.arrays import Floats

# These only steer the search. The limits that it finds are then valued on all workers.
_GUIDES = 24


def wage_response(likelihood: Likelihood) -> Statistic:
    size = likelihood.tastes

    def of_tastes(own: Floats) -> float:
        tastes = likelihood.tastes_at(own)
        return mean_elasticity(tastes, likelihood.workers, likelihood.tops[-1])

    def statistic(point: Floats) -> tuple[float, Floats]:
        slopes = np.zeros(len(point))
        slopes[:size] = approx_fprime(point[:size], of_tastes, 1e-6)
        return of_tastes(point[:size]), slopes

    return statistic


def tax_response(likelihood: Likelihood, tax: Tax, guides: int = _GUIDES) -> Statistic:
    """The change in mean hours worked, from the likelihood of every number of hours."""
    workers, hours = likelihood.workers, np.arange(likelihood.tops[-1] + 1)
    order = np.lexsort((workers.other_incomes, workers.wages))
    incomes = workers.wages[order, None] * hours + workers.other_incomes[order, None]
    touched = order[tax(incomes).any(axis=1)]
    # A tax that few can reach would miss most of the guides, or all of them.
    if 0 < len(touched) < len(order) / 2:
        order, guides = touched, min(guides, len(touched))
    chosen = order[((np.arange(guides) + 0.5) * len(order) / guides).astype(np.int64)]
    every = replace(workers.take(chosen.repeat(len(hours))), hours=np.tile(hours, guides))
    untaxed = replace(likelihood, workers=every, usual_income=likelihood.income_unit)
    both = replace(untaxed, tax=tax), untaxed
    weights = every.hours / guides * len(order) / len(workers.hours)

    def statistic(point: Floats) -> tuple[float, Floats]:
        (after, after_slopes), (before, before_slopes) = (one.slopes(point) for one in both)
        return float(weights @ (after - before)), weights @ (after_slopes - before_slopes)

    return statistic
