"""The parts of the correction, each against a plain twin or against `panel`."""

import numpy as np
import pytest
from scipy.optimize import minimize

from laborflex.models.rest_breaks import generate
from laborflex.models.rest_breaks.correction import hierarchy
from laborflex.models.rest_breaks.correction.driving import (
    Reading,
    drive,
    read_actions,
    read_sessions,
)
from laborflex.models.rest_breaks.correction.paths import Paths
from laborflex.models.rest_breaks.correction.pay import Gauge
from laborflex.models.rest_breaks.correction.placebo import paper_deviation
from laborflex.models.rest_breaks.correction.reading import Rows, Source
from laborflex.models.rest_breaks.correction.records import Trips
from laborflex.models.rest_breaks.correction.streets import Day, Rides
from laborflex.models.rest_breaks.correction.trials import shared_with_others
from laborflex.models.rest_breaks.likelihood import log_likelihood
from laborflex.models.rest_breaks.panels import draw_driver, persistent_market
from laborflex.store.workspace import Workspace
from support import plain_correction, plain_rest_breaks
from support.decisions import decisions_of, plain_rows
from support.helpers import table

MARKET = persistent_market()
EVERY_SHIFT = {"weekdays": ("mon", "tue", "wed", "thu", "fri", "sat", "sun"), "keep_cut": True}


@pytest.fixture(scope="module")
def city_log(small_city):
    workspace = Workspace(small_city[2].workspace)
    config, tables = workspace.layers().config(), workspace.tables(*workspace.lineage(["panel"]))
    config = config.model_copy(update={"sample": config.sample.model_copy(update=EVERY_SHIFT)})
    source, ids = Source.of(tables, config, 1.0), tables["shifts"].read()["driver_id"]
    return source, Rows.joined([source.read(ids, at) for at in tables["shifts"].buckets]).arrays()


def test_reenacted_trips_are_read_as_panel_reads_real_ones(city_log):
    log = city_log[1]
    found = read_actions(
        log.shifts.start,
        log.trips._replace(allowed=np.nan_to_num(log.trips.allowed, nan=20)),
        Reading(15.0, 10.0),
    )
    assert (log.actions == 1).sum() > 5000 and (found != log.actions).any(axis=1).mean() < 0.001


def test_the_placebos_measure_of_earnings_is_panels(city_log, small_city):
    source, log = city_log
    minutes = table(small_city[2], "market_minutes")
    at = minutes["minute_at"].dt.epoch("s").to_numpy() // 60 - 60 * source.first_hour
    expected = (minutes["next_30_dollars"] - minutes["usual_30_dollars"]).to_numpy()
    trips = log.trips._replace(allowed=np.nan_to_num(log.trips.allowed, nan=20))
    misses = np.abs(paper_deviation(trips, source.clock, 7)[at] - expected)
    assert expected.std() > 0.5 and np.quantile(misses, 0.99) < 1e-3


def test_market_earnings_leave_out_the_drivers_own_trips(city_log):
    source, (shifts, trips, _) = city_log
    gauge = Gauge.of(trips, source.clock, 2.0)
    signals = gauge.signals(shifts, trips, np.ones(len(shifts.start), dtype=np.bool_))
    surprises = gauge.usual.surprises(trips, source.clock)
    for shift in (0, 700, len(shifts.start) - 1):
        expected = plain_correction.others_excess(trips, surprises, shift, shifts.start[shift])
        np.testing.assert_allclose(
            np.c_[signals.gap[shift], signals.fare[shift]], expected, atol=1e-8
        )
    assert signals.gap.std() > 0.1


def test_reenacted_rides_are_as_long_as_real_ones_in_the_hours_when_shifts_end(city_log):
    source, (_, trips, _) = city_log
    rides, hour = Rides.of(trips, source.clock), source.clock.hour_of_week(trips.pickup) % 24
    for late in (4, 16):
        minutes = (trips.dropoff - trips.pickup)[hour == late].mean()
        assert rides.hourly(rides.minutes)[late] == pytest.approx(minutes, rel=0.01)


def test_a_break_cuts_a_search_short_but_not_a_ride():
    driver, cells = draw_driver(0, 0, 12, MARKET), np.ones(400)
    day = Day(np.zeros(400, np.int64), 7.25 * cells, cells, 0 * cells, np.ones(1))
    first, size = np.zeros(24, np.int64), np.ones(24, np.int64)
    rides = Rides(first, size, *(np.array([value]) for value in (13.1, 9.0, 1.05, 20.0)))
    starts = np.full(12, 100.0)
    trips = drive(np.random.default_rng(0), starts, starts + 3, driver.actions, day, rides)
    for shift, actions in enumerate(driver.actions):
        expected = plain_correction.trips_of(100, 103, actions, 7.25, 13.1, 1.05)
        assert trips.pickup[trips.shift == shift] == pytest.approx(expected)
    assert np.nanmax(trips.idle) > 30


def test_shifts_scores_are_the_gradients_of_the_plain_likelihood():
    driver = draw_driver(0, 1, 3, MARKET)
    scores = Paths(driver.first_slots, driver.bins, driver.actions).scores(driver.theta, MARKET)
    rows = plain_rows(decisions_of(driver.half_hours().filter(shift_id=2)))
    expected = plain_rest_breaks.differences(
        lambda at: plain_rest_breaks.log_likelihood(at, MARKET.transitions, rows), driver.theta
    )
    np.testing.assert_allclose(scores[1], expected, atol=2e-3)


