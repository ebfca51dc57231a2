"""The market's day, the fit of supply, and other markets."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from laborflex.drawing.drawing import Drawing
from laborflex.drawing.style import (
    BLUE,
    ORANGE,
    data_and_model,
    legend_above,
    numbers,
    panels,
    percent,
)
from laborflex.store.tables import Table

_FEWEST_VEHICLE_HOURS = 50
_OUTCOMES = {"wait_minutes": "Wait", "matches": "Trips", "hourly_revenue": "Cabs' hourly revenue"}


def market_day(by_hour: pl.DataFrame) -> Figure:
    figure, found = panels(2)
    series = (
        {"passengers": "Passengers an hour (inferred)", "cabs": "Cabs at work"},
        {"wait_minutes": "Passengers' wait (inferred)", "search_minutes": "Cabs' search"},
    )
    for axes, labels, unit in zip(found, series, ("Number", "Minutes"), strict=True):
        for (name, label), style, colour in zip(
            labels.items(), ("--", "-"), (ORANGE, BLUE), strict=True
        ):
            axes.plot(by_hour["hour"], numbers(by_hour, name), style, color=colour, label=label)
        axes.set(xlabel="Hour of the day", xticks=range(0, 24, 3), ylabel=unit, ylim=(0, None))
        axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def stopping(chances: pl.DataFrame) -> Figure:
    figure, found = panels(2)
    weight, shares = pl.col("vehicle_hours"), pl.col("observed", "predicted")
    labels = {"hours_on_shift": "Hours on shift", "hour": "Hour of the day"}
    for axes, (key, label) in zip(found, labels.items(), strict=True):
        mean = pl.when(shares.count() > 0).then((shares * weight).sum() / weight.sum())
        rows = chances.group_by(key).agg(mean, weight.sum()).sort(key)
        rows = rows.filter(weight >= _FEWEST_VEHICLE_HOURS)
        data_and_model(axes, rows[key], rows, "o-")
        axes.set_xlabel(label)
        axes.locator_params(axis="x", integer=True)
    found[0].set_ylabel("Chance of ending the shift")
    legend_above(figure, found[0])
    return figure


def equilibrium(tables: Mapping[str, Table]) -> Figure:
    summary = tables["equilibrium.summary"].read()
    rows = summary.filter(demand=summary["demand"][0])
    rows = (rows[1:] if rows.height > 1 else rows).reverse()
    figure, found = panels(len(_OUTCOMES), height=1.2 + 0.27 * rows.height, sharey=True)
    names = [name.replace("_", " ").capitalize() for name in rows["scenario"]]
    for axes, (name, label) in zip(found, _OUTCOMES.items(), strict=True):
        changes = np.round(numbers(rows, f"{name}_change"), 6) + 0.0
        axes.barh(names, changes, 0.6, color=BLUE)
        if "equilibrium.intervals" in tables:
            own = tables["equilibrium.intervals"].read().filter(outcome=name)
            ends = rows.select("scenario").join(own, "scenario", "left", maintain_order="left")
            lows, highs = numbers(ends, "range_low"), numbers(ends, "range_high")
            axes.hlines(range(rows.height), lows, highs, color="black", linewidth=1.2)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.1)
        axes.set_title(label, fontsize=10)
        axes.locator_params(axis="x", nbins=4)
        percent(axes.xaxis)
    return figure


FIGURES = (
    Drawing.of_table(
        "market.by_hour",
        market_day,
        "The mean day.",
        "market.wait_minutes",
    ),
    Drawing.of_table(
        "market.stopping",
        stopping,
        "The chance that a shift ends after an hour.",
    ),
    Drawing(
        "equilibrium.summary",
        "equilibrium.summary",
        equilibrium,
        "Changes from the baseline. Lines span the 95% interval and the other assumptions. Demand "
        "responds to the wait wherever its elasticity is known.",
        ("equilibrium.wait_change",),
    ),
)
