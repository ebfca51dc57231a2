"""The part of `panel` that makes half-hour decisions, and what it reports."""

from operator import itemgetter

import numpy as np
import polars as pl

from laborflex.config.keys import values_of
from laborflex.config.schema import Config
from laborflex.engine.stage import Job
from laborflex.panel.bucket import Bucket
from laborflex.panel.half_hours import decisions, half_hours
from laborflex.panel.sample import leave_out
from laborflex.results import Section, Summary, counted
from laborflex.store.tables import TableFolder

_KEEPING = {
    "sample.keep_cut": "true",
    "sample.weekdays": "mon,tue,wed,thu,fri,sat,sun",
    "sample.min_hours": "0",
    "sample.max_hours": "24",
    "sample.min_window_share": "0",
}


def set_decisions_aside(
    bucket: Bucket, config: Config, scratch: TableFolder, number: int
) -> pl.DataFrame:
    """Returns each driver's shifts, by the sample rule that leaves them out."""
    periods, rows = decisions(bucket.work, config.panel)
    kept = bucket.shifts.with_columns(periods=periods).filter("clean")
    shifts = leave_out(kept, config.sample, config.shifts)
    scratch.set_aside("decisions", rows, number)
    scratch.set_aside("sample", shifts, number)
    return shifts.group_by("left_out", "driver_id").agg(shifts=pl.len())


def write_half_hours(
    market: pl.DataFrame | None, scratch: TableFolder, output: TableFolder, number: int
) -> None:
    shifts, rows = (scratch.take_up(name, number) for name in ("sample", "decisions"))
    output.write("half_hours", half_hours(shifts, rows, market), number)


def _left_out(counts: pl.DataFrame, config: Config) -> list[dict[str, object]]:
    """From the rule that removed most, each with a value that would keep its shifts."""
    settings, rows = values_of(config), []
    for (key,), own in (
        counts.drop_nulls().sort("left_out").group_by("left_out", maintain_order=True)
    ):
        # The drivers with this many shifts or more hold half of those that the minimum removed.
        sizes = own["shifts"].to_numpy()
        keep = _KEEPING.get(key) or str(
            np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf")
        )
        rows.append(
            {
                "setting": key,
                "value": _plain(settings[key]),
                "shifts": int(sizes.sum()),
                "keep": keep,
            }
        )
    return sorted(rows, key=itemgetter("shifts", "setting"), reverse=True)


def _usual_minute(worked: pl.DataFrame) -> pl.DataFrame:
    """With few at work, a minute's rate is their own luck, and with sessions it is often zero."""
    at_work, rate = pl.median("drivers"), pl.median("dollars_per_hour")
    return worked.select(
        minutes=pl.len(),
        median_drivers=at_work,
        median_dollars_per_hour=pl.when(at_work > 1, rate > 0).then(rate),
    )


def summarise(counts: pl.DataFrame, market: pl.DataFrame | None, job: Job) -> Summary:
    sample = counts.filter(pl.col("left_out").is_null())
    shifts, drivers, left_out = (
        int(sample["shifts"].sum()),
        sample.height,
        _left_out(counts, job.config),
    )
    rows = job.output.table("half_hours").rows()
    sections = [Section(title="Shifts left out of the sample, by setting", rows=left_out)]
    notes, warnings = [], []
    if market is not None and (worked := market.drop_nulls("dollars_per_hour")).height:
        sections.append(Section.of("Market earnings", _usual_minute(worked)))
    elif market is not None:
        notes.append("A log of one driver has no market, and so no market wage.")
    if left_out and not shifts:
        most = left_out[0]
        warnings.append(
            f"no shift is in the sample. {most['setting']} left out the most, and --set "
            f"{most['setting']}={most['keep']} would keep them."
        )
    return Summary(
        headline=f"{counted(rows, 'half hour')}; the sample holds {shifts:,} of "
        f"{counted(int(counts['shifts'].sum()), 'shift')}, from "
        f"{counted(drivers, job.summaries['ingest'].facts['unit'])}",
        facts={"half_hours": rows, "shifts": shifts, "drivers": drivers, "left_out": left_out},
        sections=sections,
        notes=notes,
        warnings=warnings,
    )


def _plain(value: object) -> str:
    text = ",".join(value) if isinstance(value, list) else str(value).lower()
    return text.removesuffix(".0")
