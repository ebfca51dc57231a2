"""Figures drawn from tables."""

import textwrap
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

from laborflex.errors import InputError

_MODEL_FIT = "rest_breaks.model_fit"
_PANELS = {
    "shift_hours": "Shift length (hours)",
    "work_hours": "Time worked (hours)",
    "unbroken_hours": "Unbroken work (hours)",
}


def save_figure(name: str, table: pl.LazyFrame, path: Path, caveats: list[str]) -> None:
    if name != _MODEL_FIT:
        raise InputError(
            f"{name} has no figure: only {_MODEL_FIT} has one.\n"
            "Export it as .csv, .dta or .parquet."
        )
    figure = model_fit_figure(table.collect())
    if caveats:
        figure.supxlabel(textwrap.fill(" ".join(caveats), 170), fontsize=8, parse_math=False)
    figure.savefig(path, dpi=150)


def model_fit_figure(model_fit: pl.DataFrame) -> Figure:
    """Densities of drivers' mean shifts, observed and predicted, as in Schmidt's Figure 8."""
    if model_fit["driver_id"].n_unique() < 3:
        raise InputError(
            "the figure shows densities over drivers, and fewer than three were fitted.\n"
            "Export the table as .csv instead."
        )
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(_PANELS))
    for axes, (statistic, label) in zip(panels, _PANELS.items(), strict=True):
        values = model_fit.filter(statistic=statistic).select("observed", "predicted").to_numpy()
        margin = 0.1 * np.ptp(values) + 0.1
        grid = np.linspace(values.min() - margin, values.max() + margin, 300)
        for column, kind, style in zip(values.T, ("Data", "Model"), ("-", "--"), strict=True):
            if np.ptp(column) > 1e-9:
                axes.plot(grid, gaussian_kde(column)(grid), style, label=kind)
            else:
                axes.axvline(column[0], linestyle=style, label=kind)
        axes.set(xlabel=label, ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Density")
    panels[0].legend(frameon=False)
    figure.suptitle("Model fit: the distribution of individual means")
    return figure
