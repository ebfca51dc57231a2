"""Where cabs search longest, and how many long gaps are searches."""

from collections.abc import Mapping

import numpy as np
import polars as pl
import shapely
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from laborflex.breaks.stops import accuracy_by_rule
from laborflex.city.distances import MILES_PER_DEGREE
from laborflex.drawing.drawing import Drawing
from laborflex.drawing.style import BLUE, GREY, ORANGE, legend_above, numbers, panels
from laborflex.errors import TooLittleDataError
from laborflex.store.tables import Table

_FEWEST_SEARCHES = 20
_IN_VIEW = 0.995
_HOLDS = {
    "long_stop": ("A long stop", BLUE),
    "short_stop": ("A shorter stop", "#f2c48d"),
    "no_stop": ("No stop", ORANGE),
    "airport": ("At an airport", GREY),
    "depot": ("At a depot", "#444444"),
}


def search_map(tables: Mapping[str, Table]) -> Figure:
    search_times, zones = tables["search_times"].read(), tables["zones"].read()
    own = search_times.filter(pl.col("search_source").str.starts_with("zone"))
    total = (pl.col("search_minutes") * pl.col("gaps")).sum()
    means = own.group_by("zone").agg(pl.sum("gaps"), minutes=total / pl.sum("gaps"))
    known = zones.join(means.filter(pl.col("gaps") >= _FEWEST_SEARCHES), on="zone")
    if known.is_empty():
        raise TooLittleDataError(
            "no zone has enough searches for a map.\nIt needs coordinates, and many trips."
        )
    known = known.sort("gaps", "zone", descending=True)
    figure, (axes,) = panels(height=5.5)
    axes.add_collection(PatchCollection(_patches(zones), facecolor="#e8e8e8", edgecolor="white"))
    colours = PatchCollection(_patches(known), edgecolor="white", cmap="viridis_r")
    colours.set_array(numbers(known, "minutes"))
    axes.add_collection(colours)
    before = pl.col("gaps").cum_sum() - pl.col("gaps")
    busiest = known.filter(before < _IN_VIEW * pl.sum("gaps"))["outline"].to_list()
    west, south, east, north = shapely.total_bounds(shapely.from_wkt(busiest))
    margin, squeeze = 1.5 / MILES_PER_DEGREE, np.cos(np.radians(north))
    axes.set(
        xlim=(west - margin / squeeze, east + margin / squeeze),
        ylim=(south - margin, north + margin),
        aspect=1 / squeeze,
        xlabel="Longitude",
        ylabel="Latitude",
    )
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=5)
    figure.colorbar(
        colours, cax=axes.inset_axes((1.04, 0.1, 0.03, 0.8)), label="Mean search (minutes)"
    )
    return figure


def _patches(zones: pl.DataFrame) -> list[PathPatch]:
    patches = []
    for shape in shapely.orient_polygons(shapely.from_wkt(zones["outline"].to_list())):
        rings = shapely.get_rings(shapely.get_parts(shape))
        paths = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
        patches.append(PathPatch(Path.make_compound_path(*paths)))
    return patches


def gap_lengths(lengths: pl.DataFrame) -> Figure:
    totals = (
        lengths.filter(pl.col("idle_minutes").is_between(3, 60))
        .group_by("idle_minutes", maintain_order=True)
        .agg(pl.sum("gaps", "searches"))
    )
    figure, (axes,) = panels(height=3.2)
    minutes, gaps = numbers(totals, "idle_minutes"), numbers(totals, "gaps")
    axes.bar(minutes, gaps, color=BLUE, label="Gaps in the log")
    axes.plot(minutes, numbers(totals, "searches"), color=ORANGE, label="Fitted searches")
    axes.set(xlabel="Minutes between trips, less driving", ylabel="Gaps (log scale)", yscale="log")
    axes.set_ylim(bottom=max(gaps.min() / 10, 0.5))
    legend_above(figure, axes)
    return figure


def rule_accuracy(by_driver: pl.DataFrame) -> Figure:
    totals = accuracy_by_rule(by_driver).reverse()
    figure, (axes,) = panels(height=2.6)
    left = np.zeros(totals.height)
    for name, (label, colour) in _HOLDS.items():
        counts = numbers(totals, name)
        axes.barh(totals["rule"].to_list(), counts, left=left, color=colour, label=label)
        left += counts
    axes.set(xlabel="Gaps that the rule takes for breaks")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


FIGURES = (
    Drawing.of_table(
        "rule_accuracy",
        rule_accuracy,
        "What the pings show in the gaps that each rule takes for breaks. A long stop is one of "
        "breaks.min_minutes or more.",
        "breaks.rule_precision",
    ),
    Drawing.of_table(
        "gap_lengths",
        gap_lengths,
        "Searches are fitted to gaps under 20 minutes. Beyond that, what stands above the line is "
        "taken for real breaks.",
        "breaks.false_share",
    ),
    Drawing(
        "search_map",
        "zones",
        search_map,
        "How long a cab looks for its next fare within each zone. Grey zones are airports, or have "
        "too few searches.",
    ),
)
