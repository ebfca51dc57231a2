"""Hours at work where pings show the breaks."""

import pytest

from laborflex import api
from support.helpers import table, through
from support.plain_pings import drive


def test_a_slow_search_is_work_at_either_bound_and_a_short_stop_at_one(options):
    ride, cruise = (10, 1, 400), (30, 0, -300)
    legs = [(1, 0, 300), ride, cruise, (30, 0, 0), cruise, ride, (18, 0, 0), cruise, ride, cruise]
    through("breaks", drive("a", *legs), options, {"ingest.buckets": 1})
    api.estimate("pay", options)
    found = table(options, "pay.drivers").row(0, named=True)
    assert (60 * found["work_hours"], 60 * found["work_hours_low"]) == pytest.approx((138, 120))
