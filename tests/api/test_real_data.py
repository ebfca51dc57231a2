"""Public trip files, where they are at hand."""

import re

import polars as pl
import pytest

from laborflex import api
from laborflex.errors import InputError
from laborflex.results import Skipped
from support import ROOT
from support.cabspotting import change_scores, depot_visits, published_trips, trip_outcomes
from support.findings import numbers, withheld
from support.helpers import command, table


def test_san_francisco_goes_through_every_stage(real_data, tmp_path):
    quick = {"matching.effort": 2000}
    options = api.Options(tmp_path, "san-francisco", quick)
    results = api.run(real_data / "san-francisco" / "trips.csv.gz", options)
    assert results[0].tables == {"trips": 348_678, "rejected": 0}
    skipped = [result.skipped for result in results if isinstance(result, Skipped)]
    assert skipped == [
        "simulate-hours-limit",
        "estimate-reservation-wage",
        "estimate-work-cost",
        "simulate-equilibrium",
        "estimate-hours-offers",
    ]
    caveats = [result.caveats for result in results if not isinstance(result, Skipped)]
    assert all("vehicle" in own[0] and "tariff" in own[1] for own in caveats)
    stated = api.table("findings", options).drop_nulls("estimate")
    assert {*stated["stage"]} == {
        "ingest",
        "breaks",
        "panel",
        "estimate-pay",
        "estimate-elasticity",
    }
    assert table(options, "elasticity.fits").filter(unit="iv_gross")["first_stage_f"].item() > 100
    # Schmidt (2018) has 0.256 for New York.
    _, low, high = numbers(options, "elasticity.gross", verdict="fragile")
    assert low < 0.256 < high and withheld(options, "elasticity.net")
    placebos = table(options, "elasticity.stopping_placebos")
    assert set(placebos.remove("passes")["unit"]) == {"linear", "bins"}
    assert {"ids_are_drivers", "few_queues"} <= {*withheld(options, "fixed_schedule.loss_dollars")}
    assert 7800 < results[1].facts["false_breaks"] < 12_500
    # The traces stop for 52 minutes across this noon.
    assert "05-21 11" in table(options, "outages")["start_at"].dt.to_string("%m-%d %H")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not {*table(options, "shifts")["driver_id"]} & {*re.findall(r"\w+", page)}
    pooled = table(options, "rest_breaks.fits").filter(level="pooled")
    assert pooled.select("unit", "status").rows() == [("day", "converged"), ("night", "converged")]
    several = table(options, "shifts").filter(pl.col("trips") > 1)
    assert (several["end_at"] - several["start_at"]).max().total_seconds() <= 18 * 3600


def test_cabspottings_own_files_need_no_config_and_give_the_published_trips(real_data, tmp_path):
    folder, options = (
        real_data / "san-francisco",
        api.Options(tmp_path, settings={"ingest.buckets": 2}),
    )
    result = api.ingest(folder / "raw_pings", options)
    assert (result.facts["rows"], result.facts["drivers"], result.facts["depots"]) == (50_911, 3, 1)
    outcomes = trip_outcomes(published_trips(folder), options)
    assert (outcomes == "found").mean() > 0.95 and "unexplained" not in outcomes


@pytest.mark.long
def test_san_franciscos_pings_and_trips_agree(real_data, tmp_path):
    folder = real_data / "san-francisco"
    pings, trips = api.Options(tmp_path / "pings"), api.Options(tmp_path / "trips")
    for file, options in (("pings.parquet", pings), ("trips.csv.gz", trips)):
        api.ingest(folder / file, options), api.breaks(options)
    outcomes = trip_outcomes(published_trips(folder), pings)
    assert len(outcomes) == 348_678 and (outcomes == "found").mean() > 0.95
    assert change_scores(depot_visits(folder), trips).filter("held_out")["f1"].item() >= 0.76
    _, low, high = numbers(pings, "breaks.rule_precision", "market")
    assert low < 0.37 < high


