"""How long shifts are and how many breaks they hold, and how far the rules decide that."""

from collections.abc import Iterator

import polars as pl

from laborflex.breaks.accuracy import PRECISION, RECALL, accuracy_findings
from laborflex.breaks.false_share import FALSE_SHARE, false_share
from laborflex.breaks.stops import IS_WAIT
from laborflex.city.clock import minutes_between
from laborflex.numerics.exact import exact_sum
from laborflex.numerics.inference import Statistic
from laborflex.results import Check, Finding
from laborflex.verdicts.checks import at_least, at_most
from laborflex.verdicts.common import GIVE_SESSIONS, log_checks
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Assessor, Interval, Question

SHIFT_HOURS = Question("breaks.shift_hours", "The length of a shift", "hours")
PER_SHIFT = Question("breaks.per_shift", "Breaks in a shift", "breaks a shift")

# Other thresholds for a break, as multiples: 15 and 25 minutes for the usual 20.
_LOWER, _HIGHER = 0.75, 1.25
_THRESHOLD = at_most(
    0.2, "clear_breaks", "Share by which a threshold a quarter lower raises breaks"
)
_FEW_FALSE = at_most(0.05, "few_false_breaks", "Share of breaks that are slow searches")
_FEW_WAITS = at_most(0.05, "few_false_breaks", "Share of breaks that may be waits for a fare")
_SPLITS = at_most(0.1, "clear_shifts", "Share by which another rule moves a shift's length")
_WHOLE = at_least(0.25, "whole_shifts", "Share of shifts that cannot have been cut short")
# Between a vehicle's shifts, a gap this short could as well be a break.
_HANDOVER_HOURS = 1


def _by_driver(evidence: Evidence, bucket: int) -> pl.DataFrame:
    """Totals over the shifts that were kept, by the rules in force and by others."""
    longest = 60 * evidence.config.shifts.gap_hours
    joining = 60 * _HANDOVER_HOURS if evidence.unit == "vehicle" else longest * _HIGHER
    is_kept, length = pl.col("excluded").is_null(), minutes_between("start_at", "end_at")
    before = minutes_between(pl.col("end_at").shift(), "start_at")
    is_joined = (
        (before < joining) & is_kept.shift() & (pl.col("driver_id").shift() == pl.col("driver_id"))
    )
    shifts = (
        evidence.tables["shifts"]
        .bucket(bucket, ["driver_id", "start_at", "end_at", "excluded", "cut"])
        .with_columns(length=length, joined=pl.when(is_joined).then(before))
        .filter(is_kept)
        .group_by("driver_id")
        .agg(
            shifts=pl.len(),
            uncut=pl.col("cut").null_count(),
            minutes=exact_sum(pl.col("length")),
            joins=pl.count("joined"),
            joined_minutes=exact_sum(pl.col("joined")),
        )
    )
    idle = length - pl.col("drive_minutes") if evidence.config.breaks.rule == "market" else length
    threshold, split = pl.col("threshold_minutes"), pl.when(length > longest / 2).then(length)
    columns = [
        "driver_id",
        "start_at",
        "end_at",
        "drive_minutes",
        "threshold_minutes",
        "is_break",
        "excluded",
    ]
    if "shift_stops" in evidence.tables:
        rows = evidence.tables["gaps"].bucket(bucket, [*columns, "shift_id", "next_trip"])
        rows, idle = _with_longest_stops(rows, evidence, bucket), pl.col("longest")
    else:
        rows = evidence.tables["gaps"].bucket(bucket, columns).with_columns(is_wait=False)
    gaps = (
        rows.filter(is_kept, pl.col("is_break") | (idle > _LOWER * threshold))
        .with_columns(split=split, is_long=idle > _HIGHER * threshold)
        .group_by("driver_id")
        .agg(
            breaks=pl.sum("is_break"),
            waits=(pl.col("is_break") & pl.col("is_wait")).sum(),
            most=pl.len(),
            fewest=pl.sum("is_long"),
            splits=pl.count("split"),
            split_minutes=exact_sum(pl.col("split")),
        )
    )
    return shifts.join(gaps, on="driver_id", how="left").fill_null(0)


def _with_longest_stops(gaps: pl.DataFrame, evidence: Evidence, bucket: int) -> pl.DataFrame:
    """A gap `is_wait` if every break in it may have been a wait for a fare."""
    stops = evidence.tables["shift_stops"].bucket(bucket).group_by("shift_id", "next_trip")
    longest = stops.agg(
        longest=minutes_between("start_at", "end_at").max(),
        is_wait=IS_WAIT.filter("is_break").all(),
    )
    return gaps.join(longest, on=["shift_id", "next_trip"])


