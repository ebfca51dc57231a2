"""What must hold for the corrected estimates to be believed."""

import numpy as np
import polars as pl

from laborflex.models.rest_breaks.correction.records import GAP_SHARES
from laborflex.models.rest_breaks.estimated import STAGE
from laborflex.models.rest_breaks.outcomes import BEHAVIOUR
from laborflex.numerics.arrays import Floats
from laborflex.numerics.inference import Statistic
from laborflex.results import Check
from laborflex.verdicts.checks import at_least, at_most
from laborflex.verdicts.common import GIVE_SESSIONS, log_checks, named, people_check, release_check
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.searches import wait_checks

_DATES = at_least(12, "dates", "Dates in the sample")
_SHIFTS = at_most(0.05, "reenacted_shifts", "Share by which re-enacted shifts miss the real ones")
_SEARCHES = at_most(
    0.05, "reenacted_searches", "Share by which re-enacted short gaps miss, beyond chance"
)
_SETTLED = at_most(2, "settled", "Drift in the last rounds, in standard errors")
_QUEUES = at_most(0.15, "few_queues", "Share of breaks that are waits at an airport")
# The cities of docs/accuracy.md reach 0.07. At 0.18, estimates can be several times too high.
_BRISK = at_most(0.1, "brisk_searches", "Share of searches long enough to need correcting")
# Beyond this, the truth under lognormal searches lay outside even the widened intervals.
_AGREED = at_most(0.1, "agreed_breaks", "Share of breaks that a better fit of searches disputes")
_ROUTED = at_least(0.5, "drives_corrected", "Share of gaps with a driving time")


def corrected_checks(evidence: Evidence, term: str, mean: Statistic) -> list[Check]:
    if not evidence.is_log:
        return []
    rows = evidence.read("rest_breaks.corrected_spread").filter(term=term)
    drift = np.average(rows["drift"], weights=rows["drivers"]) if rows.height else 0
    checks = [
        *log_checks(evidence),
        people_check(
            evidence,
            "The ids are vehicles, so a change of driver passes for a break, and the reverse.",
        ),
        _DATES.require(
            evidence.facts(STAGE)["dates"],
            "There are too few dates to tell a response from what a day's drivers share.",
            "Use a log of a month or more.",
        ),
        _SHIFTS.require(
            np.abs(_misses(evidence, BEHAVIOUR)).max(),
            "Shifts that are re-enacted from the model do not look like the log's.",
            "Check the break rule, or fit groups of drivers who work alike.",
        ),
        _SETTLED.require(
            abs(drift) / mean.std_error,
            "The correction did not settle on an estimate.",
            "Raise rest_breaks.rounds, or use a larger log.",
        ),
    ]
    if evidence.facts("breaks")["rule"] == "sessions":
        return checks
    if evidence.facts("breaks")["rule"] == "stops":
        return checks + wait_checks(evidence)
    return checks + _search_checks(evidence)


def _misses(evidence: Evidence, statistics: tuple[str, ...]) -> Floats:
    rows = evidence.read("rest_breaks.reenactment").filter(pl.col("statistic").is_in(statistics))
    return (rows["reenacted"] / rows["observed"] - 1).to_numpy()


def _search_checks(evidence: Evidence) -> list[Check]:
    """Where breaks are inferred, the correction rests on its model of searches."""
    if "disputed_share" not in evidence.facts("breaks"):
        return [release_check(False, "breaks")]
    shares = evidence.read("rest_breaks.reenactment").filter(pl.col("statistic").is_in(GAP_SHARES))
    counts = shares["observed"].to_numpy() * evidence.facts(STAGE)["short_gaps"]
    chance = 3 * np.sqrt(1.5 / counts.clip(min=1))
    doubts = named(evidence.finding("breaks.false_share"), "searches_end", "search_family")
    queues = (
        evidence.tables["gaps"]
        .scan()
        .filter("is_break", pl.col("excluded").is_null())
        .select(pl.col("at_airport").fill_null(False).mean())
        .collect()
        .item()
    )
    return [
        # The intervals already allow for these doubts.
        *(check.model_copy(update={"span": None}) for check in doubts),
        _SEARCHES.require(
            (np.abs(_misses(evidence, GAP_SHARES)) - chance).max().clip(min=0),
            "Searches here do not have the shape that the correction assumes, so it cannot tell "
            "how many pass for breaks.",
            GIVE_SESSIONS,
        ),
        *(
            _BRISK.require(
                check.statistic, "Searches here are too slow to be corrected for.", GIVE_SESSIONS
            )
            for check in doubts
            if check.check == "searches_end"
        ),
        _AGREED.require(
            evidence.facts("breaks")["disputed_share"],
            "Searches here have a longer tail than the correction assumes, and too many breaks "
            "depend on it.",
            GIVE_SESSIONS,
        ),
        _ROUTED.require(
            evidence.facts("breaks")["gaps_with_drives"],
            "With no driving times, long empty drives pass for breaks beyond correction.",
            "Use a log with coordinates, or give drivers' times online with --sessions.",
        ),
        _QUEUES.require(
            queues,
            "Many breaks are waits at an airport, where a queue cannot be told from rest.",
            GIVE_SESSIONS,
        ),
    ]
