"""From GPS pings to trips, stops and depots."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from laborflex import api
from laborflex.errors import InputError
from support.helpers import (
    BROOKLYN,
    JFK,
    MIDTOWN,
    MONDAY,
    all_tables,
    table,
    through,
    trip,
    write_log,
)
from support.plain_pings import METERS_A_DEGREE, drive, minutes_of, plain_spells

CRUISE, RIDE, BACK = (5, 0, 300), (10, 1, 400), (10, 1, -700)
DAY = (CRUISE, RIDE, (25, 0, 0), CRUISE, BACK, CRUISE)
PINGS = drive("a", *DAY) + drive("007", *DAY, start=30)


@pytest.fixture
def options(options):
    return options.setting({"ingest.buckets": 1})


def rides(options):
    return minutes_of(table(options, "trips"), "pickup_at", "dropoff_at", "flag")


def stops(options):
    return minutes_of(table(options, "stops"), "start_at", "end_at", "kind")


def test_a_random_track_gives_the_plain_loops_trips_miles_and_stops(options):
    rng, track, point = np.random.default_rng(0), [], np.zeros(3)
    for leg in range(301):
        pace = 5 if leg % 3 == 1 else rng.choice([0.2, 5])
        for _ in range(rng.integers(2, 25)):
            track.append((int(point[0]), *point[1:], int(leg % 3 == 1)))
            seconds, angle = rng.integers(50, 90), rng.uniform(0, 7)
            point += seconds * np.array([1, pace * np.cos(angle), pace * np.sin(angle)])
    second, east, north, occupied = map(np.array, zip(*track, strict=True))
    lat = MIDTOWN[1] + north / METERS_A_DEGREE
    pings = {
        "taxi": "a",
        "timestamp": [str(MONDAY + timedelta(hours=5, seconds=int(at))) for at in second],
        "longitude": MIDTOWN[0]
        + (np.diff(east, prepend=0) / METERS_A_DEGREE / np.cos(np.radians(lat))).cumsum(),
        "latitude": lat,
        "hired": occupied,
    }
    result = through(
        "ingest", pl.DataFrame(pings).sample(fraction=1, shuffle=True, seed=0), options
    )
    plain_rides, plain_halts = map(np.array, plain_spells(track))
    found = np.array(minutes_of(table(options, "trips"), "pickup_at", "dropoff_at", "miles"))
    assert 60 * found[:, :2] == pytest.approx(plain_rides[:, :2]) and len(found) == 100
    assert 1609.344 * found[:, 2] == pytest.approx(plain_rides[:, 2], abs=1)
    assert 60 * np.array([stop[:2] for stop in stops(options)]) == pytest.approx(plain_halts)
    in_stops = sum(((a <= second) & (second <= b) & (occupied == 0)).sum() for a, b in plain_halts)
    counts = [count for count in result.facts["pings"].values() if count]
    assert counts == [occupied.sum(), in_stops, (occupied == 0).sum() - in_stops]


@pytest.mark.parametrize(
    ("legs", "expected"),
    [
        ([(1, 1, 300), CRUISE, RIDE], [(11, 21, None)]),
        ([(90, 1, 0, True), CRUISE, RIDE], [(100, 110, None)]),
        ([RIDE, (1, 0, 400), BACK], [(5, 26, None)]),
        ([RIDE, (1, 0, 30), BACK], [(5, 15, None), (16, 26, None)]),
        ([RIDE, (12, 1, 100, True), BACK], [(5, 37, "silence")]),
        ([RIDE, (90, 1, 10, True), (3, 0, 300), BACK], [(5, 15, "silence"), (108, 118, None)]),
    ],
    ids=[
        "a blip",
        "a blip, then silent",
        "a gap at speed",
        "the next passenger",
        "a silence",
        "silent until vacant",
    ],
)
def test_flickers_and_silences(options, legs, expected):
    through("ingest", drive("a", CRUISE, *legs, CRUISE), options)
    assert rides(options) == expected


def test_jumps_and_lost_fixes_move_no_time_and_add_no_miles(options):
    pings = drive("a", *DAY)
    for row, lon in ((0, -70.0), (8, -74.3), (9, -74.3), (25, -73.5), (30, 0.0), (15, 0.0)):
        pings[row] |= {"lon": lon, "lat": pings[row]["lat"] * bool(lon)}
    result = through("ingest", pings, options)
    assert result.facts["jumps"] == 4 and rides(options) == [(5, 15, None), (45, 55, None)]
    miles = table(options, "trips")["miles"] * 1609.344
    assert miles.to_list() == pytest.approx([3600, 7000], abs=2)
    assert stops(options) == [(16, 40, "parked")]


def test_quick_pings_give_the_same_stop_and_jitter_adds_no_miles(options):
    pings = drive("a", CRUISE, RIDE, (5, 1, 0), (25, 0, 0), CRUISE, every=2)
    for ping, error in zip(pings, np.random.default_rng(0).normal(0, 3, len(pings)), strict=True):
        ping["lat"] += error / METERS_A_DEGREE
    through("ingest", pings, options)
    assert 1609.344 * table(options, "trips")["miles"].item() == pytest.approx(4000, rel=0.01)
    ((start, end, _),) = stops(options)
    assert (start, end) == pytest.approx((20, 45), abs=1)


def test_every_ping_is_accounted_for(options):
    pings = drive("a", RIDE, *DAY, RIDE)
    faults = [{}, {"lon": -73.98}, {"cab_id": None}, {"time": "?"}, {"occupied": 7}]
    faults += [{"time": "1993-08-30 05:00:00"}, {"time": "2013-03-10 02:30:00"}]
    result = through("ingest", pings + [pings[12] | fault for fault in faults], options)
    assert table(options, "rejected")["reason"].to_list() == [
        *("duplicate", "simultaneous_ping", "ping_without_id", "ping_without_time"),
        *("ping_without_flag", "stray_ping", "ping_in_clock_change"),
    ]
    assert list(result.facts["pings"].values())[:4] == [20, 20, 26, 14]
    assert api.breaks(options).facts["excluded_shifts"] == 0


def nights(cab, origin, *more):
    shift = ((180, 0, 0, True), (10, 0, 150), RIDE, *more, (5, 0, -400), (10, 1, -350), (3, 0, 0))
    return drive(cab, *shift * 3, origin=origin)


def test_depots_are_found_or_given_and_stops_have_their_kinds(options):
    pings = [one for cab in "abc" for one in nights(cab, BROOKLYN, (12, 0, 0))]
    pings += nights("at home", MIDTOWN) + [one for cab in "xyz" for one in nights(cab, JFK)]
    settings = {"city.airports": {"JFK": [[-73.8, 40.63], [-73.7, 40.63], [-73.79, 40.66]]}}
    through("ingest", pings, options, settings)
    assert table(options, "depots").rows() == [("depot 1", *BROOKLYN, 3)]
    kinds = table(options, "stops").filter(pl.col("driver_id").is_in(["a", "at home", "x"]))
    assert set(kinds["driver_id", "kind"].rows()) == {
        ("a", "depot"),
        ("a", "parked"),
        ("at home", "silent"),
        ("x", "airport_queue"),
    }
    through("ingest", pings, options, {"city.depots": {"Home": MIDTOWN}})
    assert set(table(options, "stops").filter(kind="depot")["driver_id"]) == {"at home"}


def test_a_rank_where_a_few_cabs_park_overnight_is_no_depot(options):
    waiting = [one for n in range(15) for one in drive(str(n), (8, 0, 0), RIDE, CRUISE)]
    parked = [one for cab in "abc" for one in nights(cab, MIDTOWN)]
    assert through("ingest", parked + waiting, options).facts["depots"] == 0


def as_cab_files(folder, rows):
    for (cab,), own in rows.reverse().group_by("cab_id"):
        unix = pl.col("time").str.to_datetime(time_zone="America/New_York").dt.epoch("s")
        own = own.select("lat", pl.col("lon") + 1e-9, "occupied", unix)
        own.write_csv(folder / f"{cab}.txt", separator=" ", include_header=False, float_precision=7)


def as_hour_files(folder, rows):
    for (hour,), own in rows.group_by(pl.col("time").str.slice(11, 2)):
        own.with_columns(pl.col("occupied") * 1.0, speed=30).write_csv(
            folder / f"{hour}.csv", include_header=False
        )


def as_dated_files(folder, rows):
    for (cab,), own in rows.group_by("cab_id"):
        own.select(
            Date=pl.lit("15.04.2013"),
            Time=pl.col("time").str.slice(11),
            Position=pl.format("POINT ({} {})", "lon", "lat"),
            Status=pl.when(occupied=1).then(pl.lit("Hired")).otherwise(pl.lit("free")),
        ).write_csv(folder / f"{cab}_2013-04-15.csv", separator=";")


def as_parquet(folder, rows):
    times = pl.col("time").str.to_datetime(time_zone="America/New_York")
    rows.with_columns(times, pl.col("occupied") == 1).write_parquet(folder / "all.parquet")


@pytest.mark.parametrize("save", [as_cab_files, as_hour_files, as_dated_files, as_parquet])
def test_any_layout_gives_the_same_tables(options, tmp_path, save):
    through("ingest", PINGS, options)
    expected = all_tables(options)
    (folder := tmp_path / "saved").mkdir()
    save(folder, pl.DataFrame(PINGS))
    api.ingest(folder, options.setting({"ingest.buckets": 2}))
    assert expected["trips"].height == 4
    assert all(frame.equals(expected[name]) for name, frame in all_tables(options).items())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop("occupied"), r"no clear flag(?s:.*)columns.occupied=NAME"),
        (lambda rows: rows.with_columns(occupied=pl.lit("A")), "input.occupied=A,B"),
        (lambda rows: rows.with_columns(occupied=0), "no whole ride"),
        (lambda rows: rows.with_columns(pl.col("lon", "lat") * 1e6), "in degrees"),
        (lambda rows: rows.rename({"lon": "lat", "lat": "lon"}), "look swapped.*\n.*ping_lon=lat"),
        (
            lambda rows: rows.with_columns(pl.col("lon") + pl.int_range(pl.len()) % 3),
            "several cabs",
        ),
    ],
)
def test_what_cannot_be_read_is_explained(options, change, message):
    with pytest.raises(InputError, match=message):
        through("ingest", change(pl.DataFrame(PINGS)), options)


def test_a_flag_that_means_vacant_is_noticed(options):
    pings = [ping | {"occupied": 1 - ping["occupied"]} for ping in nights("a", MIDTOWN)]
    with pytest.raises(InputError, match=r"input\.occupied=0"):
        through("ingest", pings, options)
    assert through("ingest", pings, options, {"input.occupied": ["0"]}).facts["trips"] == 6


def test_pings_beside_trips_are_left_out_of_a_folder_and_refused_by_name(options, tmp_path):
    (folder := tmp_path / "logs").mkdir()
    files = [write_log(folder / "gps.csv", PINGS), write_log(folder / "t.csv", [trip("a", 0)])]
    assert "gps.csv" in api.ingest(folder, options).warnings[0]
    with pytest.raises(InputError, match="Pass one kind"):
        api.ingest(files, options)


def test_columns_with_other_names_can_be_named(options):
    rows = pl.DataFrame(PINGS).rename(
        {"time": "Zeit", "lon": "Ost", "lat": "Nord", "occupied": "B"}
    )
    with pytest.raises(InputError, match="If its rows are GPS pings"):
        through("ingest", rows, options)
    names = {"ping_at": "Zeit", "ping_lon": "Ost", "ping_lat": "Nord", "occupied": "B"}
    settings = {f"columns.{ours}": theirs for ours, theirs in names.items()}
    assert through("ingest", rows, options, settings).facts["trips"] == 4


def test_a_bare_files_longitude_is_told_by_the_citys_place(options, tmp_path):
    rome = pl.DataFrame(drive("a", *DAY, origin=(12.4921, 41.8903)))
    rome.select("cab_id", "lat", "lon", "time", "occupied").write_csv(
        tmp_path / "day.txt", include_header=False
    )
    api.ingest(tmp_path / "day.txt", options.setting({"city.timezone": "Europe/Rome"}))
    assert table(options, "trips")["driver_id", "pickup_lon"].row(0) == ("a", 12.4921)
    with pytest.raises(InputError, match=r"no clear longitude(?s:.*)column_3 \(12\.4921"):
        api.ingest(tmp_path / "day.txt", options.setting({"city.timezone": "UTC"}))


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (drive("b", *DAY), {}),
        (drive("b", *DAY, every=150), {"frequent_pings": 2 / 4}),
        (drive("b", CRUISE, (1, 1, 300), *DAY), {"few_flickers": 1 / 5}),
    ],
    ids=["sound", "sparse", "flickering"],
)
def test_sparse_or_flickering_pings_support_no_finding(options, other, expected):
    results = [through("ingest", drive("a", *DAY) + other, options), api.breaks(options)]
    assert len(results[0].warnings) == len(expected)
    for finding in (one for result in results for one in result.findings):
        own = [one for one in finding.checks if one.check in ("frequent_pings", "few_flickers")]
        assert len(own) == 2
        assert {one.check: one.statistic for one in own if one.outcome == "failed"} == expected
        assert finding.verdict == "unsupported" or not expected


def save_days(folder, name, cabs=("123456", "130417"), days=3):
    folder.mkdir()
    for cab in cabs:
        for day in range(days):
            rows = pl.DataFrame(drive(cab, *DAY, start=1440 * day)).drop("cab_id")
            rows.write_csv(folder / f"{name.format(cab, MONDAY + timedelta(days=day))}.csv")
    return folder


@pytest.mark.parametrize(
    "name", ["{}_{:%d-%m-%Y}", "{}_{:%y%m%d}", "{1:%d%m%Y}_{0}", "{}_{:%d.%m.%y}", "{}_{:%d%b%Y}"]
)
def test_a_date_in_a_files_name_is_no_part_of_the_id(options, tmp_path, name):
    result = api.ingest(save_days(tmp_path / "days", name), options)
    assert set(table(options, "trips")["driver_id"]) == {"123456", "130417"}
    assert any("names give the ids" in note for note in result.notes) and not result.warnings


@pytest.mark.parametrize("day", ["15.04.2013", "04/15/2013"])
def test_pings_with_the_year_last_bear_out_a_names_date_too(options, tmp_path, day):
    rows = pl.DataFrame(drive("a", *DAY)).drop("cab_id")
    rows = rows.with_columns(pl.col("time").str.replace("2013-04-15", day))
    rows.write_csv(file := tmp_path / "a_130415.csv")
    api.ingest(file, options)
    assert set(table(options, "trips")["driver_id"]) == {"a"}


def test_a_cabs_number_that_looks_like_a_date_is_kept(options, tmp_path):
    api.ingest(save_days(tmp_path / "cabs", "cab_{}", ("130415", "130416"), days=1), options)
    assert set(table(options, "trips")["driver_id"]) == {"cab_130415", "cab_130416"}


def test_cabspottings_names_lose_their_dates_too(options, tmp_path):
    rows = pl.DataFrame(drive("a", *DAY, origin=(-122.41, 37.71))).drop("cab_id")
    rows = rows.with_columns(pl.col("time").str.replace("2013-04-15", "2008-05-17"))
    rows.write_csv(file := tmp_path / "new_abboip_2008-05-17.csv")
    api.ingest(file, options)
    assert set(table(options, "trips")["driver_id"]) == {"abboip"}


def test_ids_that_each_last_a_day_are_refused_unless_meant(options, tmp_path):
    folder = save_days(tmp_path / "days", "{}_day{:%j}")
    with pytest.raises(InputError, match=r"123456_day105.*a day or less"):
        api.ingest(folder, options)
    result = api.ingest(folder, options.setting({"input.driver": "{file}"}))
    assert result.facts["drivers"] == 6 and "one cab may have several" in result.warnings[0]


@pytest.mark.parametrize("kind", [pl.Int64, pl.Float64])
def test_a_count_of_passengers_is_refused_until_its_values_are_listed(options, kind):
    legs = [leg for count in (1, 2, 3) for leg in (CRUISE, (10, count, 400))]
    pings = pl.DataFrame(drive("a", *legs, CRUISE)).cast({"occupied": kind})
    with pytest.raises(InputError, match=r"40% of(?s:.*)--set input\.occupied=1,2,3\. "):
        through("ingest", pings, options)
    through("ingest", pings, options, {"input.occupied": ["1", "2", "3"]})
    assert rides(options) == [(5, 15, None), (20, 30, None), (35, 45, None)]


def test_the_autumn_clock_change_makes_no_break(options):
    rounds = (CRUISE, RIDE, (5, 0, -220), (10, 1, -440))
    pings = drive("a", *rounds * 12, CRUISE) + drive("a", *rounds * 2, CRUISE, start=1440)
    # The first shift starts at 22:57 on the night of the change, and is vacant at 01:00.
    moved = pl.col("time").str.to_datetime(time_zone="UTC") + timedelta(days=202, minutes=-123)
    local = moved.dt.convert_time_zone("America/New_York").dt.replace_time_zone(None)
    result = through("ingest", pl.DataFrame(pings).with_columns(local.dt.to_string()), options)
    assert any(text.startswith("120 pings fell in an hour") for text in result.warnings)
    api.breaks(options)
    assert table(options, "shifts")["excluded"].to_list() == ["rejected_row", None]
    assert not table(options, "gaps").filter(pl.col("excluded").is_null())["is_break"].any()
