"""What the model and `simulate subsidy` find, and what must hold for that."""

from collections.abc import Iterator

import numpy as np

from laborflex.models.work_cost.data import OWN_DAYS
from laborflex.models.work_cost.experiment import FEWEST_CHANGES, subsidy_changes
from laborflex.models.work_cost.model import DAY_NAMES
from laborflex.models.work_cost.settings import Subsidy
from laborflex.numerics.arrays import CONVERGED
from laborflex.results import Check, Finding
from laborflex.text.amounts import DOLLARS, ELASTICITY, PERCENT
from laborflex.verdicts.checks import at_least, at_most, inherited
from laborflex.verdicts.common import (
    fitted_checks,
    log_checks,
    release_check,
    sign_check,
    tariff_checks,
)
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Assessor, Question, normal_interval

INCOME = Question("work_cost.income", "How income moves the hours worked", "utility a dollar")
RESPONSE = Question(
    "work_cost.elasticity", "How hours respond to pay", "elasticity", ELASTICITY, is_headline=False
)
SAVING = Question(
    "subsidy.saving", "The saving from targeting", "share of the uniform cost", PERCENT
)
COST = Question(
    "subsidy.cost", "The cost of uniform subsidies", "dollars a day", DOLLARS, is_headline=False
)
RISE = Question("subsidy.rise", "The rise that the budget buys", "share of orders", PERCENT)

_EXPERIMENT = at_least(FEWEST_CHANGES, "experiment", "Changes of subsidy between like days")
_FIT = at_most(0.15, "model_fit", "Share of days whose hours the model misplaces")
# With fewer days for each driver, the correction leaves more of the bias of six costs each.
_HISTORY = at_least(42, "long_histories", "Days of the median driver")
_CORRECTED = at_least(1, "corrected", "Whether the bias is removed, and errors are clustered")
_BOUNDS = at_most(0.5, "on_bounds", "Share of drivers' costs that lie on a bound")
_HELD_OUT = at_least(1, "held_out", "Held-out samples in which the offers were judged")
_NEEDED = at_least(1, "changes_something", "Whether the scenario calls for a subsidy")
_REACH = at_least(
    1, "within_reach", "Whether the largest subsidy gives the rise throughout the interval"
)


def _screen(evidence: Evidence) -> list[Check]:
    days = (evidence.tables.get(OWN_DAYS) or evidence.tables["days"]).scan()
    experiment = _EXPERIMENT.require(
        subsidy_changes(days),
        "Subsidies change too seldom, or never, to tell drivers' response to pay from their "
        "response to demand or to the season.",
        "Give the schedule of a subsidy experiment with --subsidies."
        if evidence.is_log
        else "Use days whose subsidy columns hold an experiment.",
    )
    return [*log_checks(evidence), experiment]


def _command(evidence: Evidence) -> str:
    return "estimate work-cost" + ("" if evidence.is_log else " --data FILE")


def _fit_checks(evidence: Evidence) -> list[Check]:
    drivers, unit = evidence.read("work_cost.fits").filter(level="driver"), evidence.unit
    fitted = drivers.filter(status=CONVERGED)
    day = evidence.read("work_cost.model_fit").filter(period="day")
    costs = evidence.read("work_cost.estimates").filter(level="driver").drop_nulls("estimate")
    days = float(np.median(fitted["observations"])) if fitted.height else 0
    return [
        *fitted_checks(fitted.height, drivers.height, unit, "work_cost.fits"),
        _FIT.require(
            np.abs(day["observed"].to_numpy() - day["predicted"].to_numpy()).sum() / 2,
            f"The fitted model misses how many hours {unit}s work in a day.",
            "Use a log of drivers who choose their hours.",
        ),
        _HISTORY.require(
            days,
            f"With {days:.0f} days each, noise in {unit}s' own costs biases the shared terms.",
            f"Use a log of {_HISTORY.threshold:g} days or more.",
        ),
        _BOUNDS.require(
            costs["held"].count() / max(costs.height, 1),
            "Most costs are only bounds, of periods that are never or always worked.",
            "Use a log of drivers who choose their hours.",
        ),
        _CORRECTED.prefer(
            int(evidence.facts("estimate-work-cost").get("method") == "corrected"),
            "By the paper's method the shared terms are biased, and their errors too small if "
            "drivers share any shock.",
            f"Run `laborflex {_command(evidence)} --set work_cost.method=corrected`.",
        ),
    ]


def _estimate(evidence: Evidence) -> Iterator[Finding]:
    income = evidence.read("work_cost.estimates").filter(level="pooled", term="income")
    value, error = income.select("estimate", "std_error").row(0)
    sign = sign_check(
        value,
        error,
        "Hours do not clearly rise with income.",
        "Use more drivers, or larger subsidies.",
    )
    checks = [*_screen(evidence), *_fit_checks(evidence), sign, *tariff_checks(evidence)]
    yield INCOME.answer(
        "An extra dollar of a day's income adds {} to a driver's utility",
        normal_interval(value, error),
        checks,
    )
    if "work_cost.elasticities" not in evidence.tables:
        yield RESPONSE.withheld([*checks, release_check(False, _command(evidence))])
        return
    row = evidence.read("work_cost.elasticities").filter(day_type="all")
    yield RESPONSE.answer(
        "Pay that is 1% higher all day changes the hours worked by {}",
        normal_interval(*row.select("estimate", "std_error").row(0)),
        checks,
    )


def _screen_subsidy(evidence: Evidence) -> list[Check]:
    return inherited(evidence.finding(INCOME.name))


