"""The grid simulator, its table, and the inverse."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from laborflex import api
from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.simulator import DISPATCH_RULES, simulate
from laborflex.models.market.streets import Streets
from support import plain_matching
from support.findings import finding
from support.interface import lost_results
from support.market_paper import TABLE_7

SMALL = Streets(0.4, 0.6, (3, 1), (1, 1))


@pytest.mark.parametrize("dispatch", [None, "closest", "scarce_side"])
@pytest.mark.parametrize("batch", [8, 22])
def test_the_simulator_agrees_with_a_plain_one(dispatch, batch):
    found = simulate(SMALL, 10, 6 * batch, 1, 12, dispatch=dispatch, effort=100_000, seed=[0])
    search, wait, matches = plain_matching.steady(SMALL, 10, batch, dispatch, 600)
    assert found.matches == pytest.approx(matches, rel=0.02)
    assert (found.search_minutes, found.wait_minutes) == pytest.approx((search, wait), rel=0.06)
    assert found.search_minutes + 5 == pytest.approx(60 * 10 / found.matches, rel=0.005)


@pytest.mark.parametrize("dispatch", [None, *DISPATCH_RULES])
def test_the_papers_first_hour_agrees_with_a_plain_one(dispatch):
    # Long enough, and with so little patience, that every rule binds.
    streets = Streets(0.4, 3, (3, 1), (1, 1), patience_minutes=7, first_hour=True)
    found = simulate(streets, 8, 48, 1, 12, dispatch=dispatch, effort=100_000, seed=[0])
    assert found[:2] == pytest.approx(plain_matching.first_hour(streets, 8, 8, dispatch, 150), 0.05)


@pytest.mark.parametrize("dispatch", [None, "slow", "closest"])
def test_slow_cruising_is_slow_traffic_for_vacant_cabs_alone(dispatch):
    run = partial(simulate, cabs=10, passengers=60, dispatch=dispatch, effort=500, seed=[0])
    same = run(SMALL, miles=1, mph=12) if dispatch == "closest" else run(SMALL, miles=0.5, mph=6)
    assert run(replace(SMALL, cruise_speed=0.5), miles=1, mph=12) == same


@pytest.mark.parametrize("row", TABLE_7, ids=lambda row: f"{row[0]:.0f}-{row[1]:.0f}")
def test_the_preset_meets_table_7(tmp_path, row):
    given = {"passengers": row[0], "cabs": int(row[1]), "miles": 2.56, "mph": 12, "effort": 5000}
    options = api.Options(
        tmp_path, "nyc-2013", {f"matching.{key}": value for key, value in given.items()}
    )
    found = api.simulate("matching", options).facts
    assert not lost_results(options, "simulate-matching")
    assert finding(options, "matching.wait_minutes")["estimate"] == found["wait_minutes"]
    assert found["matches"] == pytest.approx(row[4], rel=0.06)
    assert found["search_minutes"] == pytest.approx(row[2], abs=1)
    assert found["wait_minutes"] == pytest.approx(row[3], abs=0.5)


def test_resampled_tables_spread_as_those_of_other_seeds_do():
    hours = Conditions(np.linspace(30, 90, 24), np.full(24, 1.7), np.full(24, 13.0))

    def spread(tables):
        return np.std(
            [np.log(one.times(hours, 4 * hours.cabs)[1]) for one in tables], 0, ddof=1
        ).mean()

    tables = [Matching(SMALL, None, 2000, seed) for seed in range(12)]
    assert spread(tables[0].resampled(hours, 4 * hours.cabs, 50)) == pytest.approx(
        spread(tables), rel=0.4
    )


def test_the_table_interpolates_inverts_and_flags_what_it_cannot():
    matching, passengers = Matching(SMALL, None, 10_000, 0), np.array([90.0, 250, 330])
    hours = Conditions(np.full(3, 43.0), np.full(3, 1.7), np.full(3, 13.0))
    direct = np.array(
        [
            simulate(SMALL, 43, n, 1.7, 13, dispatch=None, effort=100_000, seed=[9])
            for n in passengers
        ]
    )
    assert pytest.approx(direct[:, :2], rel=0.07) == np.array(matching.times(hours, passengers)).T
    coarse = replace(matching, is_coarse=True).times(hours, passengers)
    assert pytest.approx(direct[:, :2], rel=0.12) == np.array(coarse).T
    found, waits, statuses = matching.invert(hours, direct[:, 0])
    assert found == pytest.approx(passengers, rel=0.02) and set(statuses) == {"inverted"}
    assert waits == pytest.approx(direct[:, 1], rel=0.07)
    odd = Conditions(np.array([43.0, 43, 1]), hours.miles, hours.mph)
    found, _, statuses = matching.invert(odd, np.array([0.001, 5000, 5]))
    assert (
        list(statuses) == ["not_invertible", "outside_table", "outside_table"]
        and np.isnan(found).all()
    )
