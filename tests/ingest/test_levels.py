"""What is judged against the log itself: pay, stray dates, repeats, shared rides and sampling."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

from laborflex import api
from laborflex.errors import InputError
from laborflex.ingest.levels import usual_days
from laborflex.ingest.sampling import hides_trips
from support.helpers import all_tables, steady, table, through, trip

TRIPS = [
    one | {"fare": 7.0 + (5 * number + day) % 11}
    for day in (0, 1, 7)
    for name in "ab"
    for number, one in enumerate(steady(name, 0, 12, every=17, day=day))
]


@pytest.fixture
def options(options):
    return options.setting({"ingest.buckets": 1})


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    settings = {"city.timezone": "America/New_York", "ingest.buckets": 1}
    options = api.Options(tmp_path_factory.mktemp("plain") / "workspace", settings=settings)
    through("panel", TRIPS, options)
    return all_tables(options)


def test_a_log_in_a_smaller_unit_gives_the_same_decisions(options, plain):
    trips = [one | {"fare": 1000 * one["fare"], "currency": "clp"} for one in TRIPS]
    facts = through("ingest", trips, options).facts
    assert (facts["currency"], facts["pay_scale"]) == ("CLP", 1000)
    api.breaks(options), api.panel(options)
    found = all_tables(options)
    assert found["half_hours"].drop("fares").equals(plain["half_hours"].drop("fares"))
    assert plain["half_hours"]["earnings_bin"].n_unique() > 1
    wages = [tables["hours"]["expected_wage"].to_numpy() for tables in (found, plain)]
    assert wages[0] / 1000 == pytest.approx(wages[1], abs=1e-4)
    capped = api.panel(options.setting({"hours.max_wage": 250}))
    assert "capped at 250" in capped.warnings[-1]


def test_stray_dates_change_no_panel(options, plain):
    strays = [trip("a", 0, day=-3000), trip("a0", 0, day=400)]
    through("panel", TRIPS + strays, options, {"shifts.excluding_flags": []})
    found = all_tables(options)
    assert found["trips"]["flag"].drop_nulls().to_list() == ["stray_date"] * 2
    for name in ("half_hours", "hours", "days", "workers", "market_hours", "vehicle_shifts"):
        ours, theirs = (one[name].drop("shift_id", strict=False) for one in (found, plain))
        assert ours.equals(theirs), name


def test_a_holiday_is_no_stray_but_a_few_trips_beside_a_fleet_are():
    occasional = Counter({0: 40, 30: 40, 60: 40, 120: 1})
    fleet = Counter({-20: 900, 0: 500_000, 1: 500_000})
    assert usual_days(occasional)[1] > 120 and usual_days(fleet)[0] > -20


def test_a_rounded_repeat_is_rejected_and_a_shared_ride_is_kept(options):
    exact = trip("repeat", 0, fare=12.34, pickup_at="2013-04-15 05:00:21")
    trips = [exact, trip("repeat", 0, fare=12.3), *steady("pool", 0, 4), trip("pool", 0, fare=6.0)]
    trips += steady("many cars", 0, 6, every=2)
    result = through("breaks", trips, options)
    assert table(options, "rejected").select("driver_id", "reason").rows() == [
        ("repeat", "duplicate")
    ]
    assert result.sections[0].rows == [{"rule": "overlap", "shifts": 1, "trips": 6}]
    assert through("breaks", trips, options, {"ingest.shared_rides": False}).facts["shifts"] == 1


def test_a_log_of_nothing_but_cancelled_rows_has_no_shifts_to_find(options):
    with pytest.raises(InputError, match="every row was rejected"):
        through("breaks", [trip("a", 0, status="cancelled")], options)


def test_a_shift_of_days_is_remarked_on(options):
    result = through("breaks", steady("a", 0, 9, every=300), options)
    assert "1 shift ran over 24 hours, up to 40" in result.warnings[-1]


@pytest.mark.parametrize(
    ("search", "kept", "expected"),
    [(4, 1, False), (25, 1, False), (45, 1, False), (4, 0.5, True), (4, 0.3, True), (7, 0.3, True)],
)
def test_sampling_is_told_from_a_slow_market_and_from_real_breaks(search, kept, expected):
    rng, count = np.random.default_rng(0), 20_000
    lengths = rng.lognormal(np.log(12), 0.5, count)
    gaps = rng.exponential(search, count) + rng.choice([0, 45], count, p=[0.9, 0.1])
    ends = (lengths + gaps).cumsum()
    trips = pl.DataFrame({"start": ends - lengths, "end": ends}).filter(rng.random(count) < kept)
    found = (trips["start"].shift(-1) - trips["end"]).drop_nulls()
    assert hides_trips(Counter(map(int, found)), Counter(map(int, lengths))) is expected


@pytest.mark.parametrize(("spoilt", "is_warned"), [(2, False), (3, True)])
def test_cleaning_that_removes_over_a_tenth_is_warned_of(options, spoilt, is_warned):
    trips = [trip(str(number), 0, fare=10.0 * (number >= spoilt)) for number in range(20)]
    ingested = through("ingest", trips + trips[:spoilt], options).warnings
    assert (
        any("removed 13% of the rows, most of them as duplicate" in w for w in ingested)
        == is_warned
    )
    found = api.breaks(options).warnings
    assert (
        any("removed 15% of the trips, most of them for bad_fare" in w for w in found) == is_warned
    )
