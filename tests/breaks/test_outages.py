"""Outages in fleets of a few drivers."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from laborflex import api
from laborflex.city.outages import find_outages, hourly_totals
from laborflex.config.schema import Shifts
from support.helpers import steady, table, through

ZONE = "America/New_York"


def small_fleet(works, drivers=10, days=21):
    """Twenty trips a shift, on the days for which `works` holds."""
    return [
        one
        for day in range(days)
        for number in range(drivers)
        if works(number, day)
        for one in steady(str(number), 60 * (number % 5), 20, every=25, day=day)
    ]


def silent_days(trips, drivers):
    times = pl.DataFrame(trips).select(pl.col("pickup_at").str.to_datetime(time_zone=ZONE))
    outages = find_outages(hourly_totals(times), None, drivers, ZONE, Shifts())
    return outages.select(pl.col("start_at", "end_at").dt.day()).rows()


@pytest.mark.parametrize(
    ("works", "drivers", "expected"),
    [
        (lambda number, day: day != 9, 10, [(24, 25)]),
        (lambda number, day: day != 9 or number == 0, 10, [(24, 25)]),
        (lambda number, day: not 3 <= day < 12, 10, [(18, 27)]),
        (lambda number, day: day != 9 or number < 5, 10, []),
        (lambda number, day: day % 7 != 5, 10, []),
        (lambda number, day: day != 9, 2, []),
    ],
    ids=["missing", "nearly empty", "nine days", "half off", "shut on Saturdays", "two drivers"],
)
def test_a_missing_day_is_told_from_days_off(works, drivers, expected):
    assert silent_days(small_fleet(works, drivers), drivers) == expected


def test_occasional_drivers_who_happen_to_stay_home_make_no_outage():
    at_work = np.random.default_rng(0).random((6, 120)) < 0.35
    assert (at_work.sum(axis=0) == 0).sum() > 3
    assert silent_days(small_fleet(lambda number, day: at_work[number, day], 6, 120), 6) == []


def test_a_log_of_one_day_of_each_cab_has_no_outage():
    trips = [one for cab in range(12) for one in steady(str(cab), 0, 45, day=20 * cab)]
    assert silent_days(trips, 12) == []


def test_a_missing_day_is_no_day_off(options):
    through("panel", small_fleet(lambda number, day: day != 9), options)
    dates = set(table(options, "days")["date"])
    assert date(2013, 4, 24) not in dates and {date(2013, 4, 23), date(2013, 4, 25)} <= dates


def test_an_outage_is_warned_of_once_unless_settings_change_it(options):
    trips = small_fleet(lambda number, day: day != 9 and (day != 12 or number < 4))
    results = [through("ingest", trips, options), api.breaks(options)]
    assert [sum("outage" in text for text in one.warnings) for one in results] == [1, 0]
    wider = api.breaks(options.setting({"shifts.outage_share": 0.5}))
    assert "48 hours of outage" in wider.warnings[0]


@pytest.mark.parametrize("days_off", [(), (6,), (5, 6)])
def test_a_loss_from_noon_to_noon_is_an_outage_and_nights_and_weekends_are_not(days_off):
    trips = small_fleet(lambda number, day: day % 7 not in days_off, days=28)
    times = pl.DataFrame(trips).select(pl.col("pickup_at").str.to_datetime(time_zone=ZONE))
    hour = pl.col("pickup_at").dt.to_string("%m-%d %H")
    for lost, expected in (("", []), ("04-25 11", [("04-24 12", "04-25 12")])):
        left = times.remove(hour.is_between(pl.lit("04-24 12"), pl.lit(lost)))
        outages = find_outages(hourly_totals(left), None, 10, ZONE, Shifts())
        assert outages.select(pl.col("^.*_at$").dt.to_string("%m-%d %H")).rows() == expected
