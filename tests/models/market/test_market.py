"""Estimates and findings from a synthetic market, and the market's panel."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from laborflex import api
from laborflex.models.market import demand, supply
from laborflex.models.market.days import fit_days
from laborflex.models.market.gaps import with_short_breaks_as_search
from laborflex.models.market.synthetic import ELASTICITY
from support.findings import finding, numbers, ratio_interval, withheld
from support.helpers import BROOKLYN, MIDTOWN, copy_of, table, through, trip
from support.interface import lost_results

PAPERS_GROUPS = {"market.hour_groups": [2, 6, 10, 15, 20]}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    settings = {"synth.weeks": 12, "matching.effort": 4000}
    api.synth(folder, api.Options(settings=settings), model="market")
    hours = pl.read_csv(folder / "market_hours.csv", try_parse_dates=True)
    settings = {
        "matching.effort": 4000,
        "equilibrium.draws": 20,
        "equilibrium.medallion_changes": [0.1],
    }
    options = api.Options(folder / "workspace", folder / "config.toml", settings)
    api.estimate("market", options, data=folder / "market_hours.csv")
    return folder, hours, options


def test_demand_its_elasticity_and_supply_are_recovered(made):
    folder, hours, options = made
    errors = table(options, "market.hours")["passengers"] / hours["true_passengers"] - 1
    assert errors.null_count() == 0 and errors.abs().mean() < 0.01
    found = pl.DataFrame(api.truth(folder, options).sections[0].rows)
    assert found.height == 2 + len(supply.TERMS)
    assert (
        found.remove(unit="demand_ols")["z"].abs().max()
        < 4
        < found.filter(unit="demand_ols")["z"].item()
    )
    assert found.filter(unit="demand_iv")["estimate"].item() == pytest.approx(ELASTICITY, rel=0.15)
    stopping = table(options, "market.stopping").filter(pl.col("vehicle_hours") > 2000)
    assert (stopping["observed"] - stopping["predicted"]).abs().max() < 0.04


def test_the_baseline_returns_the_generating_fleet_and_changes_go_the_right_way(made):
    folder, hours, options = made
    api.simulate("equilibrium", options)
    assert not lost_results(options, "simulate-equilibrium")
    baseline = table(options, "equilibrium.hours").filter(scenario="baseline")
    means = pl.mean("cabs", "true_passengers")
    usual = hours.group_by(hour=pl.col("hour_at").dt.hour()).agg(means).sort("hour")
    steady = pl.read_csv(folder / "steady_state.csv")
    for name, truth in (("cabs", usual["cabs"]), ("passengers", usual["true_passengers"])):
        assert baseline[name].to_numpy() == pytest.approx(truth.to_numpy(), rel=0.03)
        assert baseline[name].mean() == pytest.approx(steady[name].mean(), rel=0.03)
    summary = table(options, "equilibrium.summary")
    assert summary.height == 15 and summary["residual"].max() < 1e-8
    assert (summary["matches"] <= summary["passengers"] * (1 + 1e-9)).all()
    waits = dict(summary.filter(demand="elastic").select("scenario", "wait_minutes_change").rows())
    assert (
        max(waits["dispatch"], waits["medallions_+10%"])
        < 0
        < min(waits["two_hail"], waits["density_0.5"])
    )
    assert waits["two_dispatch"] < waits["hail_and_dispatch"] < waits["two_hail"]
    fixed = summary.filter(demand="fixed").remove(scenario="density_0.5")
    assert fixed["passengers_change"].abs().max() < 1e-7
    page = Path(api.report(options).facts["path"]).read_text(encoding="utf-8")
    change, low, high = numbers(options, "equilibrium.wait_change", "medallions_+10%")
    means = [
        np.average(own["wait_minutes"], weights=own["matches"])
        for own in (
            baseline,
            table(options, "equilibrium.hours").filter(
                scenario="medallions_+10%", demand="elastic"
            ),
        )
    ]
    assert change == pytest.approx(means[1] / means[0] - 1)
    assert finding(options, "equilibrium.wait_change", "medallions_+10%")["text"] in page
    assert 'id="equilibrium.summary"' in page
    truth = pl.read_csv(folder / "other_markets.csv")["wait_change"][1]
    # The interval is about two standard errors each way, and the truth must be within four.
    assert low < change < high and abs(change - truth) < high - low < 0.3 * abs(truth)
    rules = table(options, "equilibrium.ranges").filter(scenario="two_dispatch")
    assert rules["choice"].to_list() == ["in_time", "one_mile", "half_mile", "scarce_side"]
    _, low, high = numbers(options, "equilibrium.wait_change", "two_dispatch", "fragile")
    assert rules["wait_minutes_change"].is_between(low, high).all()


def test_findings_are_the_mean_wait_and_the_2sls_slope(made):
    options = made[2]
    dates = api.query(
        "select sum(passengers * wait_minutes), sum(passengers) from market.hours group by "
        "hour_at::date",
        options,
    )
    wait, _, high = ratio_interval(*dates)
    noise = api.estimate("market", options, data=made[0] / "market_hours.csv").facts
    margin = np.hypot(high - wait, 1.959964 * noise["wait_simulation_error"])
    assert numbers(options, "market.wait_minutes") == pytest.approx(
        (wait, wait - margin, wait + margin)
    )
    slope, error = (
        table(options, "market.estimates")
        .filter(unit="demand_iv")
        .select("estimate", "std_error")
        .row(0)
    )
    assert numbers(options, "market.wait_elasticity") == pytest.approx(
        (slope, *stats.t.interval(0.95, 84, slope, error))
    )
    hours = table(options, "market.hours")
    assert demand.quick_slope(hours, range(24), ()) == pytest.approx(slope)
    assert error > 1.05 * demand.fit_demand(hours, range(24), ()).std_errors[0]


def test_the_weight_of_a_dollar_is_the_ratio_of_two_covariances_with_demand(made):
    days = table(made[2], "market.days")
    shift, earnings, level = (
        days.select(
            (own := pl.col("payoff_shift", "earnings", "demand"))
            - own.mean().over(pl.col("date").dt.weekday())
        )
        .to_numpy()
        .T
    )
    estimates = dict(table(made[2], "market.estimates")["term", "estimate"].rows())
    assert estimates["shock_scale"] == pytest.approx(earnings @ level / (shift @ level))
    draws = table(made[2], "market.draws").filter(term="shock_scale")["value"]
    error = table(made[2], "market.estimates").filter(unit="supply_days")["std_error"].item()
    assert (1 / draws).std() == pytest.approx(error, rel=0.05)


def test_demand_as_an_instrument_undoes_the_low_earnings_of_days_with_many_cabs():
    level, zeal = np.random.default_rng(0).normal(0, [[1], [0.1]], (2, 700))
    earnings = level - 10 * zeal
    days = pl.DataFrame({"earnings": earnings, "payoff_shift": earnings / 20 + zeal}).with_columns(
        date=pl.int_range(700).cast(pl.Date), demand=level
    )
    assert fit_days(days).estimates[0] == pytest.approx(1 / 20, abs=0.012)
    assert fit_days(days.with_columns(demand=None)).estimates[0] == pytest.approx(0, abs=0.012)


def again(made, folder, settings, change=None):
    """The estimate under other settings, or of a changed table."""
    data, options = made[0] / "market_hours.csv", copy_of(made[2], folder).setting(settings)
    if change:
        change(made[1]).write_csv(data := folder / "hours.csv")
    return options, api.estimate("market", options, data=data)


def test_rain_that_slows_traffic_and_brings_passengers_is_controlled_for(made):
    hours = table(made[2], "market.hours").drop("rain_inches")
    dry = demand.quick_slope(demand.with_rain(hours, None), range(24), ())
    wet = pl.Series(np.random.default_rng(0).random(hours.height) < 0.07)
    # Table 10's effects, in hours that are a tenth slower.
    effects = {"passengers": 0.28, "wait_minutes": 0.37, "mph_outside": -0.1}
    hours = hours.with_columns(pl.col(name) * (by * wet).exp() for name, by in effects.items())
    weather = hours.select(span=pl.lit("hour"), start_at="hour_at", rain_inches=0.05 * wet)
    known, unknown = (
        demand.with_rain(hours, one) for one in (weather, weather.with_columns(span=pl.lit("day")))
    )
    assert demand.fit_demand(known, range(24), ()).estimates[0] == pytest.approx(dry, abs=0.01)
    assert demand.quick_slope(unknown, range(24), ()) > dry + 0.3
    assert (demand.rain_known(known), demand.rain_known(unknown)) == (1, 0)
    found = demand.rain_check(known).filter(effects="hour")["estimate"]
    assert found.to_list() == pytest.approx([0.28, 0.37], abs=0.04)


def test_without_hourly_rain_the_elasticity_and_equilibria_are_fragile(made, tmp_path):
    daily = made[1].select(date=pl.col("hour_at").dt.date().unique(), rain_inches=0.0)
    daily.write_csv(tmp_path / "daily.csv")
    settings = {"weather.file": tmp_path / "daily.csv", "equilibrium.scenarios": ["medallions"]}
    options, found = again(made, tmp_path, settings)
    assert [one.verdict for one in found.findings] == ["supported", "fragile"]
    assert "weather.file" in found.caveats[-1]
    (change,) = api.simulate("equilibrium", options).findings
    assert change.verdict == "fragile" and "rain" in change.reason


def test_a_noisy_table_makes_the_elasticity_and_equilibria_fragile(made, tmp_path):
    settings = {"matching.effort": 500, "equilibrium.scenarios": ["medallions"]}
    options, found = again(made, tmp_path, settings)
    slope, low, high = numbers(options, "market.wait_elasticity", verdict="fragile")
    error = table(options, "market.estimates").filter(unit="demand_iv")["std_error"].item()
    assert (low, high) == pytest.approx(stats.norm.interval(0.95, slope, 3 * error))
    assert low < ELASTICITY < high and "matching.effort" in found.findings[1].remedy
    (change,) = api.simulate("equilibrium", options).findings
    own = table(options, "equilibrium.intervals").filter(outcome="wait_minutes")
    assert change.high - change.low == pytest.approx(3 * (own["high"] - own["low"]).item())


def test_split_and_thinner_markets_say_that_they_rest_on_the_form_of_the_map(made, tmp_path):
    scenarios = ["medallions", "two_hail", "density"]
    settings = {"market.map_doubt": 0.05, "equilibrium.scenarios": scenarios}
    options, _ = again(made, tmp_path, settings)
    for one in api.simulate("equilibrium", options).findings:
        missed = {check.check for check in one.checks if check.outcome == "fragile"}
        is_thinner = one.variant != "medallions_+10%"
        assert ("map_form" in missed) == ("map of this form" in one.text) == is_thinner
    assert table(options, "equilibrium.ranges").filter(assumption="map").height == 6


def test_drivers_of_other_weeks_show_no_scale_and_reject_an_assumed_one(made, tmp_path):
    def placebo(hours):
        return hours.with_columns(pl.col("hour_at") + timedelta(weeks=1)).head(1800)

    assert again(made, tmp_path / "a", {}, placebo)[1].facts["supply"] == "earnings_do_not_matter"
    settings = {"market.shock_scale": 15, "equilibrium.scenarios": ["medallions"]}
    options, _ = again(made, tmp_path / "b", settings, placebo)
    api.simulate("equilibrium", options)
    assert withheld(options, "equilibrium.wait_change", "medallions_+10%")[0] == "scale_fits"


def test_one_cost_for_all_hours_is_no_estimate_of_the_scale(made, tmp_path):
    options, found = again(made, tmp_path, {"market.hourly_costs": False})
    scale = table(options, "market.estimates").filter(term="shock_scale")["estimate"].item()
    assert found.facts["scale"] == "hours" and abs(scale / 15 - 1) > 0.3


def test_groups_of_hours_bias_the_elasticity_and_its_range_reaches_the_estimate_with_none(
    made, tmp_path
):
    options, _ = again(made, tmp_path, PAPERS_GROUPS | {"market.shifts_file": ""})
    *grouped, _ = table(options, "market.groupings")["estimate"]
    slope, low, high = numbers(options, "market.wait_elasticity", verdict="fragile")
    assert len(grouped) == 11 and low < ELASTICITY < 2 * slope and high >= max(grouped)


def test_an_elasticity_whose_sign_rests_on_the_groups_of_hours_is_withheld(made, tmp_path):
    def with_a_rush_hour(hours):
        is_rush = pl.col("hour_at").dt.hour().is_in([16, 17])
        return hours.drop("trips").with_columns(pl.col("search_minutes") / (1 + 2 * is_rush))

    options, _ = again(made, tmp_path, PAPERS_GROUPS | {"market.shifts_file": ""}, with_a_rush_hour)
    slopes = table(options, "market.groupings")["estimate"]
    assert slopes.min() < 0 < slopes.max()
    assert "sign_across_groups" in withheld(options, "market.wait_elasticity")


@pytest.mark.parametrize(
    ("wrong", "speeds"),
    [
        ({"map.length_miles": 1.1}, [1, 1, 0.51]),
        ({"matching.cruise_speed": 0.51, "market.map_doubt": 0.1}, [1, 0.51, 0.51]),
    ],
)
def test_the_range_across_maps_holds_the_wait_on_the_true_one(made, tmp_path, wrong, speeds):
    settings = {"market.map_doubt": 0.25, "market.shifts_file": ""} | wrong
    options, _ = again(made, tmp_path, settings, lambda hours: hours.head(336))
    wait, low, _ = numbers(options, "market.wait_minutes", verdict="fragile")
    assert table(options, "market.maps")["cruise_speed"].to_list() == speeds
    truth = made[1].head(336)
    assert (
        low < np.average(truth["true_wait_minutes"], weights=truth["true_passengers"]) < 0.9 * wait
    )


@pytest.mark.parametrize(
    ("shuffled", "check"),
    [
        (pl.col("search_minutes").shuffle(0), "hours_in_order"),
        (
            pl.col("search_minutes").shuffle(0).over(pl.col("hour_at").dt.hour()),
            "search_fits_trips",
        ),
    ],
)
def test_search_times_of_other_rows_leave_no_finding(made, tmp_path, shuffled, check):
    options, found = again(
        made,
        tmp_path,
        {"market.shifts_file": ""},
        lambda rows: rows.head(336).with_columns(shuffled),
    )
    assert check in withheld(options, "market.wait_minutes")
    assert {one.verdict for one in found.findings} == {"unsupported"}


def test_kilometres_for_miles_do_not_add_up_to_the_trips_and_leave_no_wait(made, tmp_path):
    _, hours, options = made
    hours.head(336).with_columns(pl.col("miles") * 1.609).write_csv(tmp_path / "h.csv")
    other = copy_of(options, tmp_path)
    api.estimate("market", other, data=tmp_path / "h.csv")
    assert "trips_fit" in withheld(other, "market.wait_minutes")


def test_the_cache_changes_no_result_even_when_damaged(made):
    folder, _, options = made
    before = table(options, "market.hours")
    for path in (options.workspace / "cache" / "matching").iterdir():
        path.write_bytes(path.read_bytes()[:-99])
    api.estimate(
        "market", options.setting({"market.owner_drivers": 3}), data=folder / "market_hours.csv"
    )
    assert table(options, "market.hours").equals(before)


@pytest.mark.parametrize(("width", "is_noted"), [(0.4, False), (2, True)])
def test_a_map_on_which_many_passengers_give_up_is_noted(made, tmp_path, width, is_noted):
    made[1].head(2).write_csv(tmp_path / "hours.csv")
    settings = {"map.width_miles": width, "map.length_miles": 2 * width, "matching.effort": 2000}
    options = api.Options(tmp_path / "workspace", settings=settings)
    api.estimate("market", options, data=tmp_path / "hours.csv")
    assert ("few_give_up" in finding(options, "market.wait_minutes")["missed"]) == is_noted


def test_the_market_panel(options):
    core = [[-74.0, 40.7], [-73.9, 40.7], [-73.9, 40.8], [-74.0, 40.8]]
    trips = [
        trip("a", "09:00", 12, miles=2.0),
        trip("a", "09:18", 12, miles=2.0),
        trip("b", "09:00", 6, miles=3.0, origin=BROOKLYN, to=BROOKLYN),
        trip("b", "09:50", 10, miles=1.0, origin=BROOKLYN, to=BROOKLYN),
    ]
    trips += [trip("c", 420 + 20 * n, origin=(MIDTOWN[0], 40.71 + n / 100)) for n in range(9)]
    through("panel", trips, options, {"city.core": core, "breaks.router": "none", "map.areas": 3})
    hours = table(options, "market_hours").drop("hour_at")
    # b's 44 minutes between trips are a break.
    assert hours.row(0) == pytest.approx((46 / 60, 4, 1.5, 2, 12, 15, 1, True))
    assert hours.select("cabs", "trips", "search_minutes").row(1) == (0, 0, None)
    # For the market, a gap of up to 45 minutes is a search.
    gaps = table(options, "gaps")
    for longest, minutes in ((45, 44), (43, 0)):
        found = with_short_breaks_as_search(table(options, "market_hours"), gaps.lazy(), longest)
        assert found.select("cabs", "search_minutes").row(0) == pytest.approx(
            ((46 + minutes) / 60, (6 + minutes) / 4), abs=1e-5
        )
    assert table(options, "areas")["pickup_share"].to_list() == pytest.approx(
        [3 / 11, 5 / 11, 3 / 11]
    )