def _for_each_shift(drivers: pl.DataFrame, total: pl.Series) -> Interval:
    mean = Statistic.ratio(total.cast(pl.Float64).to_numpy(), drivers["shifts"].to_numpy())
    if drivers.height == 1:
        # One person's log describes that person exactly.
        return mean.value, mean.value, mean.value
    value, low, high = mean.interval(0.95)
    return value, max(low, 0), high


def _assess(evidence: Evidence) -> Iterator[Finding]:
    parts = (_by_driver(evidence, bucket) for bucket in evidence.tables["shifts"].buckets)
    drivers = pl.concat(parts, how="vertical_relaxed").sort("driver_id")
    total = {name: float(drivers[name].to_numpy().sum()) for name in drivers.columns[1:]}
    yield _shift_hours(evidence, drivers, total)
    rule, checks = evidence.facts("breaks")["rule"], log_checks(evidence)
    if rule == "sessions":
        yield _per_shift(drivers, checks)
    elif rule == "stops":
        yield _per_shift(drivers, [*checks, *_stop_checks(total)])
    else:
        slow = false_share(evidence)
        yield _per_shift(drivers, [*checks, *_rule_checks(evidence, total, slow)])
        yield slow
    if "rule_accuracy" in evidence.tables:
        yield from accuracy_findings(evidence)


def _shift_hours(evidence: Evidence, drivers: pl.DataFrame, total: dict[str, float]) -> Finding:
    hours = total["minutes"] / total["shifts"] / 60
    shortest = (
        (total["minutes"] - total["split_minutes"]) / (total["shifts"] + total["splits"]) / 60
    )
    longest = (total["minutes"] + total["joined_minutes"]) / (total["shifts"] - total["joins"]) / 60
    steady = _SPLITS.prefer(
        max(hours - shortest, longest - hours) / hours if hours else 0,
        "It depends on how long a gap must be to end a shift.",
        "A record of when each driver's shifts start and end would settle it.",
        shortest,
        longest,
    )
    whole = _WHOLE.require(
        total["uncut"] / total["shifts"],
        "Most shifts lie so near the log's ends, or an outage, that they may be cut short.",
        "Use a log of several days.",
    )
    return SHIFT_HOURS.answer(
        "The mean shift lasts {} hours",
        _for_each_shift(drivers, drivers["minutes"] / 60),
        [*log_checks(evidence), whole, steady],
    )


def _threshold_check(total: dict[str, float], reason: str) -> Check:
    return _THRESHOLD.prefer(
        (total["most"] - total["breaks"]) / max(total["breaks"], 1),
        reason,
        GIVE_SESSIONS,
        total["fewest"] / total["shifts"],
        total["most"] / total["shifts"],
    )


def _stop_checks(total: dict[str, float]) -> list[Check]:
    return [
        _threshold_check(total, "Many stops lie near the length that makes one a break."),
        _FEW_WAITS.prefer(
            total["waits"] / max(total["breaks"], 1),
            "Many stops are in an airport's queue or end with a fare on the spot, so they may be "
            "waits and not rests.",
            GIVE_SESSIONS,
            (total["breaks"] - total["waits"]) / total["shifts"],
        ),
    ]


def _rule_checks(evidence: Evidence, total: dict[str, float], slow: Finding) -> list[Check]:
    near = "Many gaps lie near the threshold, where a slow search passes for a break."
    checks = [_threshold_check(total, near)]
    if slow.high is not None:
        judged = evidence.read("gap_lengths")["breaks"].to_numpy().sum()
        real = (total["breaks"] - slow.high * judged) / total["shifts"]
        reason = "The rule counts slow searches as breaks, and the lower figure leaves them out."
        checks.append(_FEW_FALSE.prefer(slow.estimate, reason, GIVE_SESSIONS, real))
    return checks


def _per_shift(drivers: pl.DataFrame, checks: list[Check]) -> Finding:
    return PER_SHIFT.answer(
        "The mean shift has {} breaks", _for_each_shift(drivers, drivers["breaks"]), checks
    )


ASSESSORS = {"breaks": Assessor((SHIFT_HOURS, PER_SHIFT, FALSE_SHARE, PRECISION, RECALL), _assess)}
LABELS = {
    "cut_by": "Cut short by",
    "search_source": "Search time from",
    "drive_source": "Driving time from",
    "airport": "At an airport",
    "depot": "At a depot",
    "long_stop": "A long stop",
    "short_stop": "A shorter stop",
    "missed": "Long stops missed",
}
