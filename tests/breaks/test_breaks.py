"""Shifts, zones, search times, driving times and the three rules."""

import json
from collections import defaultdict
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from laborflex import api
from laborflex.breaks.zones import CityMap, read_zones
from laborflex.config.layers import Layers
from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.synth.truth import true_table
from support.helpers import BROOKLYN, JFK, MIDTOWN, snapshot, steady, table, through, trip


@pytest.fixture
def nyc(tmp_path):
    return api.Options(
        tmp_path / "workspace", config="nyc-2013", settings={"breaks.router": "none"}
    )


def test_a_gap_over_six_hours_starts_a_shift(options):
    through("breaks", [trip("a", 0), trip("a", 370), trip("a", 741), trip("b", 745)], options)
    shifts = table(options, "shifts").sort("shift_id")
    assert shifts.select("driver_id", "shift_id", "trips", "earnings", "break_minutes").rows() == [
        ("a", 1, 2, 20, 360),
        ("a", 2, 1, 10, 0),
        ("b", 3, 1, 10, 0),
    ]


@pytest.mark.parametrize(("unit", "sizes"), [("driver", [90]), ("vehicle", [30, 20, 40])])
def test_a_vehicles_long_run_is_split_at_its_longest_gaps(options, unit, sizes):
    trips = steady("a", 0, 30) + steady("a", 500, 20) + steady("a", 900, 40)
    through("breaks", trips, options, {"ingest.unit": unit, "shifts.split": "longest_gap"})
    assert table(options, "shifts")["trips"].to_list() == sizes


def test_shift_types_allow_an_early_start(options):
    starts = ["02:59", "03:00", "14:59", "15:00"]
    through("breaks", [trip(start, start, day=1) for start in starts], options)
    found = table(options, "shifts").sort("driver_id")
    assert found.select(
        "shift_type", "window_minutes", pl.col("window_date").dt.weekday()
    ).rows() == [
        ("night", 599, 1),
        ("day", -120, 2),
        ("day", 599, 2),
        ("night", -120, 2),
    ]


def test_a_flagged_or_rejected_trip_removes_its_whole_shift(options):
    trips = [*steady("a", 0, 4), *steady("a", 0, 3, day=1), *steady("b", 0, 5), trip("c", 0)]
    trips[1]["fare"], trips[9]["dropoff_at"] = 0.0, "?"
    result = through("breaks", [*trips, trip("c", 0)], options)
    assert result.sections[0].rows == [
        {"rule": "bad_fare", "shifts": 1, "trips": 4},
        {"rule": "rejected_row", "shifts": 1, "trips": 4},
    ]
    assert result.facts["shifts"] == 2
    lenient = api.breaks(options.setting({"shifts.excluding_flags": ["overlap"]}))
    assert lenient.facts["shifts"] == 3


def test_no_shift_left_is_an_error_that_changes_nothing(options):
    through("ingest", steady("a", 0, 3, origin=(0.0, 0.0)), options)
    before = snapshot(options.workspace)
    with pytest.raises(
        InputError, match=r"no shift is left.*bad_coordinates(?s:.*)excluding_flags"
    ):
        api.breaks(options)
    assert snapshot(options.workspace) == before


def test_shifts_near_the_ends_or_an_outage_are_marked(options):
    trips = [one for day in range(7) for n in range(10) for one in steady(str(n), 0, 24, day=day)]
    trips = [one for one in trips if not one["pickup_at"].startswith("2013-04-18 07")]
    through("breaks", trips, options)
    marks = table(options, "shifts").filter(driver_id="0")["cut"].to_list()
    assert marks == ["sample_start", None, None, "outage", None, None, "sample_end"]


@pytest.mark.parametrize(("minutes", "hours"), [(10, []), (20, [(7, 8)]), (50, [(7, 9)])])
def test_a_short_silence_of_the_whole_log_is_an_outage(options, minutes, hours):
    trips = [
        one
        for day in range(3)
        for n in range(16)
        for one in steady(str(n), 0, 30, 10, minutes=5, day=day)
    ]
    start, end = (f"2013-04-16 {at // 60:02}:{at % 60:02}" for at in (450, 450 + minutes))
    through("breaks", [one for one in trips if not start <= one["pickup_at"] < end], options)
    assert table(options, "outages").select(pl.col("^.*_at$").dt.hour()).rows() == hours


