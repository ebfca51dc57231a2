"""A vehicle's changes of shift, from its trips alone."""

from itertools import pairwise, product

import numpy as np
import polars as pl
import pytest

from laborflex import api
from laborflex.breaks.handovers import Runs, chances_of
from support.helpers import steady, table, through, trip


def test_chances_are_those_of_every_way_to_cut_a_run():
    rng, count = np.random.default_rng(0), 11
    gaps, rides = rng.uniform(0.2, 3, count), rng.uniform(0.2, 2, count)
    free, odds = (gaps + rides).cumsum(), rng.normal(0, 1.5, count)
    pickup, is_first = free - rides, np.arange(count) == 0
    ways, weights = np.array([(True, *cuts) for cuts in product((False, True), repeat=10)]), []
    for opens in ways:
        edges = pairwise([*np.flatnonzero(opens), count])
        hours = np.array([free[stop - 1] - pickup[first] for first, stop in edges])
        weights.append(np.exp(odds[opens].sum() - (((hours - 9) / 3) ** 2).sum() / 2))
        weights[-1] *= hours.max() <= 18
    runs = Runs(np.zeros(count, int), is_first, ~is_first, pickup, free, None, None, None)
    assert chances_of(runs, odds, 12) == pytest.approx(np.average(ways, axis=0, weights=weights))


def round_the_clock(cabs=5, days=20):
    """Two drivers a cab, whose meals often outlast their handovers. Also each shift's start."""
    rng, trips, starts = np.random.default_rng(1), [], set()
    for cab, half_day in np.ndindex(cabs, 2 * days):
        opens = 720 * half_day + 50 * cab
        now, meals, first = opens + rng.integers(0, 30), [*rng.integers(60, 600, 2)], len(trips)
        while now < opens + 650:
            trips.append(trip(f"cab {cab}", int(now), 20))
            now += 20 + rng.integers(2, 20)
            if meals and now > opens + min(meals):
                now += rng.integers(20, 70)
                meals.remove(min(meals))
        starts.add((f"cab {cab}", trips[first]["pickup_at"]))
    return trips, starts


def test_cabs_that_work_round_the_clock_get_their_drivers_shifts(options):
    def found():
        shifts = table(options, "shifts")
        return set(shifts.select("driver_id", pl.col("start_at").dt.to_string("%F %T")).rows())

    trips, starts = round_the_clock()
    through("breaks", trips, options, {"ingest.unit": "vehicle"})
    likeliest = found()
    assert len(likeliest & starts) > 0.9 * max(len(starts), len(likeliest))
    api.breaks(options.setting({"shifts.split": "longest_gap"}))
    assert len(found() - starts) > 3 * len(likeliest - starts)


def test_a_short_run_is_whole_and_none_is_over_the_cap(options):
    unbroken = steady("long", 0, 40, minutes=13) + steady("long", 602, 50, minutes=13)
    trips = steady("short", 0, 16) + steady("short", 480, 15) + unbroken
    through("breaks", trips, options, {"ingest.unit": "vehicle"})
    assert table(options, "shifts").sort("shift_id")["trips"].to_list() == [40, 50, 31]
