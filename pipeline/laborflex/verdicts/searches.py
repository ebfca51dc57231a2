"""Whether slow searches, which pass for breaks, could make up a response to pay."""

import numpy as np
import polars as pl

from laborflex.city.clock import hour_number
from laborflex.numerics.exact import exact_mean
from laborflex.results import Check
from laborflex.verdicts.checks import at_least, at_most
from laborflex.verdicts.common import GIVE_SESSIONS, named, release_check
from laborflex.verdicts.evidence import Evidence

_WAITS = at_most(0.15, "few_queues", "Share of breaks that may be waits for a fare")
_APART = at_least(
    -0.2, "pay_apart_from_searches", "Correlation of an hour's pay with its search times"
)


def break_checks(evidence: Evidence) -> list[Check]:
    """Many false breaks spoil every term that rests on breaks."""
    if not evidence.is_log:
        return []
    if evidence.facts("breaks")["rule"] == "stops":
        return wait_checks(evidence)
    reason = (
        "Slow searches pass for breaks in this log, which alone would make drivers seem to rest "
        "more, and when pay is low."
    )
    return [
        check
        if check.outcome == "passed"
        else check.model_copy(update={"outcome": "failed", "reason": reason})
        for check in named(evidence.finding("breaks.per_shift"), "clear_breaks")
    ]


def wait_checks(evidence: Evidence) -> list[Check]:
    """A stop is seen, but a wait for a fare is a search, and is long just when pay is low."""
    return [
        _WAITS.require(
            check.statistic,
            "Many breaks are stops in an airport's queue or at a rank, where a wait cannot be told "
            "from rest.",
            GIVE_SESSIONS,
        )
        for check in named(evidence.finding("breaks.per_shift"), "few_false_breaks")
    ]


def pay_checks(evidence: Evidence) -> list[Check]:
    """Under a fixed tariff, pay is low just when searches are slow. Then a few spoil that term."""
    if "market_minutes" not in evidence.tables or evidence.facts("breaks")["rule"] == "sessions":
        return []
    if "market_hours" not in evidence.tables:
        return [release_check(False, "panel")]
    reason, remedy = (
        "Pay is low here just when searches are slow, and those pass for breaks, so drivers would "
        "seem to respond to pay even if they did not.",
        GIVE_SESSIONS,
    )
    if evidence.facts("breaks")["rule"] == "stops":
        reason = (
            "Pay here moves with search times, whose luck blurs the paper's measure of it, so a "
            "response to pay would be understated."
        )
        remedy = "Use rest_breaks.method=corrected."
    return [_APART.require(_correlation(evidence), reason, remedy)]


def _correlation(evidence: Evidence) -> float:
    """Of both as departures from their means for the hour of the day."""
    minutes = evidence.tables["market_minutes"].scan()
    pay = minutes.group_by(hour=hour_number(pl.col("minute_at"))).agg(
        pay=exact_mean(pl.col("dollars_per_hour"))
    )
    both, at = pl.col("pay", "search_minutes"), pl.col("hour_at")
    hours = (
        evidence.read("market_hours")
        .filter("in_sample")
        .join(pay.collect(), left_on=hour_number(at), right_on="hour", maintain_order="left")
        .drop_nulls(["pay", "search_minutes"])
    )
    first, second = hours.select(both - exact_mean(both).over(at.dt.hour())).to_numpy().T
    spread = np.linalg.norm(first) * np.linalg.norm(second)
    return float(first @ second / spread) if spread else np.nan