def _subsidy(evidence: Evidence) -> Iterator[Finding]:
    checks = _screen_subsidy(evidence)
    for table, command in (
        ("work_cost.covariance", _command(evidence)),
        ("subsidy.intervals", "simulate subsidy"),
    ):
        if table not in evidence.tables:
            yield from (
                one.withheld([*checks, release_check(False, command)]) for one in (SAVING, COST)
            )
            return
    for at, day_type in enumerate(
        evidence.read("subsidy.savings")["day_type"].unique(maintain_order=True)
    ):
        own = [*checks, _needed(evidence, day_type)]
        for found in (_saving(evidence, day_type, own), _uniform(evidence, day_type, own)):
            found.is_headline &= at == 0
            yield found


def _needed(evidence: Evidence, day_type: str) -> Check:
    plans, budget = (
        evidence.read("subsidy.plans").filter(day_type=day_type),
        evidence.config.section(Subsidy).budget,
    )
    if budget is not None:
        return _NEEDED.require(
            int(plans["subsidy_paid"].sum() > 0),
            "The budget pays for no offer, so the scenario changes nothing.",
            "Raise --budget, or subsidy.levels for smaller amounts.",
        )
    return _NEEDED.require(
        int(plans.filter(policy="none")["status"][0] != "reached"),
        "Orders reach this rise with no subsidy, so there is none to cost or to save on.",
        "Raise --demand-rise, or lower --pass-through.",
    )


def _within_reach(evidence: Evidence, day_type: str, interval: tuple[float | None, ...]) -> Check:
    settings, remedy = (
        evidence.config.section(Subsidy),
        "Raise subsidy.max_amount, lower --demand-rise",
    )
    if settings.budget is not None:
        uniform = evidence.read("subsidy.summary").filter(policy="uniform", day_type=day_type)
        largest = settings.amount("max_amount", evidence.money.scale)
        is_capped = (uniform["mean_subsidy"] > 0.999 * largest).any()
        remedy = "Raise subsidy.max_amount" if is_capped else "Raise --budget"
    return _REACH.require(
        int(None not in interval),
        "Within the error of the estimates, these subsidies may not give this rise in orders.",
        f"{remedy}, or estimate on more drivers and days.",
    )


def _saving(evidence: Evidence, day_type: str, checks: list[Check]) -> Finding:
    own = evidence.read("subsidy.savings").filter(day_type=day_type)
    judged = _HELD_OUT.require(
        own.filter(sample="held_out").height,
        "Offers that are judged on the days they were chosen on flatter targeting.",
        "Use two weeks or more, and leave subsidy.holdout on.",
    )
    interval = own.select("saving", "saving_low", "saving_high").row(-1)
    return SAVING.answer(
        f"For the same rise in orders on a {DAY_NAMES[day_type]}, targeted subsidies would "
        "save {} of what uniform ones cost",
        interval,
        [*checks, judged, _within_reach(evidence, day_type, interval)],
        variant=day_type,
        rows={"day_type": [day_type]},
    )


def _uniform(evidence: Evidence, day_type: str, checks: list[Check]) -> Finding:
    settings, day = evidence.config.section(Subsidy), DAY_NAMES[day_type]
    term = "mix_cost" if settings.budget is None else "mix_rise"
    row = evidence.read("subsidy.intervals").filter(day_type=day_type, term=term)
    interval = row.select("estimate", "low", "high").row(0)
    when = "in every period" if settings.period == "all" else f"in the {settings.period}"
    if settings.budget is None:
        question = COST
        sentence = (
            f"Raising orders by {100 * settings.demand_rise:g}% {when} of a {day} with uniform "
            "subsidies would cost {}"
        )
        if settings.pass_through:
            sentence += ", counting the orders that the rise in demand brings anyway"
        checks = [*checks, _within_reach(evidence, day_type, interval)]
    else:
        question = RISE
        sentence = (
            f"Uniform subsidies of ${settings.budget:,.0f} a {day} would raise orders {when} "
            "by {}"
        )
    return question.answer(
        sentence, interval, checks, variant=day_type, rows={"day_type": [day_type]}
    )


ASSESSORS = {
    "estimate-work-cost": Assessor((INCOME, RESPONSE), _estimate, _screen),
    "simulate-subsidy": Assessor((SAVING, COST), _subsidy, _screen_subsidy),
}
LABELS = {
    "observations": "Days",
    "income": "Income (utility a dollar)",
    **{
        f"chol_{at}": f"Shocks' Cholesky factor ({at[0]}, {at[1]})"
        for at in ("21", "22", "31", "32", "33")
    },
    "bounded": "On a bound",
    "rise": "Rise in orders (share)",
    "subsidy_paid": "Subsidy paid ($ a day)",
    "profit": "Profit ($ a day)",
    "saving": "Saving (share)",
    "saving_low": "Lower limit",
    "saving_high": "Upper limit",
    "low": "Lower limit",
    "high": "Upper limit",
    "uniform_rise": "Rise under the uniform offer (share)",
    "targeted_rise": "Rise under targeting, held out (share)",
    "mix_cost": "Cost of the cheapest uniform mix ($ a day)",
    "mix_rise": "Rise that the best uniform mix adds (share)",
    "pass_through": "Pass-through (share)",
    "cost_rate": "Subsidy over profit before it",
    "profit_change": "Change in profit (share)",
    "saving_at_equal_rise": "Saving (share)",
    "lp_gap": "Gap to the linear relaxation",
    "order_change": "Change in orders (share)",
    "hours_change": "Change in hours (share)",
    "mean_subsidy": "Mean subsidy ($ an order)",
}
