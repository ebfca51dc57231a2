"""What the model and `simulate tax` find, and what must hold for that."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from laborflex.models.hours_offers.settings import HoursOffers, Tax
from laborflex.results import Check, Finding
from laborflex.text.amounts import ELASTICITY, SIGNED
from laborflex.verdicts.checks import at_least, at_most, inherited
from laborflex.verdicts.common import release_check
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Assessor, Question

RESPONSE = Question(
    "hours_offers.elasticity", "How desired hours respond to the wage", "elasticity", ELASTICITY
)
HOURS_CHANGE = Question("tax.hours_change", "The change in hours", "hours a week", SIGNED)

_SURVEY = at_most(0, "survey_wages", "Whether wages are earnings over the same hours, from a log")
_WAGES = at_most(0.25, "wages_observed", "Share of workers whose wage is missing")
_WORKING = at_most(0.25, "most_work", "Share of the survey who do not work")
# The 1% point of χ² with one degree of freedom.
_OWN_WAGES = at_least(6.63, "wages_matter", "Likelihood ratio of own wages to predicted ones")
# Choice alone makes a step of a few per cent, which a large survey would see.
_STEP = at_most(0.1, "one_wage", "Least step in log wages at 35 hours that the data allow")
_BOUNDS = at_most(0, "on_bounds", "Curvatures of utility that lie on a bound")
_CAPPED = at_most(0.2, "possible_size", "Share of workers who would want the most hours allowed")
_PAID = at_least(1, "changes_something", "Whether the tax touches any worker")
_FIT = at_most(0.15, "model_fit", "Share of workers whom the model puts in another band of hours")


def _screen(evidence: Evidence) -> list[Check]:
    return [
        _SURVEY.require(
            1 if evidence.is_log else 0,
            "A trip log shows no other income and nobody who does not work, and its wage is "
            "earnings over the very hours to be explained.",
            "Give a survey of workers with `laborflex estimate hours-offers --data FILE`.",
        )
    ]


def _fit_checks(evidence: Evidence, model: str) -> list[Check]:
    estimates = evidence.read("hours_offers.estimates").filter(unit=model)
    curvatures = estimates.filter(pl.col("term").str.ends_with("_curvature"))
    hours = evidence.read("hours_offers.hours").filter(unit=model)
    band = np.searchsorted([0, *evidence.config.section(HoursOffers).bands], hours["hours"])
    misses = np.bincount(band, hours["actual"] - hours["observed"])
    rules = evidence.read("hours_offers.rules")
    workers = evidence.facts("estimate-hours-offers")["workers"]
    # Leaving them out is no cure, since the model then takes the rest for everyone.
    rule, missing = rules.filter(problem="missing or zero wage").select("rule", "workers").row(0)
    share = missing / (workers if rule == "imputed" else workers + missing)
    remedy = "Use a larger survey of people who work, with a wide range of wages."
    return [
        _WAGES.require(share, f"The wage of {share:.0%} of the workers is missing.", remedy),
        _WORKING.require(
            hours["observed"][0],
            f"{hours['observed'][0]:.0%} of the survey do not work, and the model has no fixed "
            "cost of working to explain that.",
            remedy,
        ),
        _BOUNDS.require(
            curvatures["held"].count(),
            "The data push the utility function to its bounds, which then decide the result.",
            remedy,
        ),
        _CAPPED.require(
            hours["desired"][-1],
            "In the fitted model, many workers want more hours than the top band.",
            remedy,
        ),
        _FIT.require(
            np.abs(misses).sum() / 2, "The fitted model misses the hours that people work.", remedy
        ),
    ]


def _estimate(evidence: Evidence) -> Iterator[Finding]:
    # The most general model that converged.
    model = evidence.read("hours_offers.hours")["unit"][-1]
    row = evidence.read("hours_offers.elasticities").filter(unit=model, at="all")
    checks = _screen(evidence) + _fit_checks(evidence, model)
    step = evidence.facts("estimate-hours-offers").get("wage_step")
    if "low" not in row or step is None:
        yield RESPONSE.withheld(
            [*checks, release_check(False, "estimate hours-offers --data FILE")]
        )
        return
    test = evidence.read("hours_offers.tests").filter(test="usual_against_own_wages")
    matter = _OWN_WAGES.require(
        test["statistic"].item(),
        "Workers' own wages explain their hours no better than a usual wage does, so any "
        "elasticity comes from the form of the utility function.",
        "Check that each wage belongs to its row, or use a larger survey.",
    )
    one_wage = _STEP.require(
        step,
        "Part-time and full-time jobs pay different wages, which the model would take for "
        "workers' response to the wage.",
        "Use a survey of jobs that pay the same for an hour at any hours.",
    )
    yield RESPONSE.answer(
        "Wages that are 1% higher change the mean hours that workers want by {}",
        row.select("estimate", "low", "high").row(0),
        [*checks, matter, one_wage],
    )


def _tax(evidence: Evidence) -> Iterator[Finding]:
    row = evidence.read("tax.summary").filter(schedule="brackets").row(-1, named=True)
    paid = _PAID.require(
        int(bool(row["average_rate"] or row["actual_change"])),
        "No worker would pay this tax, so it changes nothing.",
        "Give tax.brackets a rate above zero, from a weekly income that workers reach.",
    )
    checks = [paid, *inherited(evidence.finding(RESPONSE.name))]
    if "actual_change_low" not in row:
        checks.append(release_check(False, "simulate tax"))
    which = "example" if evidence.config.section(Tax) == Tax() else "given"
    low, high = row.get("actual_change_low"), row.get("actual_change_high")
    yield HOURS_CHANGE.answer(
        f"The {which} tax, which takes {row['average_rate']:.0%} of income, would change the mean "
        "week's work by {} hours",
        # Equal limits mean that the search for them never left the peak.
        (row["actual_change"], low, None if high == low else high),
        checks,
    )


ASSESSORS = {
    "estimate-hours-offers": Assessor((RESPONSE,), _estimate, _screen),
    "simulate-tax": Assessor((HOURS_CHANGE,), _tax),
}
LABELS = {
    "unit": "Model",
    "observations": "Workers",
    "taste_sd": "Standard deviation of tastes",
    "wage": "Wage ($ an hour)",
    "average_rate": "Average rate (share)",
    "desired_hours": "Desired (hours a week)",
    "actual_hours": "Worked (hours a week)",
    "mean_absolute_difference": "Mean gap between them (hours)",
    "desired_change": "Change in desired (hours)",
    "actual_change": "Change in worked (hours)",
    "actual_change_low": "Its lower limit",
    "actual_change_high": "Its upper limit",
}
