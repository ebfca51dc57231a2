"""The `synth` command: a folder of raw logs, a config for them, and the truth behind them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from laborflex.config.schema import Config, Hours
from laborflex.models.rest_breaks.city.fleet import simulate_driver
from laborflex.models.rest_breaks.city.logs import nyc_files, spoil
from laborflex.models.rest_breaks.city.market import BASE_FARE, FARE_A_MINUTE, City
from laborflex.models.rest_breaks.city.pings import cab_of
from laborflex.models.rest_breaks.panels import parameters_of
from laborflex.results import SYNTHETIC, Section, Summary, counted
from laborflex.store.tables import TableFolder
from laborflex.synth.folder import CONFIG, TRUTH, config_header, drafting
from laborflex.workers.threads import Workers

_LOGS = ("trip_data_1.csv", "trip_fare_1.csv")
_TRUE_RIDES = ("driver_id", "vehicle_id", "shift", "shift_at", "pickup_at", "dropoff_at", "miles")
_PINGS = "pings.parquet"
# An even number, so that the two drivers of a vehicle stay together.
_DRIVERS_A_BATCH = 50


def write_city(folder: Path, config: Config, workers: Workers, *, force: bool) -> Summary:
    settings, numbers = config.synth, range(config.synth.drivers)
    batches = [numbers[at : at + _DRIVERS_A_BATCH] for at in numbers[::_DRIVERS_A_BATCH]]
    logs, faults = (_PINGS,) if settings.pings else _LOGS, Counter[str]()
    with drafting(folder, logs, force=force) as draft, workers:
        task = partial(_batch, City.draw(settings, config.seed), config, TableFolder(draft / TRUTH))
        made = workers.map(task, list(enumerate(batches)), "driving")
        rows = _write_pings(draft, made) if settings.pings else _write_trips(draft, made, faults)
        (draft / CONFIG).write_text(_config_text(config), encoding="utf-8")
    spoilt = [{"fault": fault, "rows": count} for fault, count in sorted(faults.items())]
    return Summary(
        headline=f"wrote {counted(rows, 'row')} of {counted(settings.drivers, 'driver')} over "
        f"{counted(settings.weeks, 'week')} to {folder}",
        facts={"rows": rows, "faults": dict(faults), "files": [str(folder / log) for log in logs]},
        sections=[Section(title="Spoilt on purpose", rows=spoilt)],
        caveats=[SYNTHETIC],
    )


def _write_trips(
    draft: Path, batches: Iterable[Sequence[pl.DataFrame]], faults: Counter[str]
) -> int:
    rows = 0
    for trips, *tables in batches:
        for log, table in zip(_LOGS, tables, strict=True):
            with (draft / log).open("ab") as stream:
                table.write_csv(stream, include_header=not rows)
        rows += trips.height
        faults.update(trips.unique(["driver_id", "pickup_at"])["fault"].drop_nulls())
    return rows


def _write_pings(draft: Path, batches: Iterable[Sequence[pl.DataFrame]]) -> int:
    tables = (pings.to_arrow() for cabs in batches for pings in cabs)
    first = next(tables)
    with pq.ParquetWriter(draft / _PINGS, first.schema, compression="zstd") as file:
        for table in chain([first], tables):
            file.write_table(table)
    return int(pq.read_metadata(draft / _PINGS).num_rows)


def _batch(
    city: City, config: Config, truth: TableFolder, numbered: tuple[int, range]
) -> Sequence[pl.DataFrame]:
    """Each cab's pings, or else the trips and their two files."""
    part, numbers = numbered
    drawn = [simulate_driver(city, config.synth, config.seed, number) for number in numbers]
    trips = pl.concat(trips for _, trips in drawn)
    size = 2 if config.synth.pings == "vehicle" else 1
    cabs = [
        cab_of(
            np.random.default_rng([config.seed, 2, numbers[at]]),
            drawn[at : at + size],
            config.synth,
        )
        for at in (range(0, len(drawn), size) if config.synth.pings else ())
    ]
    if cabs:
        trips = pl.concat(cab.trips for cab in cabs).sort("driver_id", "pickup_at")
        truth.write("rides", trips.select(_TRUE_RIDES), part)
        truth.write("rests", pl.concat(cab.stops for cab in cabs), part)
    breaks = trips.select(
        "driver_id", "rest_minutes", start_at=pl.col("dropoff_at").shift(), end_at="pickup_at"
    )
    truth.write("parameters", parameters_of(driver for driver, _ in drawn), part)
    truth.write("decisions", pl.concat(driver.half_hours() for driver, _ in drawn), part)
    truth.write("breaks", breaks.filter(pl.col("rest_minutes") > 0), part)
    if cabs:
        return [cab.pings for cab in cabs]
    trips = spoil(trips, config.synth.dirty_share)
    return trips, *nyc_files(trips)


def _config_text(config: Config) -> str:
    min_weeks = min(Hours().min_active_weeks, config.synth.weeks // 2)
    lines = [
        'preset = "nyc-2013"',
        f"hours.min_active_weeks = {min_weeks}",
        "elasticity.max_trips = 100_000",
    ]
    if config.synth.pings:
        lines += [f"tariff.base = {BASE_FARE}", f"tariff.per_minute = {FARE_A_MINUTE}"]
    if not config.synth.windows:
        lines.append('shifts.windows = "auto"')
    return config_header(config) + "".join(f"{line}\n" for line in lines)
