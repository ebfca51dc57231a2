"""The finding `breaks.false_share`: how many of the rule's breaks are slow searches."""

from functools import partial

import numpy as np

from laborflex.breaks.lengths import FEWEST_ROUTED, by_hour
from laborflex.breaks.search_model import (
    CLEARLY_WORSE,
    IS_LONG,
    TAIL_DOUBT,
    Searches,
    best_rival,
    false_share_of,
)
from laborflex.results import Finding
from laborflex.text.amounts import PERCENT
from laborflex.verdicts.checks import at_least, at_most
from laborflex.verdicts.common import GIVE_SESSIONS, log_checks, release_check
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Question, Z

FALSE_SHARE = Question("breaks.false_share", "Breaks that are only slow searches", "share", PERCENT)
_FITTED = at_least(1, "searches_seen", "Whether there are 500 short gaps on a clock that is exact")
_DIE_OUT = at_most(0.25, "searches_end", "Share of fitted searches that last 20 minutes or more")
_GAMMA = at_most(CLEARLY_WORSE, "search_family", "The gamma's deviance over the best rival's")
_ROUTED = at_least(FEWEST_ROUTED, "drives_known", "Share of gaps with a driving time")


def false_share(evidence: Evidence) -> Finding:
    if "gap_lengths" not in evidence.tables:
        is_current = "false_breaks" in evidence.facts("breaks")
        reason = "The log has too few gaps, or too coarse a clock, to show how long searches are."
        seen = _FITTED.require(0, reason, "Use a larger log, with times to the minute.")
        return FALSE_SHARE.withheld([seen if is_current else release_check(False, "breaks")])
    lengths = evidence.read("gap_lengths")
    gaps, breaks = by_hour(lengths, "gaps"), by_hour(lengths, "breaks")
    share_given = partial(false_share_of, gaps, breaks)
    gamma, rival = Searches.fit(gaps), best_rival(gaps)
    doubt = np.exp(Z * np.hypot(TAIL_DOUBT, gamma.tail_error).clip(max=10))
    value, low, high = (share_given(gamma.counts * factor) for factor in (1, 1 / doubt, doubt))
    checks = [
        *log_checks(evidence),
        _DIE_OUT.require(
            gamma.counts[:, IS_LONG].sum() / gamma.counts.sum(),
            "Searches here are so slow that they cannot be told from breaks.",
            GIVE_SESSIONS,
        ),
        _GAMMA.prefer(
            gamma.deviance / rival.deviance,
            "It depends on the shape that is assumed for long searches.",
            GIVE_SESSIONS,
            share_given(rival.counts / doubt),
            share_given(rival.counts * doubt),
        ),
        _ROUTED.prefer(
            evidence.facts("breaks")["gaps_with_drives"],
            "With no driving times, a long empty drive passes for a break.",
            "Use a log with coordinates, or give drivers' times online with --sessions.",
            # Nothing in such a log bounds those drives.
            1.0,
        ),
    ]
    return FALSE_SHARE.answer(
        "Away from airports, {} of those breaks are only slow searches", (value, low, high), checks
    )