def gap_of(driver, minutes, start=0, **places):
    """Two trips with one gap, which runs from `before` to `after`."""
    before, after = places.get("before", MIDTOWN), places.get("after", MIDTOWN)
    return [trip(driver, start, to=before), trip(driver, start + 10 + minutes, origin=after)]


def classified(options):
    return dict(table(options, "gaps").select("driver_id", "is_break").rows())


def test_the_market_rule_scales_with_search_and_airport_queues_are_breaks(nyc):
    searches = [one for n in range(38) for one in gap_of(f"s{n}", 20)]
    queues = gap_of("queue", 21, before=JFK, after=JFK) + gap_of("short queue", 20, after=JFK)
    through("breaks", searches + gap_of("under", 28) + gap_of("over", 32) + queues, nyc)
    assert [name for name, found in sorted(classified(nyc).items()) if found] == ["over", "queue"]
    thresholds = table(nyc, "gaps").select("search_source", "threshold_minutes").unique()
    assert dict(thresholds.rows()) == {"zone_hour_of_week": 1.5 * 20.5, "airport": 20}


def test_a_thin_cell_falls_back_and_says_so(nyc):
    busy = [one for n in range(20) for one in gap_of(f"s{n}", 16)]
    elsewhere = gap_of("elsewhere", 16, before=BROOKLYN, after=BROOKLYN)
    thin = gap_of("next day", 16, 1440) + elsewhere + gap_of("later", 16, 300)
    through("breaks", busy + thin + gap_of("long", 61, -40), nyc)
    gaps = table(nyc, "gaps").filter(pl.col("driver_id").str.len_chars() > 4)
    assert set(gaps["search_minutes"]) == {16}
    assert dict(gaps.select("driver_id", "search_source").rows()) == {
        "next day": "zone_hour_of_day",
        "elsewhere": "city_hour_of_week",
        "later": "city",
    }


@pytest.mark.parametrize(("rule", "limits"), [("fixed", (45, 45, 45)), ("farber", (30, 60, 120))])
def test_the_older_rules(nyc, rule, limits):
    ways = [{}, {"before": BROOKLYN}, {"after": JFK}]
    cases = {
        f"{number} {extra}": (limit + extra, way)
        for number, (limit, way) in enumerate(zip(limits, ways, strict=True))
        for extra in (0, 1)
    }
    trips = [one for name, (minutes, way) in cases.items() for one in gap_of(name, minutes, **way)]
    through("breaks", trips, nyc, {"breaks.rule": rule})
    assert classified(nyc) == {name: name.endswith("1") for name in cases}


def test_driving_time_is_learnt_by_hour_and_taken_off_the_gap(nyc):
    rides = [trip(f"r{n}", 60, 30, to=BROOKLYN) for n in range(20)]
    rides += [trip(f"q{n}", 660, 12, to=BROOKLYN) for n in range(20)]
    returns = gap_of("slow", 45, 15, before=BROOKLYN) + gap_of("fast", 45, 615, before=BROOKLYN)
    through("breaks", rides + returns, nyc, {"breaks.router": "estimate"})
    found = table(nyc, "gaps").sort("driver_id")
    assert found["drive_minutes"].to_list() == pytest.approx([12, 30], abs=1e-3)
    assert found["break_minutes"].to_list() == pytest.approx([33, 0], abs=1e-3)
    assert set(found["drive_source"]) == {"estimate"}


def test_a_log_with_only_ids_and_times_goes_through(options):
    bare = [
        {key: one[key] for key in list(one)[:3]} for one in steady("a", 0, 30) + steady("a", 500, 2)
    ]
    through("panel", bare, options)
    assert table(options, "gaps")["is_break"].sum() == 1
    assert table(options, "half_hours")["earnings_bin"].count() == 0


