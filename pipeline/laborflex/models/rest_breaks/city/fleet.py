"""One synthetic driver: parameters, shifts, decisions and trips."""

import numpy as np
import polars as pl

from laborflex.config.schema import Synth
from laborflex.models.rest_breaks.city.market import City, degrees, instants, tariff
from laborflex.models.rest_breaks.city.trips import COLUMNS, drive_shifts
from laborflex.models.rest_breaks.generate import (
    MAX_PERIODS,
    draw_actions,
    draw_first_slots,
    draw_parameters,
)
from laborflex.models.rest_breaks.panels import Driver
from laborflex.models.rest_breaks.states import BREAK_0, TERM_COUNT

# The chance of working, from Monday to Sunday.
_WORKS = np.array([0.92] * 4 + [0.45] * 3)
_IS_BREAK_INTERCEPT = np.arange(TERM_COUNT) >= BREAK_0
_STREET_MILES_PER_STRAIGHT_MILE = 1.3


def simulate_driver(
    city: City, settings: Synth, seed: int, number: int
) -> tuple[Driver, pl.DataFrame]:
    """Even numbers work by day and odd ones by night."""
    rng = np.random.default_rng([seed, 1, number])
    shift_type = ("day", "night")[number % 2]
    theta = draw_parameters(rng, shift_type, settings.spread, settings.earnings)
    chances = np.tile(_WORKS, settings.weeks)
    works = rng.random(len(chances)) < chances
    works[chances.argmax()] |= not works.any()
    windows = city.window_starts[shift_type][works]
    first_slots = draw_first_slots(rng, len(windows))
    starts = windows + 30 * first_slots + rng.integers(0, 1800, len(windows)) / 60
    if not settings.windows:
        # Each driver has hours of their own, and twelve from each start before they must stop.
        first_slots = np.zeros_like(first_slots)
        starts = windows + (rng.uniform(-120, 270) + rng.uniform(0, 300, len(windows))).round()
    bins = city.bins[starts.astype(np.int64)[:, None] + 30 * np.arange(MAX_PERIODS)]
    actions, restful = np.empty_like(bins), city.restful[works]
    for shock in np.unique(restful):
        days, shocked = restful == shock, theta + shock * _IS_BREAK_INTERCEPT
        actions[days] = draw_actions(rng, shocked, city.market, first_slots[days], bins[days])
    driver = Driver(f"D{number:05}", shift_type, theta, first_slots, bins, actions)

    rows = drive_shifts(rng, starts, actions, city.streets)
    trip = dict(zip(COLUMNS, rows.T, strict=True))
    start, end = (np.column_stack([trip[f"{at}_x"], trip[f"{at}_y"]]) for at in ("from", "to"))
    fares = tariff(trip["dropoff"] - trip["pickup"]) * city.surge[trip["pickup"].astype(np.int64)]
    return driver, pl.DataFrame(
        {
            "driver_id": driver.driver_id,
            "vehicle_id": f"V{number // 2:05}",
            "pickup_at": instants(trip["pickup"]),
            "dropoff_at": instants(trip["dropoff"]),
            **dict(zip(("pickup_lon", "pickup_lat"), degrees(start).T, strict=True)),
            **dict(zip(("dropoff_lon", "dropoff_lat"), degrees(end).T, strict=True)),
            "miles": (_STREET_MILES_PER_STRAIGHT_MILE * np.hypot(*(end - start).T)).round(2),
            "fare": fares.round(2),
            "rest_minutes": trip["rest"],
            "shift": (shift := np.searchsorted(starts, trip["pickup"], "right") - 1),
            "shift_at": instants(starts[shift]),
            "luck": rng.random(len(rows)),
        }
    )