def test_scores_at_each_shifts_own_parameters_are_the_same_gradients():
    driver = draw_driver(0, 1, 30, MARKET)
    paths, thetas = Paths(driver.first_slots, driver.bins, driver.actions), generate.MEANS.values()
    is_day, (day, night) = np.arange(30)[:, None] % 3 == 0, thetas
    expected = np.where(is_day, paths.scores(day, MARKET), paths.scores(night, MARKET))
    found = paths.own_scores(np.where(is_day, day, night), MARKET)
    np.testing.assert_allclose(found, expected, atol=5e-3)


def test_a_driver_with_two_shifts_gets_the_mode_that_scipy_finds():
    decisions = decisions_of(draw_driver(0, 0, 2, MARKET).half_hours())
    prior = hierarchy.Normal(generate.MEANS["day"], np.diag((hierarchy.VAGUE / 10) ** 2))

    def loss(z):
        theta = prior.mean + z * hierarchy.VAGUE / 10
        return z @ z / 2 - log_likelihood(theta, MARKET, decisions, False)[0]

    found = (hierarchy.posterior(decisions, MARKET, prior).mode - prior.mean) * 10 / hierarchy.VAGUE
    np.testing.assert_allclose(found, minimize(loss, np.zeros(13)).x, atol=0.01)


def test_em_reaches_the_top_of_the_marginal_likelihood_and_its_errors_are_its_curvature():
    rng, count = np.random.default_rng(0), 400
    covariances = np.array([np.diag(rng.uniform(0.2, 1, 13)) for _ in range(count)]) / 1e4
    noise = np.sqrt(covariances.diagonal(axis1=1, axis2=2)) * rng.standard_normal((count, 13))
    estimates = 0.02 * rng.standard_normal((count, 13)) + noise
    informations = np.linalg.inv(covariances)
    pulls = np.einsum("dij,dj->di", informations, estimates)
    found = hierarchy.climb(hierarchy.Quadratics(informations, pulls), np.eye(13) / 1e4, 60)
    mean, spread = found.prior.mean, found.prior.covariance

    def at(shift, factor):
        return plain_correction.marginal_log_likelihood(
            estimates, covariances, mean + shift, spread * factor
        )

    assert at(0, 1) > max(at(2e-4, 1), at(-2e-4, 1), at(0, 1.02), at(0, 0.98))
    variances, errors = found.variances()
    assert variances.mean() == pytest.approx(0.02**2, rel=0.06)
    assert errors == pytest.approx((variances + 0.6e-4) * np.sqrt(2 / count), rel=0.03)


def test_a_spread_seen_through_errors_of_measurement_is_the_true_one():
    rng, count = np.random.default_rng(0), 400
    response = 0.5 * np.eye(13) + 0.05 * rng.standard_normal((13, 13))
    true = 0.1 * rng.standard_normal((count, 13))
    seen = 1 + true @ response.T + 0.01 * rng.standard_normal((count, 13))
    quadratics = hierarchy.Quadratics(np.tile(1e4 * np.eye(13), (count, 1, 1)), 1e4 * seen)
    found = hierarchy.climb(quadratics, np.eye(13) / 100, 10).through(response)
    assert found.variances()[0] == pytest.approx(true.var(axis=0), rel=0.1)
    means = found.quadratics.posteriors(found.prior)[0]
    assert np.std(means - means.mean(axis=0) - true) < 0.03


def test_with_sessions_only_rides_that_run_over_and_last_breaks_hide_choices():
    def actions(*rows):
        return np.array([["wbe".find(letter) for letter in row.ljust(7)] for row in rows])

    true = actions("wbbwe", "wbbwe", "wwbe", "wwe")
    pickup, dropoff = np.array([20, 95, 20, 55, 55.0]), np.array([46, 129, 44, 68, 71.0])
    trips = Trips(np.array([0, 0, 1, 2, 3]), pickup, dropoff, *np.zeros((4, 5)))
    seen = read_sessions(np.zeros(4), true, trips, Reading(15, 10))
    assert seen.tolist() == actions("wwbwe", "wbbwe", "wwe", "wwwe").tolist()


def test_likelihoods_with_no_peak_do_not_widen_the_spread_without_end():
    pulls = np.random.default_rng(0).normal(size=(20, 13))
    slopes_alone = hierarchy.Quadratics(np.zeros((20, 13, 13)), pulls)
    spread = hierarchy.climb(slopes_alone, np.eye(13), 60).prior.covariance
    assert np.sqrt(spread.diagonal()) == pytest.approx(hierarchy.VAGUE)


def test_what_a_dates_shifts_share_is_the_variance_of_its_shock():
    rng, dates = np.random.default_rng(0), np.arange(40_000) % 200
    shocks, noise = 0.3 * (-1.0) ** dates, rng.normal(5, 1, len(dates))
    assert shared_with_others(shocks + noise, dates).mean() == pytest.approx(0.09, rel=0.15)
    assert shared_with_others(noise, dates).mean() == pytest.approx(0, abs=0.002)
    # The excesses are −3, −1, 1 and 3, and the last shift is alone on its date.
    by_hand = shared_with_others(np.array([1.0, 3, 5, 7]), np.array([9, 9, 9, 4]))
    assert by_hand.tolist() == [0, 1, -2, 0]
