"""A market from published hourly means and rates alone."""

import shutil

import numpy as np
import polars as pl
import pytest

from laborflex import api
from laborflex.errors import InputError
from laborflex.models.market import supply
from laborflex.models.market.equilibrium import hourly_earnings
from support.findings import finding, numbers, withheld
from support.helpers import copy_of, table
from support.market_paper import NEW_YORK, TABLE_6, TABLE_11, TABLE_12, TABLE_13

QUICK = {
    "market.map_doubt": 0,
    "equilibrium.scenarios": ["two_hail", "all_fleet"],
    "equilibrium.draws": 20,
}


@pytest.fixture(scope="module")
def new_york(tmp_path_factory):
    options = api.Options(tmp_path_factory.mktemp("new-york"), NEW_YORK / "config.toml", QUICK)
    api.estimate("market", options, data=NEW_YORK / "hours.csv")
    return options, api.simulate("equilibrium", options)


def test_two_hail_markets_come_within_ten_points_of_table_13(new_york):
    options, result = new_york
    row = table(options, "equilibrium.summary").filter(scenario="two_hail", demand="elastic")
    assert 100 * row.select("^.*_change$").to_numpy()[0] == pytest.approx(
        TABLE_13["two_hail"], abs=10
    )
    assert result.facts["largest_miss"] < 0.01
    ranges = table(options, "equilibrium.ranges")
    assert ranges["choice"].to_list() == ["25", "100", "-0.613", "-1.84"]
    change, low, high = numbers(options, "equilibrium.wait_change", "two_hail", "fragile")
    # Drivers who mind money more leave a thinner market in greater numbers.
    assert (high, low) == tuple(ranges["wait_minutes_change"][:2]) and low < change < high


def test_the_rates_are_met_and_show_the_handover_at_five(new_york):
    options = new_york[0]
    assert table(options, "market.medallions")["handover_hour"].item() == 5
    assert table(options, "market.starting")["predicted"].to_numpy() == pytest.approx(
        TABLE_12, abs=1e-3
    )
    stopping = table(options, "market.stopping").filter(pl.col("hours_on_shift") <= 14)
    assert stopping["observed"].to_numpy() == pytest.approx(TABLE_11.ravel())
    usual = table(options, "market.by_hour")
    assert usual["passengers"].to_numpy() == pytest.approx(TABLE_6[:, 1], rel=0.01)
    assert numbers(options, "market.wait_minutes")[0] == pytest.approx(
        np.average(usual["wait_minutes"], weights=usual["passengers"])
    )
    assert withheld(options, "market.wait_elasticity")[0] == "dates"


def test_the_examples_scale_gives_the_supply_elasticity_that_its_config_says(new_york):
    usual = table(new_york[0], "market.by_hour")
    fares, miles, mph, search = usual["fare_per_minute", "miles", "mph", "search_minutes"]
    earnings = hourly_earnings(fares, 60 * miles / mph, search).to_numpy()
    dollars = table(new_york[0], "market.estimates").filter(unit="supply")["estimate"]
    point = supply.in_dollars(np.r_[dollars, np.zeros(52)])
    cabs = [
        supply.steady_fleet(*supply.chances(point, part * earnings, np.array([5]))).sum()
        for part in (1, 1 - 0.1614)
    ]
    assert cabs[1] / cabs[0] - 1 == pytest.approx(-0.3249, abs=0.04)


def test_all_fleet_with_no_owners_says_that_it_changes_nothing(new_york):
    options, result = new_york
    assert "all_fleet" not in table(options, "equilibrium.summary")["scenario"]
    assert "changes nothing" in finding(options, "equilibrium.wait_change", "all_fleet")["reason"]
    assert "changes nothing" in result.warnings[0]


def spoilt(new_york, folder, name, change, settings=None):
    example = shutil.copytree(NEW_YORK, folder / "example")
    change(pl.read_csv(example / name)).write_csv(example / name)
    own = QUICK | {"equilibrium.scenarios": ["medallions"]} | (settings or {})
    options = api.Options(copy_of(new_york[0], folder).workspace, example / "config.toml", own)
    return options, api.estimate("market", options, data=example / "hours.csv")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("stopping.csv", pl.col("rate") * 100, "line 2 and others: rate is not from 0 to 1"),
        ("stopping.csv", pl.col("hours_on_shift") - 1, "hours_on_shift is under 1"),
        ("starting.csv", pl.col("hour") + 1, "line 25: hour is not from 0 to 23"),
        ("starting.csv", pl.when(pl.col("hour") != 7).then("rate"), "no rate for hour 7"),
        ("hours.csv", pl.col("hour") // 2, "this hour is given twice"),
    ],
)
def test_faulty_aggregates_are_refused(new_york, tmp_path, name, change, message):
    with pytest.raises(InputError, match=message):
        spoilt(new_york, tmp_path, name, lambda rows: rows.with_columns(change))


def test_rates_of_other_hours_leave_no_equilibrium(new_york, tmp_path):
    later = pl.format("{}:00", (pl.col("hour") + 5) % 24).alias("hour")
    options, _ = spoilt(new_york, tmp_path, "hours.csv", lambda rows: rows.with_columns(later))
    api.simulate("equilibrium", options.setting({"equilibrium.medallion_changes": [0.01]}))
    assert "rates_fit_cabs" in withheld(options, "equilibrium.wait_change", "medallions_+1%")
