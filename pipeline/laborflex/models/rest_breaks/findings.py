"""What the model and its two scenarios find."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from laborflex.models.rest_breaks.checks import (
    dollar_checks,
    earnings_checks,
    long_shift_checks,
    paper_checks,
)
from laborflex.models.rest_breaks.correction.checks import corrected_checks
from laborflex.models.rest_breaks.correction.records import GAP_SHARES
from laborflex.models.rest_breaks.estimated import STAGE, Estimated
from laborflex.results import Check, Finding
from laborflex.text.amounts import DOLLARS, PERCENT, SIGNED
from laborflex.verdicts.checks import inherited
from laborflex.verdicts.common import fitted_checks, log_checks
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Assessor, Interval, Question

EARNINGS = Question("rest_breaks.earnings", "How pay moves the choice to rest", "utility a dollar")
BREAK_COST = Question(
    "rest_breaks.break_cost", "The cost of starting a break", "utility", is_headline=False
)
FIXED_DOLLARS = Question(
    "fixed_schedule.loss_dollars", "The cost of a fixed schedule", "dollars a shift", DOLLARS
)
FIXED_UTILITY = Question(
    "fixed_schedule.loss_utility", "Its cost in utility", "utility a shift", is_headline=False
)
FIXED_SHOCKS = Question(
    "fixed_schedule.shock_share", "The part of it that is unseen shocks", "share", PERCENT, False
)
LIMIT_DOLLARS = Question(
    "mandatory_break.loss_dollars", "The cost of a mandatory break", "dollars a shift", DOLLARS
)
LIMIT_HOURS = Question(
    "mandatory_break.hours_change", "Hours of work under a mandatory break", "hours a shift", SIGNED
)
CAP_DOLLARS = Question(
    "shift_cap.loss_dollars", "The cost of a cap on shifts", "dollars a shift", DOLLARS
)
CAP_HOURS = Question(
    "shift_cap.hours_change",
    "Hours of work under that cap",
    "hours a shift",
    SIGNED,
    is_headline=False,
)

Row = dict[str, Any]


def _estimated(evidence: Evidence) -> Estimated:
    return Estimated.read(evidence.tables, evidence.facts(STAGE))


def _estimate(evidence: Evidence) -> Iterator[Finding]:
    estimated, unit = _estimated(evidence), evidence.unit
    earnings, cost = estimated.mean_of("earnings"), estimated.mean_of("break_cost")
    checks_of = corrected_checks if estimated.shared else paper_checks
    yield EARNINGS.answer(
        f"An extra dollar in the next half hour adds {{}} to the mean {unit}'s utility of working "
        "it",
        earnings.interval(0.95),
        earnings_checks(evidence, earnings, checks_of(evidence, "earnings", earnings)),
        rows={"term": ["earnings"]},
    )
    yield BREAK_COST.answer(
        f"Starting a break costs the mean {unit} {{}} units of utility",
        cost.interval(0.95),
        checks_of(evidence, "break_cost", cost),
    )


def _interval(row: Row, name: str) -> Interval:
    return row[name], row[f"{name}_low"], row[f"{name}_high"]


def _valued(evidence: Evidence, row: Row, scenario: str) -> list[Check]:
    everyone = evidence.read("rest_breaks.fits").filter(level="driver").height
    return fitted_checks(row["drivers"], everyone, evidence.unit, f"{scenario}.drivers")


def _in_utility(evidence: Evidence, row: Row, scenario: str) -> list[Check]:
    return inherited(evidence.finding(BREAK_COST.name)) + _valued(evidence, row, scenario)


def _in_dollars(evidence: Evidence, row: Row, scenario: str) -> list[Check]:
    def loss_at(coefficient: float) -> float:
        return (
            row["loss_utility"] / coefficient if row["loss_utility"] and coefficient > 0 else np.nan
        )

    return [
        *inherited(evidence.finding(EARNINGS.name), loss_at),
        *_valued(evidence, row, scenario),
        *dollar_checks(evidence, _estimated(evidence).mean_of("earnings"), row["loss_share"]),
    ]


def _fixed_schedule(evidence: Evidence) -> Iterator[Finding]:
    row = evidence.read("fixed_schedule.summary").filter(shift_type="all").row(0, named=True)
    start = f"A fixed schedule of work and rest would cost the mean {evidence.unit}"
    level = evidence.config.scenarios.confidence
    yield FIXED_DOLLARS.answer(
        f"{start} {{}} a shift",
        _interval(row, "loss_dollars"),
        _in_dollars(evidence, row, "fixed_schedule"),
        confidence=level,
    )
    yield FIXED_UTILITY.answer(
        f"{start} {{}} units of utility a shift",
        _interval(row, "loss_utility"),
        _in_utility(evidence, row, "fixed_schedule"),
        confidence=level,
    )
    if "shock_share" in row:
        yield FIXED_SHOCKS.answer(
            "Of that loss, {} is the value of acting on passing needs that the log does not show",
            _interval(row, "shock_share"),
            _in_utility(evidence, row, "fixed_schedule"),
            confidence=level,
        )


def _mandatory_break(evidence: Evidence) -> Iterator[Finding]:
    rows = evidence.read("mandatory_break.summary").filter(shift_type="all").to_dicts()
    for row in rows:
        hours = row["limit_hours"]
        start = f"A forced break after {hours:g} hours of work would"
        which: dict[str, Any] = {
            "variant": f"{hours:g} hours",
            "is_headline": row is rows[len(rows) // 2],
            "rows": {"limit_hours": [hours]},
            "confidence": evidence.config.scenarios.confidence,
        }
        yield LIMIT_DOLLARS.answer(
            f"{start} cost the mean {evidence.unit} {{}} a shift",
            _interval(row, "loss_dollars"),
            _in_dollars(evidence, row, "mandatory_break"),
            **which,
        )
        yield LIMIT_HOURS.answer(
            f"{start} change a shift's work by {{}} hours",
            _interval(row, "work_hours_change"),
            _in_utility(evidence, row, "mandatory_break"),
            **which,
        )


def _shift_cap(evidence: Evidence) -> Iterator[Finding]:
    rows = evidence.read("shift_cap.summary").filter(shift_type="all").to_dicts()
    for row in rows:
        hours = row["limit_hours"]
        own, start = (
            long_shift_checks(evidence, hours),
            f"A cap of {hours:g} hours on a shift would",
        )
        which: dict[str, Any] = {
            "variant": f"{hours:g} hours",
            "is_headline": row is rows[-1],
            "rows": {"limit_hours": [hours]},
            "confidence": evidence.config.scenarios.confidence,
        }
        yield CAP_DOLLARS.answer(
            f"{start} cost the mean {evidence.unit} {{}} a shift",
            _interval(row, "loss_dollars"),
            _in_dollars(evidence, row, "shift_cap") + own,
            **which,
        )
        yield CAP_HOURS.answer(
            f"{start} change its work by {{}} hours",
            _interval(row, "work_hours_change"),
            _in_utility(evidence, row, "shift_cap") + own,
            **which,
        )


ASSESSORS = {
    "estimate-rest-breaks": Assessor((EARNINGS, BREAK_COST), _estimate, log_checks),
    "simulate-fixed-schedule": Assessor(
        (FIXED_DOLLARS, FIXED_UTILITY, FIXED_SHOCKS), _fixed_schedule
    ),
    "simulate-mandatory-break": Assessor((LIMIT_DOLLARS, LIMIT_HOURS), _mandatory_break),
    "simulate-shift-cap": Assessor((CAP_DOLLARS, CAP_HOURS), _shift_cap),
}
LABELS = {
    "earnings": "Earnings (utility a dollar)",
    "shift_fatigue": "Fatigue, for each half hour on shift",
    "spell_fatigue": "Fatigue, for each half hour of unbroken work",
    "break_cost": "Cost of starting a break",
    "break_decline": "Decline in a break's value, each half hour",
    **{
        f"{action}_{block}": f"{action.title()} in block {block + 1} of 4"
        for action in ("work", "break")
        for block in range(4)
    },
    "observations": "Decisions",
    "sd": "Standard deviation",
    "sd_low": "Its lower limit",
    "sd_high": "Its upper limit",
    "reenacted": "Re-enacted",
    "equal_p_value": "Day equals night (p-value)",
    **{name: f"Share of short gaps: {name[5:].replace('_', ' ')} minutes" for name in GAP_SHARES},
    "sd_raw": "Standard deviation",
    "sd_corrected": "The same, net of noise",
    "shift_hours": "Length of a shift (hours)",
    "work_hours": "Time worked (hours)",
    "unbroken_hours": "Unbroken work (hours)",
    "limit_hours": "Limit (hours)",
    "loss_utility": "Loss (utility)",
    "loss_dollars": "Loss ($ a shift)",
    "loss_share": "Loss (share of revenue)",
    "depends_on_bound": "No finite loss",
}