def test_search_times_match_a_plain_loop(small_city):
    options, waits = small_city[2], defaultdict(list)
    trips = table(options, "trips")
    city = CityMap.of(Layers().updated("nyc-2013", {}).config())
    zones = [
        pl.Series(
            [
                city.name(code)
                for code in city.locate(trips[f"{end}_lon"], trips[f"{end}_lat"])["zone_code"]
            ]
        )
        for end in ("pickup", "dropoff")
    ]
    shifts = table(options, "shifts").select(
        pl.col("shift_id", "excluded").repeat_by("trips").explode()
    )
    rows = trips.hstack(shifts).with_columns(start=zones[0], end=zones[1]).to_dicts()
    for before, after in pairwise(rows):
        wait = (after["pickup_at"].timestamp() - before["dropoff_at"].timestamp()) / 60
        together = before["shift_id"] == after["shift_id"] and before["end"] == after["start"]
        if together and wait <= 60 and not after["excluded"] and "airport" not in after["start"]:
            waits[
                after["start"], 24 * after["pickup_at"].weekday() + after["pickup_at"].hour
            ].append(wait)
    found = table(options, "search_times").filter(search_source="zone_hour_of_week")
    expected = {cell: np.mean(values) for cell, values in waits.items() if len(values) >= 20}
    assert {(zone, hour): mean for zone, hour, _, mean, _ in found.rows()} == pytest.approx(
        expected
    )
    assert len(expected) > 100


def test_the_market_rule_finds_the_true_breaks(small_city):
    folder, _, options = small_city
    gaps = table(options, "gaps").filter(pl.col("excluded").is_null())
    truth = true_table(folder, "breaks").select("driver_id", "end_at", "rest_minutes")
    gaps = gaps.join(truth, on=["driver_id", "end_at"], how="left")
    # A ride that runs into a break can leave less of it than the rule's threshold.
    assert gaps.filter(pl.col("rest_minutes") >= 25)["is_break"].mean() > 0.98
    assert gaps.filter(pl.col("rest_minutes").is_null())["is_break"].mean() < 0.1
    assert gaps.filter("is_break", "at_airport").height > 100


def test_grid_cells_are_square_at_any_latitude():
    city = CityMap.of(Config())
    for latitude in (-33.9, 0.3, 60.2):
        miles = np.linspace(0, 50, 5000)
        east = city.locate(
            pl.Series(10 + miles / 69.09 / np.cos(np.radians(latitude))),
            pl.Series(0 * miles + latitude),
        )
        north = city.locate(pl.Series(0 * miles), pl.Series(latitude + miles / 69.09))
        assert {east["zone_code"].n_unique(), north["zone_code"].n_unique()} <= {50, 51, 52}


def square(name, lon, lat, size=0.01):
    ring = [
        [lon + x * size, lat + y * size] for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ]
    return {"properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def test_geojson_zones_are_used_and_an_edit_makes_the_stage_stale(tmp_path, nyc):
    file = tmp_path / "zones.geojson"
    file.write_text(json.dumps({"features": [square("Zoe\u0308", *MIDTOWN)]}), encoding="utf-16")
    settings = {"zones.file": str(file), "zones.name_property": "name"}
    through("breaks", gap_of("in", 5) + gap_of("out", 5, after=BROOKLYN), nyc, settings)
    assert dict(table(nyc, "gaps").select("driver_id", "zone").rows()) == {"in": "Zoë", "out": None}
    file.write_text(json.dumps({"features": [square("b", *BROOKLYN)]}))
    assert api.status(nyc).facts["stages"][1]["state"] == "stale"


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ("[1, 2", "not GeoJSON"),
        ('{"features": []}', "no polygons"),
        (json.dumps(square("a", 987000, 210000)), "EPSG:4326"),
        (json.dumps(square(None, 1, 1)), "has no name"),
    ],
)
def test_bad_zones_are_explained(tmp_path, document, message):
    (tmp_path / "zones.json").write_text(document)
    with pytest.raises(InputError, match=message):
        read_zones(tmp_path / "zones.json", "name")
