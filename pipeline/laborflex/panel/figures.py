"""One shift, from trips to decisions."""

from collections.abc import Mapping
from typing import Any

import polars as pl
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from laborflex.city.clock import minutes_between
from laborflex.drawing.drawing import Drawing
from laborflex.drawing.style import (
    BLUE,
    GREY,
    ORANGE,
    numbers,
    panels,
)
from laborflex.errors import TooLittleDataError
from laborflex.panel.rests import rests_of
from laborflex.store.schemas import shifts_of_trips
from laborflex.store.tables import Table

_ACTIONS = {"work": BLUE, "break": ORANGE, "end": GREY}
_USUAL_HOURS, _USUAL_BREAKS, _USUAL_BREAK_HOURS = 8, 2, 1.5


def usual_shift(tables: Mapping[str, Table]) -> Figure:
    """The most usual shift of the first bucket that has any."""
    for bucket in tables["shifts"].buckets:
        shifts, gaps = (tables[name].bucket(bucket) for name in ("shifts", "gaps"))
        hours = minutes_between("start_at", "end_at") / 60
        oddness = (
            (hours - _USUAL_HOURS).abs()
            + (pl.col("len").fill_null(0) - _USUAL_BREAKS).abs()
            + (pl.col("rest").fill_null(0) / 60 - _USUAL_BREAK_HOURS).abs()
        )
        kept = (
            shifts.filter(pl.col("excluded").is_null(), pl.col("trips") > 0)
            .join(
                gaps.filter("is_break")
                .group_by("shift_id")
                .agg(pl.len().cast(pl.Int64), rest=pl.sum("break_minutes")),
                on="shift_id",
                how="left",
            )
            .sort(oddness, "shift_id")
        )
        if kept.height:
            chosen = kept["shift_id"][0]
            owners = shifts_of_trips(shifts, "shift_id").to_series()
            return one_shift(
                tables["trips"]
                .bucket(bucket, ["pickup_at", "dropoff_at"])
                .filter(owners == chosen),
                rests_of(tables, gaps, bucket).filter(shift_id=chosen),
                tables["half_hours"].bucket(bucket).filter(shift_id=chosen),
            )
    raise TooLittleDataError("no shift was kept.\nThe table shifts says why.")


def one_shift(trips: pl.DataFrame, breaks: pl.DataFrame, half_hours: pl.DataFrame) -> Figure:
    """Times are hours into the shift, since a date and a time could tell whose it is."""
    first = half_hours["start_at"].min()

    def hours(rows: pl.DataFrame, name: str) -> Any:
        return ((rows[name] - first).dt.total_seconds() / 3600).to_numpy()

    pickups = hours(trips, "pickup_at")
    figure, (axes,) = panels(height=2.4)
    bars: dict[str, Any] = {"height": 0.6, "edgecolor": "white", "linewidth": 0.6}
    axes.barh(2, hours(trips, "dropoff_at") - pickups, left=pickups, color=BLUE, **bars)
    lengths = numbers(breaks, "break_minutes") / 60
    axes.barh(1, lengths, left=hours(breaks, "start_at"), color=ORANGE, **bars)
    colours = [_ACTIONS[action] for action in half_hours["action"]]
    axes.barh(0, 0.5, left=hours(half_hours, "start_at"), color=colours, **bars)
    axes.set_yticks([2, 1, 0], ["Trips", "Breaks", "Decisions"])
    axes.set(xlabel="Hours into the shift", xlim=(0, None))
    keys = [Patch(color=colour, label=action.title()) for action, colour in _ACTIONS.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, frameon=False)
    return figure


FIGURES = (
    Drawing(
        "one_shift",
        "half_hours",
        usual_shift,
        "One ordinary shift. Long gaps or stops between trips become breaks, and each half hour "
        "becomes a decision to work, rest or stop.",
    ),
)
