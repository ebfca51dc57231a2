"""A year of synthetic trips of any size: one plain file, or NYC's two files for each month.

One generated fleet is copied, each copy with its own ids, a delay, and noise in its points and
fares. Rows are in order of time and ids are 32 characters long, as in the real files.
"""

import hashlib
import math

import numpy as np
import polars as pl

from laborflex.config.schema import Synth
from laborflex.models.rest_breaks.city.fleet import simulate_driver
from laborflex.models.rest_breaks.city.logs import nyc_files, spoil
from laborflex.models.rest_breaks.city.market import City
from laborflex.store.schemas import POINTS

SETTINGS = Synth(drivers=100, weeks=51)
ROWS_AT_ONCE = 500_000
PLAIN_COLUMNS = ("driver_id", "pickup_at", "dropoff_at", *POINTS, "fare")


def as_nyc(trips):
    for (month,), own in trips.group_by(pl.col("pickup_at").dt.month()):
        for kind, table in zip(("data", "fare"), nyc_files(own), strict=True):
            yield f"trip_{kind}_{month}.csv", table


def as_one_file(trips):
    clock = pl.col("pickup_at", "dropoff_at").dt.strftime("%Y-%m-%d %H:%M:%S")
    yield "trips.csv", trips.sort("pickup_at").select(PLAIN_COLUMNS).with_columns(clock)


def write_year(folder, trips, form=as_nyc):
    """Returns the files' paths and the number of trip rows, which is about `trips`."""
    city, rng = City.draw(SETTINGS, 0), np.random.default_rng(0)
    fleet = pl.concat(simulate_driver(city, SETTINGS, 0, n)[1] for n in range(SETTINGS.drivers))
    copies = math.ceil(trips / fleet.height)
    ids = (
        fleet.select("driver_id", "vehicle_id")
        .unique(maintain_order=True)
        .join(pl.DataFrame({"copy": range(copies)}), how="cross")
    )
    ids = ids.with_columns(
        pl.Series(f"new_{name}", [_hashed(*key) for key in ids.select(name, "copy").rows()])
        for name in ("driver_id", "vehicle_id")
    ).drop("vehicle_id")
    folder.mkdir(parents=True, exist_ok=True)
    files, rows = {}, 0
    for part in fleet.sort("pickup_at").iter_slices(max(ROWS_AT_ONCE // copies, 1)):
        copied = spoil(_vary(part.join(ids, on="driver_id"), rng), SETTINGS.dirty_share)
        rows += copied.height
        for name, table in form(copied):
            path = folder / name
            with path.open("ab" if path in files else "wb") as stream:
                table.write_csv(stream, include_header=path not in files)
            files[path] = None
    return list(files), rows


def _hashed(*key):
    return hashlib.md5(repr(key).encode()).hexdigest().upper()


def _vary(trips, rng):
    def noisy(name, deviation, digits):
        return (pl.col(name) + deviation * pl.Series(rng.standard_normal(trips.height))).round(
            digits
        )

    return trips.with_columns(
        pl.col("pickup_at", "dropoff_at") + pl.duration(seconds=pl.col("copy") * 37 % 900),
        *(noisy(name, 0.0005, 6) for name in trips.columns if name.endswith(("_lon", "_lat"))),
        noisy("fare", 0.1, 2),
        driver_id="new_driver_id",
        vehicle_id="new_vehicle_id",
        luck=rng.random(trips.height),
    )
