"""The checks that many findings share."""

import polars as pl

from laborflex.results import Check, Finding
from laborflex.store.schemas import MUCH_REMOVED, NO_LOSS
from laborflex.verdicts.checks import at_least, at_most, inherited
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Z

GIVE_SESSIONS = "Drivers' times online, given with --sessions, would settle it."
# How far an assumed tariff is taken to be from the true one.
_TARIFF_DOUBT = 0.2
# Pings farther apart than this miss short rides and waits. This share of trips may have them.
SLOW_SECONDS, MOST_SLOW = 100, 0.1

_PEOPLE = at_least(1, "ids_are_drivers", "Whether the ids are people")
_COMPLETE = at_most(0, "complete_log", "Signs that the log is a sample of trips")
_ROWS = at_least(0.8, "rows_read", "Share of rows that could be read")
_QUICK = at_most(MOST_SLOW, "frequent_pings", "Share of trips by cabs whose pings are sparse")
_STEADY = at_most(MUCH_REMOVED, "few_flickers", "Share of rides that were removed as flickers")
_SHIFTS = at_least(0.5, "trips_kept", "Share of trips in shifts that cleaning kept")
_FARES = at_most(0, "recorded_fares", "Share of fares that are assumed")
_FITTED = at_least(0.75, "share_fitted", "Share of drivers with estimates")
_DRIVERS = at_least(10, "drivers", "Drivers with estimates")
_SIGN = at_least(
    round(Z, 2), "clear_sign", "Estimate over its standard error, in the expected direction"
)
_RELEASE = at_least(1, "current_tables", "Of the tables needed, the share present")


def reading_checks(evidence: Evidence) -> list[Check]:
    facts = evidence.facts("ingest")
    # Repeated and cancelled rows are no loss.
    lost = (
        evidence.tables["rejected"]
        .scan()
        .remove(pl.col("reason").is_in(NO_LOSS))
        .select("reason")
        .collect()
        .height
    )
    share, noun = facts["trips"] / max(facts["trips"] + lost, 1), "trips"
    if "pings" in facts:
        share, noun = 1 - facts["unreadable_pings"] / facts["rows"], "pings"
    return [
        _COMPLETE.require(
            1 if facts.get("looks_sampled") else 0,
            "The log looks like a sample of trips, so a gap in it need not be time off.",
            "Use every trip of each driver.",
        ),
        _ROWS.require(
            share,
            f"Only {share:.0%} of the log's {noun} could be read.",
            "Mend the rows that the table `rejected` lists.",
        ),
        *_ping_checks(evidence),
    ]


def _ping_checks(evidence: Evidence) -> list[Check]:
    facts = evidence.facts("ingest")
    if "pings" not in facts:
        return []
    slow = facts.get("slow_trips", 0) / facts["trips"]
    removed = facts["occupied_flickers"] / (facts["trips"] + facts["occupied_flickers"])
    return [
        _QUICK.require(
            slow,
            f"{slow:.0%} of the trips are by cabs whose pings are mostly over {SLOW_SECONDS} "
            "seconds apart, so short rides and stops are missed, and two rides can pass for one.",
            "Use pings that are about a minute apart or less, or a log of trips.",
        ),
        _STEADY.require(
            removed,
            f"Cleaning removed {removed:.0%} of the rides as flickers, and they may be real.",
            "See the table `flickers`. If they are rides, lower pings.flicker_seconds.",
        ),
    ]


def log_checks(evidence: Evidence) -> list[Check]:
    """What holds for any result from a log, once `breaks` has run."""
    if not evidence.is_log:
        return []
    share = evidence.facts("breaks")["trips"] / evidence.facts("ingest")["trips"]
    cleaning = _SHIFTS.require(
        share,
        f"Cleaning kept only {share:.0%} of the trips.",
        "Mend the flagged trips, or list fewer flags in shifts.excluding_flags.",
    )
    return [*inherited(evidence.finding("ingest.trips_per_driver")), cleaning]


def tariff_checks(evidence: Evidence, amount: float | None = None) -> list[Check]:
    """`amount` is a finding that would change in step with the tariff, or inversely."""
    if not evidence.is_log:
        return []
    choices = [] if amount is None else [amount * (1 - _TARIFF_DOUBT), amount / (1 - _TARIFF_DOUBT)]
    return [
        _FARES.prefer(
            1 if evidence.facts("ingest")["fare_source"] == "tariff" else 0,
            "It rests on fares that are assumed from a tariff.",
            "Use a log with the fares that were paid.",
            *choices,
        )
    ]


def fitted_checks(fitted: int, everyone: int, unit: str, table: str) -> list[Check]:
    return [
        _DRIVERS.require(
            fitted,
            f"Only {fitted:,} of the {unit}s could be fitted, too few to speak for a fleet.",
            f"Use a log of more {unit}s.",
        ),
        _FITTED.require(
            fitted / max(everyone, 1),
            f"Only {fitted:,} of {everyone:,} {unit}s have a result, and they may not be like the "
            "rest.",
            f"Use a longer log; the table `{table}` says why each is missing.",
        ),
    ]


def sign_check(estimate: float | None, std_error: float | None, reason: str, remedy: str) -> Check:
    """That an estimate is clearly above zero."""
    return _SIGN.require(
        estimate / std_error if estimate is not None and std_error else None, reason, remedy
    )


def people_check(evidence: Evidence, reason: str) -> Check:
    is_people = evidence.unit == "driver"
    return _PEOPLE.require(int(is_people), reason, "Use a log with drivers' own ids.")


def release_check(is_present: bool, command: str) -> Check:
    return _RELEASE.require(
        1 if is_present else 0,
        "An earlier laborflex made these tables, and they lack what this finding needs.",
        f"Run `laborflex {command}` again.",
    )


def named(finding: Finding, *names: str) -> list[Check]:
    """Some of an earlier finding's checks."""
    return [check for check in inherited(finding) if check.check in names]