def test_the_nyc_pair_is_accounted_for_and_too_short_to_estimate(real_data, tmp_path):
    folder = real_data / "nyc"
    zones = {"zones.file": folder / "community_districts.geojson", "zones.name_property": "BoroCD"}
    options = api.Options(tmp_path, settings=zones)
    result = api.ingest([folder / "trip_data_1.csv", folder / "trip_fare_1.csv"], options)
    assert (result.tables["trips"], result.tables["rejected"]) == (10_000, 0)
    fares = pl.read_csv(folder / "trip_fare_1.csv", infer_schema_length=None)
    expected = (fares[" fare_amount"] + fares[" surcharge"]).sum()
    assert table(options, "trips")["fare"].sum() == pytest.approx(expected)
    api.breaks(options)
    assert table(options, "shifts")["trips"].sum() == 10_000
    assert "105" in table(options, "gaps")["zone"]
    assert api.panel(options).tables["half_hours"] > 0
    with pytest.raises(InputError, match="too few shifts"):
        api.estimate("rest-breaks", options)


@pytest.mark.parametrize(
    ("name", "rows", "rejected", "is_sample"),
    [
        ("chicago/fleet_2022-04-01.parquet", 19_456, 0, False),
        ("chicago/portal_export.csv", 1_250, 1, True),
        ("nyc/debs_2015.csv", 10_004, 0, False),
        ("nyc/medallion_days.csv", 618, 57, False),
    ],
)
def test_other_feeds_need_no_config(real_data, tmp_path, name, rows, rejected, is_sample):
    options = api.Options(tmp_path)
    result = api.ingest(real_data / name, options)
    assert (result.tables["trips"], result.tables["rejected"]) == (rows - rejected, rejected)
    assert result.facts["looks_sampled"] == is_sample
    api.breaks(options)
    assert api.panel(options).tables["half_hours"] > 0


def test_the_chicago_day_runs_to_its_report(real_data, tmp_path):
    log = real_data / "chicago" / "fleet_2022-04-01.parquet"
    done = command("run", log, "--model", "elasticity", "-w", tmp_path)
    assert done.returncode == 0 and (tmp_path / "report.html").is_file()


def test_the_current_yellow_file_is_refused(real_data, tmp_path):
    done = command("ingest", real_data / "nyc" / "yellow_2025_no_driver.parquet", "-w", tmp_path)
    assert done.returncode == 2
    assert "no driver or vehicle column" in done.stderr and "Chicago" in done.stderr


def test_the_trip_sheets_give_the_known_elasticity(real_data, tmp_path):
    options = api.Options(tmp_path, settings={"elasticity.controls": []})
    result = api.estimate("elasticity", options, data=real_data / "nyc" / "trip_sheet_shifts.dta")
    assert result.facts["elasticities"]["ols_net"] == pytest.approx(-0.66897, abs=5e-6)


@pytest.mark.long
def test_lyfts_occasional_drivers_are_fitted_but_show_no_dollars(real_data, tmp_path):
    settings = {
        "city.timezone": "America/Los_Angeles",
        "columns.pickup_at": "timestamp",
        "hours.min_active_weeks": 4,
        "flexibility.compared_drivers": 0,
    }
    options = api.Options(tmp_path, settings=settings)
    api.ingest(real_data / "lyft" / "rides.csv", options), api.breaks(options), api.panel(options)
    api.estimate("reservation-wage", options), api.simulate("flexibility", options)
    drivers = table(options, "flexibility.elasticities")
    assert drivers["hours"].mean() == pytest.approx(drivers["actual_hours"].mean(), rel=0.25)
    assert withheld(options, "flexibility.surplus")[0] == "clear_sign"


def test_the_mroz_survey(real_data, tmp_path):
    options = api.Options(tmp_path, ROOT / "examples" / "mroz.toml")
    result = api.estimate("hours-offers", options, data=real_data / "survey" / "mroz.csv")
    assert result.facts["workers"] == 753 and len(result.facts["elasticities"]) == 3
    assert "on_bounds" in withheld(options, "hours_offers.elasticity")
