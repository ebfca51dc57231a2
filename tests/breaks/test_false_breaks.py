"""The model of searches, and the breaks that it finds to be false."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.optimize import minimize, minimize_scalar

from laborflex import api
from laborflex.breaks.search_model import (
    IS_FITTED,
    IS_LONG,
    LOWEST_SHAPE,
    MINUTES,
    Searches,
    best_rival,
    break_chances,
    disputed_share,
    tail_doubt,
)
from laborflex.synth.truth import true_table
from support.findings import finding, numbers, withheld
from support.helpers import copy_of, steady, table, through


def by_minute(rng, draw):
    return np.array(
        [np.bincount(draw(rng).round().clip(0, 120).astype(int), minlength=121) for _ in range(24)]
    ).astype(float)


def test_the_fit_is_the_truncated_gamma_that_scipy_finds():
    counts = np.tile(
        by_minute(np.random.default_rng(0), lambda r: r.gamma(1.3, 6, 900))[0], (24, 1)
    )

    def density(point):
        values = stats.gamma.pdf(MINUTES.clip(min=1), point[0], scale=point[1])
        return values / values[IS_FITTED].sum()

    short = counts[0, IS_FITTED]
    best = minimize(
        lambda point: -short @ np.log(density(point)[IS_FITTED]), [1, 5], method="Nelder-Mead"
    )
    expected = short.sum() * density(best.x)[IS_LONG].sum()
    assert Searches.fit(counts).counts[5, IS_LONG].sum() == pytest.approx(expected, rel=0.01)


def test_a_shape_under_the_floor_is_held_there_and_widens_the_doubt():
    counts = np.tile(1e4 * stats.gamma.pdf(MINUTES.clip(min=1), 0.3, scale=16), (24, 1))

    def density(scale):
        values = stats.gamma.pdf(MINUTES.clip(min=1), LOWEST_SHAPE, scale=scale)
        return values / values[IS_FITTED].sum()

    short, held, rival = counts[0, IS_FITTED], Searches.fit(counts), best_rival(counts)
    scale = minimize_scalar(lambda at: -short @ np.log(density(at)[IS_FITTED]), bounds=(2, 30)).x
    assert held.counts[0, IS_LONG] == pytest.approx(short.sum() * density(scale)[IS_LONG], rel=1e-3)
    assert rival.counts[:, 1:] == pytest.approx(counts[:, 1:], rel=1e-4)
    assert tail_doubt(held, rival) > 0.3


def test_with_no_breaks_every_long_gap_is_a_search_and_with_quick_searches_none_is():
    rng = np.random.default_rng(0)
    slow = by_minute(rng, lambda r: r.gamma(1, 8, 20_000))
    chances = break_chances(slow, Searches.fit(slow).counts)
    assert np.average(chances[:, IS_LONG], weights=slow[:, IS_LONG]) < 0.05
    mixed = by_minute(rng, lambda r: np.r_[r.gamma(2, 1, 5000), r.uniform(25, 90, 500)])
    chances = break_chances(mixed, Searches.fit(mixed).counts)
    assert np.average(chances[:, IS_LONG], weights=mixed[:, IS_LONG]) > 0.999


def test_the_disputed_breaks_are_the_searches_that_the_gamma_misses():
    minutes, rests = MINUTES.clip(min=1), 20.0 * ((MINUTES >= 20) & (MINUTES < 100))

    def disputed_and_missed(density):
        gaps = np.tile(1e4 * density + rests, (24, 1))
        gamma, breaks = Searches.fit(gaps), gaps * IS_LONG
        missed = (1e4 * density - gamma.counts)[:, IS_LONG].sum() / breaks.sum()
        return disputed_share(gaps, breaks, gamma, best_rival(gaps)), missed

    disputed, missed = disputed_and_missed(stats.lognorm.pdf(minutes, 0.9, scale=6))
    assert disputed == pytest.approx(missed, rel=0.1) and missed > 0.1
    assert disputed_and_missed(stats.gamma.pdf(minutes, 1.2, scale=6))[0] < 1e-3


def test_the_false_share_and_each_gaps_chance_match_the_citys_truth(small_city):
    folder, _, options = small_city
    truth = true_table(folder, "breaks").select("driver_id", "end_at", is_true=True)
    gaps = table(options, "gaps").filter("is_break", pl.col("excluded").is_null())
    gaps = gaps.join(truth, on=["driver_id", "end_at"], how="left").with_columns(
        pl.col("is_true").fill_null(False)
    )
    assert gaps.filter("at_airport")["break_probability"].count() == 0
    gaps = gaps.drop_nulls("break_probability")
    share, low, high = numbers(options, "breaks.false_share")
    assert share == pytest.approx(1 - gaps["break_probability"].mean(), abs=1e-5)
    assert low < 1 - gaps["is_true"].mean() < high < 1.5 * share
    for _, band in gaps.group_by((3 * pl.col("break_probability")).floor().clip(0, 2)):
        assert band["is_true"].mean() == pytest.approx(band["break_probability"].mean(), abs=0.1)
    assert "few_false_breaks" in finding(options, "breaks.per_shift")["missed"]
    _, low, high = numbers(options, "breaks.per_shift", verdict="fragile")
    assert low < truth.height / table(options, "shifts").height < high


def test_a_small_log_has_no_probabilities(options):
    through("breaks", steady("a", 0, 12), options)
    assert withheld(options, "breaks.false_share") == ["searches_seen"]
    assert table(options, "gaps")["break_probability"].count() == 0


def test_with_no_driving_times_the_share_is_only_a_lower_bound(small_city, tmp_path):
    options = copy_of(small_city[2], tmp_path).setting({"breaks.router": "none"})
    assert api.breaks(options).facts["tail_doubt"] > 0.3
    gaps = table(options, "gaps").filter("is_break", pl.col("excluded").is_null(), at_airport=False)
    false = gaps.join(true_table(small_city[0], "breaks"), on=["driver_id", "end_at"], how="anti")
    share, _, high = numbers(
        api.Options(options.workspace), "breaks.false_share", verdict="fragile"
    )
    assert share < false.height / gaps.height and high == 1
