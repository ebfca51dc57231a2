"""The findings that set the three rules against the stops that GPS pings show."""

from collections.abc import Iterator

from laborflex.breaks.stops import GUESSES
from laborflex.numerics.arrays import Integers
from laborflex.numerics.inference import Statistic
from laborflex.results import Finding
from laborflex.text.amounts import PERCENT
from laborflex.verdicts.checks import at_least
from laborflex.verdicts.common import log_checks
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import UNKNOWN, Interval, Question

PRECISION = Question(
    "breaks.rule_precision", "A rule's breaks that are real stops", "share", PERCENT
)
RECALL = Question("breaks.rule_recall", "Real stops that a rule finds", "share", PERCENT, False)
_CASES = at_least(20, "gaps_scored", "Gaps that the share is of")


def accuracy_findings(evidence: Evidence) -> Iterator[Finding]:
    counts, checks = evidence.read("rule_accuracy").sort("driver_id"), log_checks(evidence)
    stop = f"{evidence.config.breaks.min_minutes:g} minutes or more"
    for rule in GUESSES:
        own = counts.filter(rule=rule)
        hits = own["long_stop"]
        shares = {
            PRECISION: (
                f"{{}} of the {rule} rule's breaks hold a real stop of {stop}",
                hits + own["short_stop"] + own["no_stop"],
            ),
            RECALL: (
                f"the {rule} rule finds {{}} of the real stops of {stop}",
                hits + own["missed"],
            ),
        }
        for question, (sentence, cases) in shares.items():
            enough = _CASES.require(
                int(cases.sum()),
                "There are too few long gaps to score the rule.",
                "Use more pings.",
            )
            yield question.answer(
                f"Away from airports and depots, {sentence}",
                _share(hits.to_numpy(), cases.to_numpy()),
                [*checks, enough],
                variant=rule,
                is_headline=rule == GUESSES[0],
            )


def _share(hits: Integers, cases: Integers) -> Interval:
    """Clustered by cab. One cab's log describes that cab exactly."""
    if not cases.any():
        return UNKNOWN
    share = Statistic.ratio(hits.astype(float), cases.astype(float))
    if len(hits) == 1:
        return share.value, share.value, share.value
    value, low, high = share.interval(0.95)
    return value, max(low, 0), min(high, 1)
