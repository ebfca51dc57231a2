"""The model's fit, and what each subsidy pays."""

import polars as pl
from matplotlib.figure import Figure

from laborflex.drawing.drawing import Drawing
from laborflex.drawing.style import (
    BLUE,
    data_and_model,
    grouped_bars,
    legend_above,
    numbers,
    panels,
    percent,
    spans,
)


def hours_worked(model_fit: pl.DataFrame) -> Figure:
    figure, found = panels(4, width_ratios=[1, 1, 1, 2], sharey=True)
    for axes, ((period,), rows) in zip(
        found, model_fit.group_by("period", maintain_order=True), strict=True
    ):
        data_and_model(axes, rows["hours"], rows, "o-")
        axes.set(xlabel=f"Hours in the {period}", xticks=rows["hours"][::2])
    found[0].set(
        ylabel="Share of days",
        ylim=(0, 1.08 * model_fit.select("observed", "predicted").to_numpy().max()),
    )
    legend_above(figure, found[0])
    return figure


def subsidy(plans: pl.DataFrame) -> Figure:
    figure, found = panels(2, height=2.8)
    days = [kind.title() for kind in plans.filter(policy="uniform")["day_type"]]
    uniform, targeted = (plans.filter(policy=kind) for kind in ("uniform", "targeted"))
    mix = targeted.with_columns(pl.col("subsidy_paid") / (1 - pl.col("saving_at_equal_rise")))
    kinds = {"One uniform offer": uniform, "Uniform mix": mix, "Targeted": targeted}
    labels = {"subsidy_paid": "Subsidy paid for a day (dollars)", "rise": "Rise in orders"}
    for axes, (name, label) in zip(found, labels.items(), strict=True):
        grouped_bars(axes, days, {kind: numbers(rows, name) for kind, rows in kinds.items()})
        axes.set_ylabel(label)
    percent(found[1].yaxis)
    legend_above(figure, found[0])
    return figure


def savings(table: pl.DataFrame) -> Figure:
    rows = table.drop_nulls().reverse()
    figure, (axes,) = panels(height=1 + 0.3 * rows.height)
    weeks = {"all": "all weeks", "held_out": "held-out weeks"}
    names = [
        f"{day.title()}, {weeks[sample]}"
        for day, sample in rows.select("day_type", "sample").rows()
    ]
    errors = spans(rows, "saving", "saving_low", "saving_high")
    axes.errorbar(rows["saving"], names, xerr=errors, fmt="o", color=BLUE, markersize=4)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Saving from targeting", ylim=(-0.6, rows.height - 0.4))
    percent(axes.xaxis)
    return figure


FIGURES = (
    Drawing.of_table(
        "work_cost.model_fit",
        hours_worked,
        "Hours worked in each six-hour period, and in all three.",
    ),
    Drawing.of_table(
        "subsidy.savings",
        savings,
        "The saving at an equal rise in orders, with 95% intervals.",
        "subsidy.saving",
    ),
    Drawing.of_table(
        "subsidy.plans",
        subsidy,
        "What each policy pays, and its smallest rise over the chosen periods, on the days that "
        "its offers were chosen on. One uniform offer overshoots, so targeting's rival is the mix.",
        "subsidy.saving",
    ),
)
