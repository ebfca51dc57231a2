"""What the model and its two scenarios find."""

import math
from collections.abc import Iterator

import polars as pl
from scipy.special import stdtrit

from laborflex.models.market import checks, scenario_checks
from laborflex.models.market.data import is_mean_day
from laborflex.models.market.demand import count_dates
from laborflex.models.market.settings import Equilibrium, Matching
from laborflex.numerics.exact import exact_sum
from laborflex.numerics.inference import Statistic
from laborflex.results import Check, Finding
from laborflex.text.amounts import ELASTICITY, PERCENT_CHANGE
from laborflex.verdicts.checks import at_least, at_most, inherited
from laborflex.verdicts.common import release_check
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import UNKNOWN, Assessor, Question, Z

WAIT = Question("market.wait_minutes", "Passengers' wait", "minutes")
RESPONSE = Question(
    "market.wait_elasticity", "How demand responds to the wait", "elasticity", ELASTICITY
)
WAIT_CHANGE = Question("equilibrium.wait_change", "The change in waits", "share", PERCENT_CHANGE)
GRID_WAIT = Question("matching.wait_minutes", "The wait on the simulated map", "minutes")

_SOLVED = at_least(1, "changes_something", "Whether the scenario differs from the baseline")
_SERVED = at_most(0.1, "few_give_up", "Share of passengers who give up")
_ON_THIS_MAP = ", on a map of this form: another form could give a very different change"
_CHANGES = {
    "dispatch": "Dispatch for every cab",
    "hail_and_dispatch": "Dispatch for half of the market",
    "two_hail": "Two separate street-hail markets",
    "two_dispatch": "Two separate dispatch markets",
    "all_fleet": "Fleets in place of all owner-drivers",
}


def _estimate(evidence: Evidence) -> Iterator[Finding]:
    passengers, shared = pl.col("passengers"), checks.passenger_checks(evidence)
    hours = evidence.read("market.hours")
    dates = (
        hours.drop_nulls("passengers")
        .group_by(date=pl.col("hour_at").dt.date())
        .agg(exact_sum(passengers), minutes=exact_sum(passengers * pl.col("wait_minutes")))
        .sort("date")
    )
    wait = Statistic.ratio(dates["minutes"].to_numpy(), dates["passengers"].to_numpy())
    width, length = evidence.read("market.areas").select("width_miles", "length_miles").row(0)
    own = [checks.is_current(evidence)]
    if "market.maps" in evidence.tables:
        ratios = evidence.read("market.maps")["wait_ratio"].to_numpy()
        own.append(checks.map_check(wait.value, wait.value * ratios))
    sampling = 0 if is_mean_day(hours) else wait.interval(0.95)[2] - wait.value
    noise = evidence.facts("estimate-market").get("wait_simulation_error") or 0
    margin = math.hypot(sampling, Z * noise)
    is_paper = evidence.config.section(Matching).method == "paper"
    yield WAIT.answer(
        f"On a map of {width:g} × {length:g} miles, passengers "
        f"{'wait' if is_paper else 'who get a cab wait'} {{}} minutes",
        (wait.value, wait.value - margin, wait.value + margin),
        shared + own,
    )
    value, error = (
        evidence.read("market.estimates")
        .filter(unit="demand_iv")
        .select("estimate", "std_error")
        .row(0)
    )
    margin = error and stdtrit(count_dates(hours) - 1, 0.975) * error
    yield RESPONSE.answer(
        "A wait that is 1% longer changes the number of passengers by {}",
        (value, value - margin, value + margin) if margin else UNKNOWN,
        shared + checks.elasticity_checks(evidence, value, error),
        rows={"unit": ["demand_ols", "demand_iv", "first_stage"]},
    )


def _in_words(scenario: str) -> str:
    kind, _, amount = scenario.partition("_")
    if kind == "medallions":
        return f"A change of {amount.replace('-', '−')} in medallions"
    if kind == "density":
        return f"A city with {amount} times the cabs and passengers"
    return _CHANGES[scenario]


def _screen_equilibrium(evidence: Evidence) -> list[Check]:
    found = inherited(evidence.finding(WAIT.name))
    if evidence.config.section(Equilibrium).elasticity is None:
        found += inherited(evidence.finding(RESPONSE.name))
    return [*found, checks.is_current(evidence), *scenario_checks.supply_checks(evidence)]


def _equilibrium(evidence: Evidence) -> Iterator[Finding]:
    shared = [*_screen_equilibrium(evidence), scenario_checks.baseline_check(evidence)]
    if "equilibrium.intervals" not in evidence.tables:
        yield WAIT_CHANGE.withheld([*shared, release_check(False, "simulate equilibrium")])
        return
    waits = evidence.read("equilibrium.intervals").filter(outcome="wait_minutes")
    names = waits["scenario"].to_list()
    first = [name for name in names if name.startswith("medallions")][-1:] or names[:1]
    for name, change, *limits in waits.select("scenario", "change", "low", "high").rows():
        # A finding gives only the reason with the widest range, so the sentence has this one.
        proviso = _ON_THIS_MAP if scenario_checks.rests_on_form(name) else ""
        yield WAIT_CHANGE.answer(
            f"{_in_words(name)} would change waits by {{}}{proviso}",
            (change, limits[0], limits[1]),
            shared + scenario_checks.range_checks(evidence, name, change, limits),
            variant=name,
            is_headline=name in first,
            rows={"scenario": [name]},
        )
    for name, reason in evidence.facts("simulate-equilibrium")["not_solved"].items():
        idle = _SOLVED.require(0, reason, "Leave it out of equilibrium.scenarios.")
        yield WAIT_CHANGE.answer(
            "", UNKNOWN, [idle], variant=name, is_headline=not names, rows={"scenario": [name]}
        )


def _matching(evidence: Evidence) -> Iterator[Finding]:
    row = evidence.read("matching.summary").row(0, named=True)
    wait, unserved = row["wait_minutes"], max(1 - row["matches"] / row["passengers"], 0)
    settings = evidence.config.section(Matching)
    served = _SERVED.prefer(
        unserved,
        "Many passengers give up, so the range reaches to a mean that counts their waits too.",
        "Try more cabs, or a smaller map.",
        wait + unserved * (settings.patience_minutes - wait),
    )
    # The paper's measure already counts their waits.
    own = [] if settings.method == "paper" else [served]
    yield GRID_WAIT.answer(
        "In this simulated market, passengers wait {} minutes", (wait, wait, wait), own
    )


ASSESSORS = {
    "estimate-market": Assessor((WAIT, RESPONSE), _estimate, checks.screen),
    "simulate-equilibrium": Assessor((WAIT_CHANGE,), _equilibrium, _screen_equilibrium),
    "simulate-matching": Assessor((GRID_WAIT,), _matching),
}
LABELS = {
    "hour": "Hour of the day",
    "hours": "Hours seen",
    "cabs": "Cabs at work",
    "passengers": "Passengers an hour",
    "matches": "Trips an hour",
    "search_minutes": "Search (minutes)",
    "wait_minutes": "Wait (minutes)",
    "miles": "Trip (miles)",
    "mph": "Speed (mph)",
    "on_shift": "Cabs on shift",
    "earnings": "Earnings ($ an hour)",
    "hourly_revenue": "Revenue ($ an hour)",
    "consumer_surplus_minutes": "Consumer surplus (minutes a day)",
    "medallion_revenue": "Medallion revenue ($ a day)",
    "demand_ols": "Demand, by OLS",
    "demand_iv": "Demand, by 2SLS",
    "supply_days": "Supply, between days",
    "log_mph_outside": "Log speed outside the core",
}
