"""The quick sums, maxima and clocks, against polars' own."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal, assert_series_equal

from laborflex.city.clock import by_daily_offsets, wall_clock
from laborflex.numerics.grouped import running_max, spread, sums_by


@pytest.mark.parametrize("rows", [0, 1, 3000])
@pytest.mark.parametrize("keys", [3, 10**6])
@pytest.mark.parametrize("run", [1, 30])
@pytest.mark.parametrize("largest", [100, 2**51])
def test_sums_are_exact_for_keys_that_are_few_or_many_and_in_runs_or_not(rows, keys, run, largest):
    rng = np.random.default_rng(0)
    first, second = rng.integers(-keys, keys, (2, rows)).repeat(run, axis=1)[:, :rows]
    amount = pl.Series(rng.integers(-largest, largest, rows))
    table = pl.DataFrame({"a": first, "b": second, "odd": first % 2 == 1, "none": 0 * first})
    table = table.with_columns(amount=amount.set(amount % 7 == 0, None))
    expected = table.group_by("a", "b").sum().sort("a", "b").cast(pl.Int64)
    assert_frame_equal(sums_by(table, "a", "b"), expected)


def test_a_running_maximum_starts_afresh_in_each_group_and_keeps_every_microsecond():
    rng = np.random.default_rng(0)
    times = pl.Series(rng.integers(0, 4 * 10**15, 20_000)).cast(pl.Datetime("us", "Asia/Tokyo"))
    table = pl.DataFrame({"at": times, "group": np.sort(rng.integers(0, 5000, 20_000))})
    assert_series_equal(
        running_max(*table), table.select(pl.col("at").cum_max().over("group"))["at"]
    )


def test_spreading_skips_a_count_of_zero():
    assert np.array(spread(np.array([2, 0, 3]))).tolist() == [[0, 0, 2, 2, 2], [0, 1, 0, 1, 2]]


# Clocks that change at midnight, by half an hour, at a minute past, by a whole day, and never.
ZONES = ("America/Sao_Paulo", "Australia/Lord_Howe", "America/St_Johns", "Pacific/Apia", "UTC")


@pytest.mark.parametrize("zone", ["America/New_York", *ZONES])
@pytest.mark.parametrize("end", [datetime(2010, 1, 9), datetime(2012, 2, 1)])
def test_daily_offsets_give_what_looking_up_every_time_gives(zone, end):
    clock = pl.datetime_range(datetime(2010, 1, 1), end, "17m", eager=True).scatter(5, None)

    def into_zone(times):
        return times.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")

    assert_series_equal(by_daily_offsets(clock, into_zone), into_zone(clock))
    instants = clock.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    assert_series_equal(wall_clock(instants), instants.dt.replace_time_zone(None))
