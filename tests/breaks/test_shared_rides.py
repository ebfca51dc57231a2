"""Shared and stacked rides are ordinary work."""

import polars as pl
import pytest

from support.helpers import BROOKLYN, JFK, steady, table, through, trip

STACKED = steady("a", 0, 20, every=7)


def test_a_shift_of_stacked_rides_stays_but_for_new_yorks_preset(options):
    result = through("breaks", STACKED, options)
    assert (result.facts["trips"], result.facts["breaks"]) == (20, 0)
    nyc = type(options)(options.workspace, "nyc-2013")
    result = through("breaks", [*STACKED, trip("b", 0)], nyc)
    assert result.sections[0].rows == [{"rule": "overlap", "shifts": 1, "trips": 20}]
    assert "cleaning removed 95% of the trips" in result.warnings[0]


def test_many_overlaps_are_remarked_on_and_rides_far_apart_are_two_cars(options):
    trips = [*STACKED, trip("two", 0), trip("two", 2, origin=JFK, to=JFK)]
    assert "taken for shared rides" in through("ingest", trips, options).warnings[-1]
    through("breaks", trips, options)
    assert dict(table(options, "shifts")["driver_id", "excluded"].rows()) == {
        "a": None,
        "two": "overlap",
    }


def test_shared_minutes_count_once_and_their_fares_add_up(options):
    trips = [trip("a", 7, 33, fare=40.0), trip("a", 10, 10, fare=20.0), trip("b", 600)]
    through("panel", trips, options)
    clock = pl.col("minute_at").dt.to_string("%H:%M")
    minutes = table(options, "market_minutes").filter(clock.is_in(["05:08", "05:15", "05:30"]))
    assert minutes["drivers", "dollars_per_hour"].rows() == [(1, 60), (1, 180), (1, 60)]
    assert table(options, "market_hours")["cabs"][0] == pytest.approx(33 / 60)


def test_the_gap_follows_the_ride_that_ended_last_and_an_overlap_is_no_search(options):
    trips = [trip("a", 0, 30), trip("a", 5, 15, to=BROOKLYN), trip("a", 38)]
    through("breaks", trips, options, {"breaks.search_min_gaps": 1})
    last = table(options, "gaps").row(-1, named=True)
    assert (last["drive_minutes"], last["search_minutes"]) == (0, 8)
