"""The correction of the shared terms, their clustered errors, and what they imply."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm, t

from laborflex.models.work_cost.correction import clustered_errors, corrected, pay_is_weekly
from laborflex.models.work_cost.costs import profile
from laborflex.models.work_cost.data import Sample, fleet_of
from laborflex.models.work_cost.fit import Fit, _highest, fit
from laborflex.models.work_cost.fleet import Doubt
from laborflex.models.work_cost.implied import elasticities_table, shocks_table
from laborflex.models.work_cost.model import standard_draws
from laborflex.models.work_cost.synthetic import ESTIMATED, TABLE_4, TYPICAL, draw_days
from laborflex.numerics.arrays import newton_step
from support import plain_costs
from support.cost_fleets import with_noise_for_demand

TRUTH = np.array(TYPICAL)


@pytest.fixture(scope="module")
def small():
    """Two drivers, with their costs fitted at the true shared terms, of which four are free."""
    rows, costs = draw_days(TYPICAL, 2, 5, 0)
    sample, free = Sample.of(rows), np.arange(9) < 4
    at = profile(sample.days([]), TRUTH, costs.reshape(-1, 3), (16, 0), 1e-12)
    return sample, Fit("converged", TRUTH, newton_step(at.gradient, at.hessian, free)[1], free, at)


def test_the_correction_is_the_plain_formula(small):
    sample, found = small
    days = sample.days([])
    score = plain_costs.corrected_score(days, TRUTH, found.at, standard_draws(48, 0))
    ours = corrected(found, days, sample.dates, 16, 0)
    assert ours.shared - TRUTH == pytest.approx(found.covariance @ score, rel=1e-3, abs=1e-6)
    assert ours.at.costs == pytest.approx(found.at.costs + found.at.slopes @ (ours.shared - TRUTH))


def both_methods(rows, draws):
    sample = Sample.of(rows)
    found = fit(sample.days([]), draws, 0, TRUTH[None])
    return found, corrected(found, sample.days([]), sample.dates, draws, 0)


def test_the_correction_removes_the_bias_of_short_histories():
    paper, ours = both_methods(draw_days(TYPICAL, 200, 4, 0)[0], 32)
    assert paper.shared[3] - TRUTH[3] > 2 * paper.std_errors[3]
    assert (np.abs(ours.shared - TRUTH) < 2 * ours.std_errors)[:4].all()


def test_weekly_habits_do_not_pass_for_a_response_to_noise():
    rows = draw_days((0, *TYPICAL[1:]), 30, 4, 0, habits=0.4)[0]
    noises = [both_methods(with_noise_for_demand(rows, seed), 16) for seed in range(3)]
    paper, ours = np.abs([[one.shared[0] / one.std_errors[0] for one in two] for two in noises]).T
    assert paper.max() > 3 and ours.max() < 1.96


def test_pay_is_weekly_under_a_weekly_schedule_but_not_under_an_experiment():
    rows = draw_days(TYPICAL, 3, 8, 0)[0]
    weekly = rows.with_columns(subsidy_night=3.0 * rows["date"].dt.weekday())
    samples = map(Sample.of, (rows, weekly, with_noise_for_demand(rows, 0)))
    assert [pay_is_weekly(one.days([]), one.dates) for one in samples] == [False, True, True]


def test_clustered_errors_of_a_mean_are_students():
    values = np.random.default_rng(0).normal(size=(4, 7))
    error = clustered_errors(values.reshape(-1, 1) / 28, np.ones((28, 1)), np.arange(28) % 7)[0]
    # The two day types cost two of the seven clusters.
    expected = t.ppf(0.975, 6) * values.mean(axis=0).std(ddof=1) / np.sqrt(7 - 2)
    assert norm.ppf(0.975) * error == pytest.approx(expected)


def test_errors_span_the_peaks_that_are_about_as_high(small):
    best = replace(small[1], covariance=np.eye(9) / 100)

    def peak(move, drop):
        at = replace(best.at, value=best.at.value - drop)
        return replace(best, shared=TRUTH + move * np.eye(9)[1], at=at)

    found = _highest([peak(0.4, 1), best, peak(0.01, 0.1), peak(3, 20)])
    assert (found.shared == TRUTH).all() and len(found.rivals) == 1
    assert found.std_errors[:2] == pytest.approx([0.1, np.sqrt(0.1**2 + 0.4**2 / 2)])


@pytest.mark.long
def test_the_papers_second_trial_ends_at_one_peak_from_far_starts():
    days = Sample.of(draw_days([*TABLE_4[1], *TYPICAL[4:]], 20, 24, 0)[0]).days([])
    near, far = (fit(days, 100, 0, np.full((1, 9), start)) for start in (0.1, 1.0))
    assert near.rivals and (np.abs(near.shared - far.shared) < 0.2 * far.std_errors)[:4].all()


def test_the_shocks_correlations_are_the_papers():
    covariance = np.diag(np.arange(9) == 5) * 0.031**2
    found = shocks_table(np.array(ESTIMATED), covariance)
    assert found["correlation"].to_list() == pytest.approx([0.92, 0.73, 0.94], abs=0.005)
    # The first is a / √(a² + b²), whose slope in b is -ab / (a² + b²)^1.5.
    assert found["std_error"][0] == pytest.approx(0.031 * 1.27 * 0.53 / np.hypot(1.27, 0.53) ** 3)


def test_the_elasticity_is_that_of_the_plain_sum_of_hours(small):
    sample, found = small
    costs, units, doubt = found.at.costs, sample.units, Doubt(found.at.slopes, found.at.covariances)
    rates = sample.array("orders_per_hour")[sample.days([]).starts[:-1]]

    def plain(step):
        shared, own, draws = TRUTH + step, costs + doubt.slopes @ step, standard_draws(32, 0, 1)[0]
        lower, higher = (
            units["days"].to_numpy()
            @ [
                plain_costs.expected_hours(shared, one, draws).sum()
                for one in shared[0] * pay * rates - own
            ]
            for pay in (14.99, 15.01)
        )
        return np.log(higher / lower) / np.log(15.01 / 14.99)

    table = elasticities_table(
        fleet_of(sample, TRUTH, [], costs, doubt, (32, 0)),
        units["days"].to_numpy(),
        units["is_weekend"].to_numpy(),
        found.covariance,
    )
    slopes = np.array([plain(step) - plain(-step) for step in 1e-5 * np.eye(9)]) / 2e-5
    expected = plain(0 * TRUTH), np.sqrt(slopes @ found.covariance @ slopes)
    assert table.filter(day_type="all").row(0)[1:] == pytest.approx(expected, rel=1e-3)
