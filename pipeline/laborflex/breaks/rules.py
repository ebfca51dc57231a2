"""The rules that tell a break from a search: by stops, or equations 1 to 3 in docs/methods.md."""

import polars as pl

from laborflex.config.schema import Breaks


def classify(gaps: pl.DataFrame, rules: Breaks) -> pl.DataFrame:
    """Add `threshold_minutes`, `is_break` and `break_minutes`."""
    if rules.rule == "stops":
        stopped = pl.col("stopped_minutes")
        return gaps.with_columns(
            threshold_minutes=threshold(rules), is_break=stopped > 0, break_minutes=stopped
        )
    idle = (pl.col("gap_minutes") - pl.col("drive_minutes")).clip(lower_bound=0)
    # The older rules allow for the drive in their thresholds, so they judge the whole gap.
    judged = idle if rules.rule == "market" else pl.col("gap_minutes")
    return (
        gaps.with_columns(threshold_minutes=threshold(rules))
        # Beside a time that a clock change leaves in doubt, the gap's length is not known.
        .with_columns(is_break=(judged > pl.col("threshold_minutes")) & ~pl.col("in_doubt"))
        .with_columns(break_minutes=pl.when("is_break").then(idle).otherwise(0.0))
    )


def threshold(rules: Breaks) -> pl.Expr:
    if rules.rule == "market":
        return pl.max_horizontal(
            rules.min_minutes, rules.search_multiple * pl.col("search_minutes")
        )
    if rules.rule == "stops":
        return pl.lit(rules.min_minutes)
    if rules.rule == "fixed":
        return pl.lit(rules.fixed_minutes)
    return (
        pl.when("at_airport")
        .then(rules.farber_airport_minutes)
        .when("within_core")
        .then(rules.farber_core_minutes)
        .otherwise(rules.farber_other_minutes)
    )
