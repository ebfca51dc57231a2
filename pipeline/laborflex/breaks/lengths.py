"""Gaps by hour and idle minutes, and the chance that each holds a real break."""

from math import hypot

import numpy as np
import polars as pl

from laborflex.breaks.search_model import (
    DRIVE_DOUBT,
    FEWEST_GAPS,
    IS_FITTED,
    MINUTES,
    Searches,
    best_rival,
    break_chances,
    disputed_share,
    tail_doubt,
)
from laborflex.city.clock import hour_of_week, wall_clock
from laborflex.numerics.arrays import Floats
from laborflex.store.tables import Table

FEWEST_ROUTED = 0.5
_SHAPE = (24, len(MINUTES))


def with_length_rows(gaps: pl.DataFrame) -> pl.DataFrame:
    """Add each gap's `length_row` in `gap_lengths`. Null at airports, where a queue is neither."""
    idle = (pl.col("gap_minutes") - pl.col("drive_minutes")).round().clip(0, int(MINUTES[-1]))
    hour = hour_of_week(pl.lit(wall_clock(gaps["start_at"]))) % 24
    row = hour * len(MINUTES) + idle.cast(pl.Int32)
    return gaps.with_columns(
        length_row=pl.when(~pl.col("at_airport"), ~pl.col("in_doubt")).then(row)
    )


def count_lengths(gaps: pl.DataFrame) -> Floats:
    """One bucket's gaps in kept shifts, and those of them that the rule calls breaks."""
    kept = gaps.select(pl.when(pl.col("excluded").is_null()).then("length_row"), "is_break")
    row, is_break = (column.to_numpy() for column in kept.drop_nulls())
    counts = [np.bincount(own, minlength=24 * len(MINUTES)) for own in (row, row[is_break])]
    return np.array(counts, dtype=np.float64).reshape(2, *_SHAPE)


def lengths_table(counts: Floats) -> pl.DataFrame | None:
    """None if there are too few short gaps to fit."""
    gaps, breaks = counts
    if gaps[:, IS_FITTED].sum() < FEWEST_GAPS:
        return None
    searches = Searches.fit(gaps).counts
    hour, minutes = np.indices(_SHAPE)
    columns = {
        "hour": hour,
        "idle_minutes": minutes,
        "gaps": gaps.astype(np.int64),
        "breaks": breaks.astype(np.int64),
        "searches": searches.round(6),
        "break_probability": break_chances(gaps, searches).round(6),
    }
    return pl.DataFrame({name: values.ravel() for name, values in columns.items()})


def by_hour(lengths: pl.DataFrame, column: str) -> Floats:
    return lengths[column].to_numpy().astype(np.float64).reshape(_SHAPE)


def with_probabilities(gaps: pl.DataFrame, lengths: pl.DataFrame | None) -> pl.DataFrame:
    if lengths is None:
        return gaps.with_columns(break_probability=None)
    return gaps.with_columns(lengths["break_probability"].gather(gaps["length_row"]))


def search_facts(lengths: pl.DataFrame | None, gaps: Table) -> dict[str, float | None]:
    """How many of the rule's breaks, away from airports, are expected to be searches."""
    if lengths is None:
        return dict.fromkeys(("false_breaks", "disputed_share", "tail_doubt", "gaps_with_drives"))
    counts, chances = by_hour(lengths, "gaps"), by_hour(lengths, "break_probability")
    breaks, gamma, rival = by_hour(lengths, "breaks"), Searches.fit(counts), best_rival(counts)
    doubt = tail_doubt(gamma, rival)
    routed = gaps.scan().select(pl.col("drive_source").ne("none").mean()).collect().item()
    return {
        "false_breaks": round(float((breaks * (1 - chances)).sum())),
        "disputed_share": round(disputed_share(counts, breaks, gamma, rival), 6),
        "tail_doubt": round(doubt if routed >= FEWEST_ROUTED else hypot(doubt, DRIVE_DOUBT), 6),
        "gaps_with_drives": round(routed, 6),
    }
