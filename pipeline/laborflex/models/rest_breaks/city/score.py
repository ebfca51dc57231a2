"""The `truth` command: a workspace's results beside what a synthetic city was made from."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from laborflex.errors import InputError
from laborflex.models.rest_breaks.states import SLOPES
from laborflex.results import SYNTHETIC, Section, Summary
from laborflex.store.tables import Table
from laborflex.synth.truth import true_table


def judged_gaps(folder: Path, gaps: Table) -> pl.DataFrame:
    """Each gap of a kept shift: the hour it starts, its classification, and the truth."""
    truth = true_table(folder, "breaks").select("driver_id", "end_at", is_true=True)
    return (
        gaps.read()
        .filter(pl.col("excluded").is_null())
        .join(truth, on=["driver_id", "end_at"], how="left")
        .select("is_break", pl.col("is_true").fill_null(False), hour=pl.col("start_at").dt.hour())
    )


def precision_and_recall() -> dict[str, pl.Expr]:
    found = (pl.col("is_break") & pl.col("is_true")).sum()
    return {
        "true_breaks": pl.sum("is_true"),
        "precision": found / pl.sum("is_break"),
        "recall": found / pl.sum("is_true"),
    }


def beside_truth(folder: Path, tables: Mapping[str, Table]) -> pl.DataFrame:
    """For each slope and shift type, the true and the estimated distribution over drivers."""
    estimates = tables["rest_breaks.estimates"].read()
    fitted = estimates.filter(level="driver").drop_nulls("std_error")
    truth = (
        true_table(folder, "parameters")
        .join(fitted, left_on=["driver_id", "term"], right_on=["unit", "term"], how="semi")
        .group_by("shift_type", "term")
        .agg(true_mean=pl.mean("truth"), true_sd=pl.std("truth"))
    )
    pooled = estimates.filter(level="pooled").select("term", shift_type="unit", pooled="estimate")
    keys = ["shift_type", "term"]
    return (
        tables["rest_breaks.spread"]
        .read()
        .filter(pl.col("term").is_in(SLOPES))
        .join(truth, on=keys, maintain_order="left")
        .join(pooled, on=keys, how="left", maintain_order="left")
        .select(*keys, "true_mean", "mean", "mean_std_error", "pooled", "true_sd", "sd_corrected")
    )


def corrected_beside_truth(folder: Path, tables: Mapping[str, Table]) -> pl.DataFrame:
    truth = (
        true_table(folder, "parameters")
        .join(tables["rest_breaks.populations"].read(), on="driver_id")
        .group_by("term", shift_type="population")
        .agg(true_mean=pl.mean("truth"), true_sd=pl.std("truth"))
    )
    keys = ["shift_type", "term"]
    return (
        tables["rest_breaks.corrected_spread"]
        .read()
        .filter(pl.col("term").is_in(SLOPES))
        .join(truth, on=keys, maintain_order="left")
        .select(*keys, "true_mean", "mean", "mean_std_error", "true_sd", "sd_low", "sd_high")
    )


def score(folder: Path, tables: Mapping[str, Table]) -> Summary:
    if "stops" in tables and tables["trips"].scan().select(pl.count("vehicle_id")).collect().item():
        raise InputError(
            "these pings are of vehicles, and the true parameters are of drivers.\n"
            "To compare them, write the city with --pings driver."
        )
    comparison = beside_truth(folder, tables)
    sections = [Section.of("Drivers' parameters: the truth beside the estimates", comparison)]
    if "rest_breaks.corrected" in tables:
        rows = corrected_beside_truth(folder, tables)
        sections.append(Section.of("The truth beside the corrected estimates", rows))
    if "gaps" in tables:
        gaps = judged_gaps(folder, tables["gaps"])
        bands = (
            gaps.group_by(band=pl.col("hour") // 3 * 3)
            .agg(**precision_and_recall())
            .sort("band")
            .select(
                pl.format("{}–{}", "band", pl.col("band") + 3).alias("hours"), pl.exclude("band")
            )
        )
        sections.append(Section.of("Breaks found, against the true ones", bands))
    return Summary(
        headline="the estimates beside the truth",
        sections=sections,
        notes=[
            "Uncorrected estimates carry the errors of the break rule and of the sample rules. "
            "A pooled fit ignores that drivers differ, so it need not equal their mean."
        ],
        caveats=[SYNTHETIC],
    )
