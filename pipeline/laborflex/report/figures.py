"""The tables that have a figure, and saving one."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl
from matplotlib.figure import Figure

from laborflex.errors import InputError
from laborflex.report.drawings import behaviour, fits, scenarios

DOTS_AN_INCH = 170


class Drawing(NamedTuple):
    draw: Callable[[pl.DataFrame], Figure]
    caption: str


DRAWINGS = {
    "elasticity.break_hazard": Drawing(
        behaviour.break_hazard,
        "The chance that a half hour of work is followed by a break, with 95% intervals that take "
        "half hours as independent. Time left counts only shifts that last to the window's end.",
    ),
    "elasticity.breaks_by_earnings": Drawing(
        behaviour.breaks_by_earnings,
        "The chance of a break, by how well the market is paying. A falling line suggests that "
        "drivers put off rest in good times.",
    ),
    "rest_breaks.model_fit": Drawing(
        fits.mean_shifts,
        "Each driver's mean shift, across drivers. The fit all but matches the first two by "
        "construction, so only the third tests the model.",
    ),
    "reservation_wage.model_fit": Drawing(
        fits.week_at_work, "The share at work in each hour of the week."
    ),
    "work_cost.model_fit": Drawing(
        fits.hours_worked, "Hours worked in each six-hour period, and in all three."
    ),
    "market.by_hour": Drawing(fits.market_day, "The mean day."),
    "market.stopping": Drawing(fits.stopping, "The chance that a shift ends after an hour."),
    "hours_offers.hours": Drawing(
        fits.weekly_hours,
        "The hours that workers want, are offered and work, in the most general model that "
        "converged.",
    ),
    "elasticity.estimates": Drawing(
        fits.elasticities,
        "Elasticities with 95% intervals, for hours gross and net of breaks. Errors in hours push "
        "OLS towards −1.",
    ),
    "fixed_schedule.drivers": Drawing(
        scenarios.fixed_schedule,
        "Losses from the fixed schedule. Noise in each one's estimates widens the spread.",
    ),
    "mandatory_break.summary": Drawing(
        scenarios.mandatory_break,
        "The mean loss from each limit, and the response, with intervals.",
    ),
    "flexibility.summary": Drawing(
        scenarios.flexibility,
        "Pay less the value of the time worked, under each arrangement, with intervals.",
    ),
    "subsidy.plans": Drawing(
        scenarios.subsidy, "What each policy pays, and its smallest rise over the chosen periods."
    ),
    "equilibrium.summary": Drawing(
        scenarios.equilibrium,
        "Changes from the baseline. Demand responds to the wait wherever its elasticity is known.",
    ),
    "tax.summary": Drawing(scenarios.tax, "Changes in mean weekly hours, against no tax."),
}


def figure_of(name: str, table: pl.LazyFrame) -> Figure:
    if name not in DRAWINGS:
        raise InputError(
            f"{name} has no figure.\nExport it as .csv, .dta or .parquet, or choose from: "
            f"{', '.join(DRAWINGS)}."
        )
    return DRAWINGS[name].draw(table.collect())


def save_figure(figure: Figure, paths: Sequence[Path], caveats: Sequence[str]) -> None:
    """A file travels without the report, so it carries the caveats."""
    text = textwrap.fill(" ".join(caveats), 165)
    note = figure.text(0.01, -0.01, text, va="top", fontsize=7, color="#555555", parse_math=False)
    for path in paths:
        # With no date in it, the same figure is the same file.
        dateless = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
        figure.savefig(path, dpi=DOTS_AN_INCH, bbox_inches="tight", metadata=dateless)
    note.remove()
