"""The part of `panel` that makes half-hour decisions, and what it reports."""

from operator import itemgetter

import numpy as np
import polars as pl

from laborflex.config.keys import values_of
from laborflex.config.schema import Config
from laborflex.engine.stage import Job
from laborflex.panel.activity import Bucket
from laborflex.panel.earnings import (
    Events,
    earnings_events,
    online_spells,
    searched_spells,
)
from laborflex.panel.half_hours import half_hours
from laborflex.panel.sample import leave_out
from laborflex.results import Section, Summary, counted
from laborflex.store.schemas import gaps_before
from laborflex.store.tables import TableFolder

_KEEPING = {
    "sample.keep_cut": "true",
    "sample.weekdays": "mon,tue,wed,thu,fri,sat,sun",
    "sample.min_hours": "0",
    "sample.max_hours": "24",
    "sample.min_window_share": "0",
}


def events_of(kept: Bucket, config: Config, has_sessions: bool) -> Events:
    gaps, trips = kept.gaps, kept.trips
    if has_sessions:
        return earnings_events(online_spells(kept.shifts, gaps, trips))
    start = pl.col("start_at")
    # Beside a break that was seen, the rest of the gap is the search.
    after_rest = start + pl.duration(seconds=(60 * pl.col("break_minutes")).round())
    is_seen = config.breaks.rule == "stops"
    search_from = gaps.select(
        after_rest if is_seen else pl.when(~pl.col("is_break")).then(start)
    ).to_series()
    trips = trips.with_columns(search_from=search_from.gather(gaps_before(trips)))
    return earnings_events(searched_spells(trips, config.panel))


def write_half_hours(
    kept: Bucket, market: pl.DataFrame | None, config: Config, output: TableFolder, bucket: int
) -> pl.DataFrame:
    """Returns each driver's shifts, by the sample rule that leaves them out."""
    shifts = leave_out(kept.shifts, config.sample, config.shifts)
    output.write(
        "half_hours", half_hours(shifts, kept.rests, kept.trips, market, config.panel), bucket
    )
    return shifts.group_by("left_out", "driver_id").agg(shifts=pl.len())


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
