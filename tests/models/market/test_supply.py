"""Supply's choices, its likelihood, and the law of motion."""

from functools import cache

import numpy as np
import pytest
from scipy.special import expit

from laborflex.models.market import likelihood, supply
from laborflex.models.market.likelihood import Counts
from laborflex.models.market.synthetic import DOLLARS
from support.market_paper import TABLE_6, TABLE_11, TABLE_12

EARNINGS = 40 + 6 * np.sin(np.arange(24))
POINT = supply.in_dollars(DOLLARS)
# A fleet's vehicles with a handover at 4, and owners' with one at 5.
CLASSES = np.array([4, 17])


def expected_counts(earnings):
    stop, start = supply.chances(POINT, earnings, CLASSES)
    shares = supply.steady_fleet(stop, start)
    trials = 1e6 * np.concatenate([1 - shares.sum(axis=2, keepdims=True), shares[..., :-1]], 2)
    return Counts(CLASSES, trials, trials * expit(supply.log_odds(POINT, earnings, CLASSES)))


def test_the_law_of_motion_turns_tables_11_and_12_into_table_6():
    stop = np.c_[TABLE_11, TABLE_11[:, [-1] * 3], np.ones(24)]
    found = supply.steady_fleet(stop, TABLE_12)
    assert np.corrcoef(found.sum(axis=1), TABLE_6[:, 0])[0, 1] > 0.95
    shares = np.zeros(18)
    for hour in np.tile(np.arange(24), 40):
        shares = np.r_[(1 - shares.sum()) * TABLE_12[hour], (shares * (1 - stop[hour]))[:-1]]
    assert found[0] == pytest.approx(shares)


def test_choice_probabilities_follow_equations_5_to_7():
    scale, (constant, linear, quadratic, fine, *others), handover = DOLLARS[0], DOLLARS[53:], 5
    outside, hourly = others[:24], others[24:]

    @cache
    def worth(start, hours):
        """Of working a shift's hour number `hours`, with the choices after it."""
        is_late = any((start + past) % 12 == handover for past in range(3, hours))
        hour = (start + hours - 1) % 24
        cost = constant + hourly[hour] + linear * hours + quadratic * hours**2 + fine * is_late
        if hours == supply.LONGEST:
            return EARNINGS[hour] - cost
        ahead = np.log(1 + np.exp(worth(start, hours + 1) / scale)) + np.euler_gamma
        return EARNINGS[hour] - cost + scale * ahead

    stop, start = (chances[1] for chances in supply.chances(POINT, EARNINGS, CLASSES))
    for first in range(24):
        assert start[first - 1] == pytest.approx(
            1 / (1 + np.exp((outside[first] - worth(first, 1)) / scale))
        )
        expected = [1 / (1 + np.exp(worth(first, hours + 1) / scale)) for hours in range(1, 18)]
        assert stop[(first + np.arange(18)) % 24, np.arange(18)] == pytest.approx([*expected, 1])


def test_the_supply_gradient_matches_differences():
    rng = np.random.default_rng(0)
    trials = rng.integers(1, 9, (3, 2, 24, 18))
    days = Counts(CLASSES, trials, rng.binomial(trials, 0.7))
    gradients = likelihood.log_likelihood(POINT, EARNINGS, days)[1]
    for step in rng.normal(0, 1e-7, (5, len(POINT))):
        up, down = (
            days.value(supply.log_odds(POINT + sign * step, EARNINGS, CLASSES)) for sign in (1, -1)
        )
        assert gradients @ step == pytest.approx((up - down) / 2, rel=1e-5)


def test_hourly_costs_are_recovered_at_the_true_scale_and_one_cost_for_all_hours_misleads():
    counts = expected_counts(EARNINGS)
    peak = likelihood.fit_supply(EARNINGS, counts, hourly=True, weight=0)
    found = supply.with_weight(peak.point, EARNINGS, POINT[0])
    assert supply.in_dollars(found) == pytest.approx(DOLLARS, abs=0.05)
    flat = likelihood.fit_supply(EARNINGS, counts, hourly=False, weight=None)
    assert flat.value < peak.value - 1e4


def test_a_days_shift_is_its_rise_in_earnings_over_the_scale():
    night = 1.0 * (np.arange(24) < 6)
    each = [expected_counts(EARNINGS + rise) for rise in (-2, 0, 1, 0.3 * night)]
    days = Counts(
        CLASSES, *(np.array([getattr(one, n) for one in each]) for n in ("trials", "taken"))
    )
    weights = likelihood.hour_weights(POINT, EARNINGS, each[1])
    assert 15 * likelihood.daily_shifts(POINT, EARNINGS, days) == pytest.approx(
        [-2, 0, 1, 0.3 * weights @ night], abs=0.02
    )
