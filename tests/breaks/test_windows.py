"""Logs whose drivers have no rental window."""

import numpy as np
import polars as pl
import pytest

from laborflex import api
from support.helpers import steady, table, through


def fleet(start_hours, hours):
    """Four drivers on every other day. Each argument draws from a generator, given the driver."""
    rng = np.random.default_rng(0)
    return [
        one
        for number in range(4)
        for day in range(0, 40, 2)
        for one in steady(
            str(number),
            int(60 * (start_hours(rng, number) - 5)),
            2 * hours(rng),
            30,
            minutes=25,
            day=day,
        )
    ]


def in_windows(rng, number):
    return 5 + 12 * (number % 2) + rng.uniform(-1, 2)


def any_hour(rng, number):
    return rng.uniform(0, 24)


@pytest.mark.parametrize(
    ("start_hours", "hours", "horizon"),
    [
        (in_windows, lambda rng: rng.integers(6, 11), None),
        (any_hour, lambda rng: rng.integers(6, 11), 12),
        (any_hour, lambda rng: rng.integers(1, 3), 12),
        (lambda rng, number: 11 + rng.uniform(0, 1), lambda rng: rng.integers(8, 16), 15),
    ],
    ids=["leases", "any hour", "short shifts", "long days"],
)
def test_windows_are_assumed_only_where_the_log_shows_them(options, start_hours, hours, horizon):
    assert through("breaks", fleet(start_hours, hours), options).facts["horizon_hours"] == horizon


def test_with_no_windows_the_sample_keeps_every_length_and_the_model_sees_it_all(options):
    def sample():
        return table(options, "half_hours").filter("in_sample")

    trips = fleet(any_hour, lambda rng: rng.integers(1, 16))
    result = through("panel", trips, options, {"sample.keep_cut": True})
    assert [row["setting"] for row in result.facts["left_out"]] == ["sample.weekdays"]
    assert set(sample().filter(period=0)["slot"]) == {24 - 2 * 15}
    assert sample().remove(action="end").select(pl.max("slot", "period")).row(0) == (23, 29)
    stated = api.panel(options.setting({"sample.max_hours": 12})).facts["left_out"]
    assert "sample.max_hours" in [row["setting"] for row in stated]
    api.breaks(options.setting({"shifts.windows": "rental"})), api.panel(options)
    assert sample().is_empty()


def test_a_vehicle_is_not_asked_to_keep_to_one_window(options):
    trips = [one for half_day in range(10) for one in steady("cab", 720 * half_day, 36)]
    settings = {"ingest.unit": "vehicle", "shifts.windows": "rental"}
    assert through("panel", trips, options, settings).facts["shifts"] == 7


def test_with_no_windows_no_hours_are_left_in_one(options):
    through("panel", fleet(any_hour, lambda rng: rng.integers(10, 13)), options)
    hazards = api.estimate("elasticity", options).frame("elasticity.break_hazard")
    assert set(hazards["by"]) == {"hours_worked"}
