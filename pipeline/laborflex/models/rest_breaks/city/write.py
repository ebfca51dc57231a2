"""The `synth` command: a folder of raw logs, a config for them, and the truth behind them."""

from collections import Counter
from functools import partial
from pathlib import Path

import polars as pl

from laborflex.config.schema import Config, Hours
from laborflex.models.rest_breaks.city.fleet import simulate_driver
from laborflex.models.rest_breaks.city.logs import nyc_files, spoil
from laborflex.models.rest_breaks.city.market import City
from laborflex.models.rest_breaks.panels import parameters_of
from laborflex.results import SYNTHETIC, Section, Summary, counted
from laborflex.store.tables import TableFolder
from laborflex.synth.folder import CONFIG, TRUTH, config_header, drafting
from laborflex.workers.threads import Workers

_LOGS = ("trip_data_1.csv", "trip_fare_1.csv")
_DRIVERS_A_BATCH = 50


def write_city(folder: Path, config: Config, workers: Workers, *, force: bool) -> Summary:
    settings, numbers = config.synth, range(config.synth.drivers)
    batches = [numbers[at : at + _DRIVERS_A_BATCH] for at in numbers[::_DRIVERS_A_BATCH]]
    rows, faults = 0, Counter[str]()
    with drafting(folder, _LOGS, force=force) as draft, workers:
        task = partial(_batch, City.draw(settings, config.seed), config, TableFolder(draft / TRUTH))
        for trips, *tables in workers.map(task, list(enumerate(batches)), "driving"):
            for log, table in zip(_LOGS, tables, strict=True):
                with (draft / log).open("ab") as stream:
                    table.write_csv(stream, include_header=not rows)
            rows += trips.height
            faults.update(trips.unique(["driver_id", "pickup_at"])["fault"].drop_nulls())
        (draft / CONFIG).write_text(_config_text(config), encoding="utf-8")
    spoilt = [{"fault": fault, "rows": count} for fault, count in sorted(faults.items())]
    return Summary(
        headline=f"wrote {counted(rows, 'row')} of {counted(settings.drivers, 'driver')} over "
        f"{counted(settings.weeks, 'week')} to {folder}",
        facts={"rows": rows, "faults": dict(faults), "files": [str(folder / log) for log in _LOGS]},
        sections=[Section(title="Spoilt on purpose", rows=spoilt)],
        caveats=[SYNTHETIC],
    )


def _batch(
    city: City, config: Config, truth: TableFolder, numbered: tuple[int, range]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    part, numbers = numbered
    drawn = [simulate_driver(city, config.synth, config.seed, number) for number in numbers]
    trips = pl.concat(trips for _, trips in drawn)
    breaks = trips.select(
        "driver_id", "rest_minutes", start_at=pl.col("dropoff_at").shift(), end_at="pickup_at"
    )
    truth.write("parameters", parameters_of(driver for driver, _ in drawn), part)
    truth.write("decisions", pl.concat(driver.half_hours() for driver, _ in drawn), part)
    truth.write("breaks", breaks.filter(pl.col("rest_minutes") > 0), part)
    trips = spoil(trips, config.synth.dirty_share)
    return trips, *nyc_files(trips)


def _config_text(config: Config) -> str:
    min_weeks = min(Hours().min_active_weeks, config.synth.weeks // 2)
    lines = [
        'preset = "nyc-2013"',
        f"hours.min_active_weeks = {min_weeks}",
        "elasticity.max_trips = 100_000",
    ]
    if not config.synth.windows:
        lines.append('shifts.windows = "auto"')
    return config_header(config) + "".join(f"{line}\n" for line in lines)
