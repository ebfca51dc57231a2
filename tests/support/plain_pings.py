"""Small tracks written by the tests, and their trips and stops worked out ping by ping."""

import math
from datetime import timedelta
from itertools import groupby, pairwise

import polars as pl

from support.helpers import MIDTOWN, MONDAY

METERS_A_DEGREE = math.radians(3958.8) * 1609.344


def drive(cab, *legs, start=0, origin=MIDTOWN, every=60):
    """Each leg is (minutes, occupied, metres north a minute), and then True if it is silent.

    `start` is in minutes after 05:00 on a Monday.
    """
    rows, second, north = [], 60 * start, 0.0
    for minutes, occupied, pace, *is_silent in legs:
        for at in range(0, round(60 * minutes), every)[: 1 if is_silent else None]:
            rows.append((second + at, north + pace * at / 60, occupied))
        second, north = second + round(60 * minutes), north + pace * minutes
    return [
        {
            "cab_id": cab,
            "time": str(MONDAY + timedelta(hours=5, seconds=second)),
            "lon": origin[0],
            "lat": round(origin[1] + north / METERS_A_DEGREE, 7),
            "occupied": occupied,
        }
        for second, north, occupied in rows
    ]


def minutes_of(frame, *columns):
    """Rows whose times are minutes after that 05:00."""
    since = pl.selectors.datetime().dt.replace_time_zone(None) - (MONDAY + timedelta(hours=5))
    return frame.select(columns).with_columns(since.dt.total_seconds() / 60).rows()


def plain_spells(pings):
    """Rides as (start, end, metres) and vacant halts as (start, end), from one clean track.

    A ping is (second, metres east, metres north, occupied), and they are 50 seconds apart or more.
    """
    steps = [(a[0], b[0], math.dist(a[1:3], b[1:3]), a[3]) for a, b in pairwise(pings)]
    rides, halts = [], []
    for occupied, own in groupby(steps, lambda step: step[3]):
        own = list(own)
        if occupied:
            rides.append((own[0][0], own[-1][1], sum(step[2] for step in own)))
            continue
        for stands, still in groupby(own, lambda step: step[2] < step[1] - step[0]):
            still = list(still)
            if stands and still[-1][1] - still[0][0] >= 600:
                halts.append((still[0][0], still[-1][1]))
    return rides, halts
