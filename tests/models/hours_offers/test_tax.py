"""Taxes worked by hand, and the profile likelihood intervals."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from laborflex.models.hours_offers.fit import (
    _from_starts,
    bounds_of,
    log_likelihood,
    with_outer_product,
)
from laborflex.models.hours_offers.likelihood import Likelihood
from laborflex.models.hours_offers.model import Offers, Tastes, Workers
from laborflex.models.hours_offers.outcomes import bracket_tax, change_in_hours, outcome
from laborflex.models.hours_offers.profiling import limit_points
from laborflex.models.hours_offers.responses import tax_response
from laborflex.models.hours_offers.synthetic import BANDS, OFFERS, TASTES, draw_workers
from laborflex.numerics.climb import climb

HOURS = np.arange(41)


@pytest.mark.parametrize(
    ("brackets", "desired", "actual", "gap", "rate"),
    [
        ([(0, 0)], 40, 35, 5, 0),
        # At $3 an hour 20 and 40 would tie, so take 20%: they give 44 and 48, and 32 is best.
        ([(0, 0.2)], 32, 35, 9, 0.2),
        # 20 hours give 60 and 40 give 50, after a tax of 30. The best is the kink, at 25.
        ([(0, 0), (100, 0.5)], 25, 25, 7.5, 0.25 * 30 / 100),
    ],
)
def test_a_tax_worked_by_hand(brackets, desired, actual, gap, rate):
    """Utility is income less h² / 20, at $4 an hour. Each of two offers is of 20 or 40 hours."""
    tastes = Tastes(1, 2, np.log(20), np.zeros(0), 0)
    worker = Workers(np.zeros(1, int), np.array([4.0]), np.zeros(1), np.zeros((1, 0)))
    offers, tax = Offers(np.isin(HOURS, [20, 40]) / 2, np.array([0, 1.0])), bracket_tax(brackets)
    found = outcome(tastes, offers, worker, 40, tax)
    assert (found.desired @ HOURS, found.actual @ HOURS) == pytest.approx((desired, actual))
    assert (found.mean_absolute_difference, found.average_rate) == pytest.approx((gap, rate))
    assert change_in_hours(tastes, offers, worker, 40, tax) == pytest.approx(actual - 35)


@pytest.mark.parametrize(
    ("brackets", "tolerance"), [([(0, 0), (100, 0.3)], 0.005), ([(0, 0.3), (150, 0.1)], 0.1)]
)
def test_the_smooth_effect_of_a_tax_is_the_simulated_one(brackets, tolerance):
    likelihood, tax = Likelihood("binomial", draw_workers(4, 0), BANDS, 10), bracket_tax(brackets)
    point, response = likelihood.point_of(np.r_[TASTES, OFFERS]), tax_response(likelihood, tax, 4)
    simulated = change_in_hours(
        Tastes.of(TASTES), likelihood.offers(point), likelihood.workers, 75, tax
    )
    value, slopes = response(point)
    assert value == pytest.approx(simulated, rel=tolerance)
    differences = approx_fprime(point, lambda one: response(one)[0], 1e-7)
    assert slopes == pytest.approx(differences, rel=1e-3, abs=1e-4)


def test_a_term_held_at_either_limit_costs_the_fit_1_92():
    likelihood = Likelihood("binomial", draw_workers(300, 0), BANDS, 10)
    peak = _from_starts(likelihood, 1, np.random.default_rng(0)).peak
    own = np.arange(len(peak.point)) == 1
    low, high = limit_points(likelihood, peak.point, lambda point: (point[1], 1.0 * own))
    assert low[1] < peak.point[1] < high[1]
    for limit in (low, high):
        held = climb(
            lambda point: with_outer_product(likelihood, point),
            lambda point: log_likelihood(likelihood, point),
            limit,
            tuple(np.where(own, limit, bound) for bound in bounds_of(likelihood)),
        )
        assert peak.value - held.value == pytest.approx(1.92, abs=0.05)


def test_a_tax_that_few_can_reach_is_followed_on_those_few():
    likelihood = Likelihood("binomial", draw_workers(100, 0), BANDS, 10)
    workers, point = likelihood.workers, likelihood.point_of(np.r_[TASTES, OFFERS])
    most = 75 * workers.wages + workers.other_incomes
    tax, few = bracket_tax([(0, 0), (np.sort(most)[-3], 0.6)]), workers.take(most.argsort()[-2:])
    simulated = change_in_hours(Tastes.of(TASTES), likelihood.offers(point), few, 75, tax)
    assert simulated < 0
    assert tax_response(likelihood, tax)(point)[0] == pytest.approx(simulated * 2 / 100, rel=0.02)
