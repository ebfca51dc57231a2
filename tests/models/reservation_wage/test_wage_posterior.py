"""The reservation-wage likelihood, and the two ways to its posterior."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import kstest, truncnorm

from laborflex.models.reservation_wage import mcmc, quadrature
from laborflex.models.reservation_wage.likelihood import (
    log_likelihoods,
    log_likelihoods_and_gradients,
    scale_information,
    scores,
    wage_evidence,
)
from laborflex.models.reservation_wage.model import BLOCK, TERMS, Prior, as_theta, wage_surprises
from laborflex.models.reservation_wage.sampler import normal_between
from laborflex.models.reservation_wage.synthetic import draw_driver, draw_history, draw_wages
from support.plain_wages import nested_log_likelihood, orthant_log_likelihood, papers_sampler

PRIOR = Prior.named("default")


def driver(base, deviations, weeks):
    rng = np.random.default_rng(0)
    values = np.r_[base, rng.normal(0, 2, 8), deviations]
    return as_theta(values), draw_history(rng, values, draw_wages(rng, weeks))


def test_the_blocks_are_the_stated_clock_hours():
    sunday, monday, friday = ([TERMS[BLOCK[day, hour]] for hour in range(24)] for day in (0, 1, 5))
    assert sunday == ["weekend_late"] * 4 + ["dead_of_night"] * 3 + ["base"] * 17
    day = ["weekday_morning"] * 6 + ["weekday_afternoon"] * 4 + ["weekday_rush"] * 4
    assert monday == ["base"] * 4 + ["dead_of_night"] * 3 + day + ["weekday_evening"] * 3
    assert friday == ["weekday_late"] * 4 + ["dead_of_night"] * 3 + day + ["weekend_evening"] * 3


def test_the_likelihood_is_the_brute_force_integral_on_a_tiny_case():
    theta, history = driver(21, (3, 4, 5), weeks=2)
    kept = np.zeros_like(history.choices)
    kept[:, 1, 8:11] = kept[0, 5, 22] = kept[:, 6, 2] = 1
    history.choices[:] *= kept
    found = log_likelihoods(history, theta[None])[0]
    assert found == pytest.approx(orthant_log_likelihood(history, theta), abs=1e-3)


@pytest.mark.parametrize(
    ("base", "deviations"),
    [(40, (7, 9, 13)), (20, (10, 8, 1.5)), (22, (6, 0.4, 3)), (25, (0.3, 0.3, 8)), (0, (3, 3, 3))],
)
def test_the_likelihood_and_gradient_match_fine_grids_and_differences(base, deviations):
    theta, history = driver(base, deviations, weeks=2)
    history.choices[0, :2] = history.choices[1, 3, 5:9] = 0
    (value,), (gradient,) = log_likelihoods_and_gradients(history, theta[None])
    assert value == pytest.approx(nested_log_likelihood(history, theta), abs=1e-3)
    direction = np.random.default_rng(1).normal(0, 1e-5, len(theta))
    ends = [nested_log_likelihood(history, theta + sign * direction) for sign in (1, -1)]
    assert gradient @ direction == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-3, abs=1e-8)
    steps = 0.01 * np.eye(len(theta))
    slopes = (
        log_likelihoods(history, theta + steps) - log_likelihoods(history, theta - steps)
    ) / 0.02
    assert gradient == pytest.approx(slopes, rel=0.01, abs=0.03)


def test_the_slope_in_each_hours_wage_matches_differences():
    theta, history = driver(30, (4, 5, 8), weeks=2)
    history.choices[0, :2] = 0
    step = np.random.default_rng(1).normal(0, 1e-4, history.wages.shape)
    up, down = (
        nested_log_likelihood(history._replace(wages=history.wages + sign * step), theta)
        for sign in (1, -1)
    )
    slopes, curvatures = scores(history, np.array([theta, theta]))[1]
    assert (slopes * step).sum() == pytest.approx((up - down) / 2, rel=1e-3)
    assert ((curvatures > 0) == (history.choices != 0)).all() and curvatures.max() < 1 / 8**2


@pytest.mark.long
def test_drivers_from_the_prior_are_as_far_from_the_truth_as_their_errors_say():
    rng, z = np.random.default_rng(0), []
    for _ in range(200):
        values = draw_driver(rng, prior=PRIOR)
        found = quadrature.posterior(draw_history(rng, values, draw_wages(rng, 4)), PRIOR, 150)
        assert found.status == "converged"
        z.append((found.mean - values) / found.sd)
    assert abs(np.mean(z)) < 0.15 and 0.85 < np.std(z) < 1.2
    # One term's mean has a standard error of 0.07.
    assert np.abs(np.mean(z, axis=0)).max() < 0.25


def errors(posterior):
    return posterior.sd / np.sqrt(posterior.effective_draws)


@pytest.mark.parametrize(
    ("base", "deviations"),
    [(35, (7, 9, 13)), (60, (3, 3, 3)), (5, (3, 3, 3))],
    ids=["typical", "never works", "nearly always works"],
)
def test_quadrature_and_mcmc_agree_within_monte_carlo_error(base, deviations):
    _, history = driver(base, deviations, weeks=4)
    history.choices[0, :3] = history.choices[2, 3, 5:9] = 0
    first = quadrature.posterior(history, PRIOR, 1000)
    second = mcmc.posterior(history, PRIOR, 30_000, 2, np.random.default_rng(0))
    assert first.status == second.status == "converged"
    assert (np.abs(first.mean - second.mean) < 4 * np.hypot(errors(first), errors(second))).all()
    assert first.sd == pytest.approx(second.sd, rel=0.2)


def test_they_agree_under_a_learned_prior():
    theta, history = driver(60, (7, 9, 13), weeks=3)
    mean, sd = theta + np.r_[3, np.arange(8), 0, 0, 0], np.r_[8, np.full(8, 3), np.full(3, 0.25)]
    prior = Prior(mean, sd**2, is_learned=True)
    first = quadrature.posterior(history, prior, 600)
    second = mcmc.posterior(history, prior, 8000, 2, np.random.default_rng(0))
    assert first.status == second.status == "converged"
    assert (np.abs(first.mean - second.mean) < 4 * np.hypot(errors(first), errors(second))).all()


@pytest.mark.parametrize("name", ["default", "loose_both"])
def test_they_agree_where_work_falls_as_wages_rise(name):
    rng, prior = np.random.default_rng(0), Prior.named(name)
    wages, values = draw_wages(rng, 3) + 10, np.r_[30, np.zeros(7), 12, 2, 3, 10]
    history = draw_history(rng, values, 60 - wages)._replace(wages=wages + 10 * (BLOCK == 8))
    first = quadrature.posterior(history, prior, 600)
    second = mcmc.posterior(history, prior, 20_000, 2, rng)
    assert first.status == second.status == "converged"
    assert (np.abs(first.mean - second.mean) < 4 * np.hypot(errors(first), errors(second))).all()
    assert wage_evidence(history, as_theta(first.mean), wage_surprises(history)) < 0


def test_the_papers_plain_sampler_finds_the_same_posterior():
    theta, history = driver(20, (3, 3, 3), weeks=3)
    history.choices[:, 2:] = history.choices[:, :, 2:] = 0
    path = papers_sampler(history, PRIOR, theta, 6000, np.random.default_rng(0))
    found, draws = quadrature.posterior(history, PRIOR, 1000), mcmc.diagnose(path[None])[1]
    dollars = np.c_[path[:, :9], np.exp(path[:, 9:])].mean(axis=0)
    assert (
        np.abs(dollars - found.mean) < 4 * np.hypot(errors(found), found.sd / np.sqrt(draws))
    ).all()


def test_the_priors_part_is_measured():
    _, history = driver(43, (7, 9, 13), weeks=27)
    default, loose = (
        quadrature.posterior(history, Prior.named(name), 600) for name in ("default", "loose_both")
    )
    assert default.mean[-1] < loose.mean[-1] and default.prior_pull[-1] < loose.prior_pull[-1]

    def from_wages(found):
        return found.scale_variance * scale_information(
            history, as_theta(found.mean), wage_surprises(history)
        )

    assert from_wages(default) < from_wages(loose) == pytest.approx(0.95, abs=0.2)
    history.wages[:] = 20
    assert from_wages(quadrature.posterior(history, PRIOR, 150)) == 0


@pytest.mark.parametrize(
    "limits",
    [(-1, np.inf), (0.1, np.inf), (40, np.inf), (-np.inf, -9), (-0.5, 0.7), (3, 3.1), (1, 4)],
)
def test_truncated_draws_are_right_in_the_far_tails_too(limits):
    rng = np.random.default_rng(0)
    draws = [normal_between(rng, *map(float, limits)) for _ in range(2000)]
    assert kstest(draws, truncnorm(*limits).cdf).pvalue > 0.001


def test_diagnostics_know_slow_apart_and_stuck_chains():
    noise = np.random.default_rng(0).standard_normal((4, 5000))
    kinds = [noise, lfilter([1], [1, -0.9], noise), noise + np.arange(4)[:, None], 0 * noise]
    r_hat, draws = mcmc.diagnose(np.stack(kinds, axis=2))
    assert draws[:2] == pytest.approx([20_000, 20_000 / 19], rel=0.2)
    assert r_hat[:2].max() < 1.01 and r_hat[2] > 1.3 and r_hat[3] == np.inf
