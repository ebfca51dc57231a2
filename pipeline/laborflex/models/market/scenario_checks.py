"""What must hold for another market's equilibrium to be believed, and what gives it a range."""

import numpy as np
import polars as pl

from laborflex.models.market.checks import effort_check, groups_check, map_check
from laborflex.models.market.settings import Market
from laborflex.models.market.worlds import DISPATCH
from laborflex.numerics.arrays import Floats
from laborflex.results import Check
from laborflex.verdicts.checks import at_least, at_most
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Z

_BASELINE = at_most(
    0.1, "baseline_fit", "Share by which the baseline misses an hour's cabs, at most"
)
_RATES = at_least(0.9, "rates_fit_cabs", "Correlation of the cabs with those that the rates imply")
_SCALE_FITS = at_most(
    round(Z, 2), "scale_fits", "Standard errors between the assumed scale and the days' own"
)
_ALL_SOLVED = at_most(0, "others_solved", "Other assumptions under which there is no equilibrium")
_FORM = at_most(0, "map_form", "Whether the form of the map is assumed")
# A change of under five points is judged as one of five.
_SLACK = 0.05
# By assumption: the rule, the reason and the remedy. Each always makes a finding fragile.
_ASSUMED = {
    "shock_scale": (
        at_most(0, "supply_scale", "Whether supply's scale of money is in doubt"),
        "It rests on how cabs respond to earnings, which the data do not show. The range has the "
        "scale of money at half and at double.",
        "Use shifts from many days, whose demand differs.",
    ),
    "elasticity": (
        at_most(0, "assumed_elasticity", "Whether the elasticity of demand is assumed"),
        "It rests on an assumed elasticity of demand. The range has it at half, and half as large "
        "again.",
        "Use a log that shows how demand responds to the wait.",
    ),
    DISPATCH: (
        at_most(0, "observed_matching", "Whether it assumes how cabs are dispatched"),
        "It rests on how cabs would be dispatched, which street-hail data cannot show. The range "
        "covers each matching.dispatch_rule.",
        "It needs records from a dispatch market.",
    ),
}


def supply_checks(evidence: Evidence) -> list[Check]:
    """Those that need no equilibrium."""
    checks, assumed = [], evidence.config.section(Market).shock_scale
    daily = evidence.read("market.estimates").filter(unit="supply_days").drop_nulls("std_error")
    if assumed and daily.height:
        weight, error = daily.select("estimate", "std_error").row(0)
        checks.append(
            _SCALE_FITS.require(
                abs(weight - 1 / assumed) / error,
                "How cabs follow earnings from day to day rejects the assumed market.shock_scale.",
                "Leave it unset, to estimate it.",
            )
        )
    if "market.medallions" in evidence.tables:
        usual = evidence.read("market.by_hour")
        checks.append(
            _RATES.require(
                usual.select(pl.corr("cabs", "on_shift").round(9)).item(),
                "The rates of stopping and starting do not give the hourly table's cabs.",
                "Check that all three tables are of one market, and count hours in the same way.",
            )
        )
    return checks


def baseline_check(evidence: Evidence) -> Check:
    miss = evidence.facts("simulate-equilibrium")["largest_miss"]
    return _BASELINE.require(
        miss,
        f"The model's own baseline misses the cabs at work by up to {miss:.0%} in an hour.",
        "Use a fleet whose shifts last under 18 hours, and keep market.hourly_costs.",
    )


def rests_on_form(scenario: str) -> bool:
    """Whether it changes the density of a market, by splitting it or outright."""
    return scenario.startswith(("two_", "hail_and_dispatch", "density"))


def form_check(evidence: Evidence) -> Check:
    """Search times hardly tell sparse cabs from misplaced ones, and only the first thin out."""
    return _FORM.prefer(
        np.sign(evidence.config.section(Market).map_doubt),
        "It rests on the form of the map, which the range does not cover. For New York, another "
        "map that fits as well gave about a quarter of the change in waits.",
        "It needs records of a market at another density. market.map_doubt=0 declares that the "
        "map is known.",
    )


def range_checks(
    evidence: Evidence, scenario: str, change: float, limits: list[float | None]
) -> list[Check]:
    rows = evidence.read("equilibrium.ranges").filter(scenario=scenario)

    def under(assumption: str) -> Floats:
        return rows.filter(assumption=assumption)["wait_minutes_change"].to_numpy()

    unsolved = rows["wait_minutes_change"].null_count() + (None in limits)
    checks = [
        _ALL_SOLVED.require(
            unsolved,
            "Under another assumption, or within the estimates' error, no equilibrium was found, "
            "so the change has no bound.",
            "Try a smaller change. The table equilibrium.ranges shows where it failed.",
        ),
        map_check(change, under("map"), _SLACK),
        effort_check(evidence, change, np.array(limits, dtype=np.float64)),
    ]
    if rests_on_form(scenario):
        checks.append(form_check(evidence))
    if len(under("hour_groups")):
        checks.append(groups_check(change, under("hour_groups"), _SLACK))
    for assumption, (rule, reason, remedy) in _ASSUMED.items():
        others = under(assumption)
        checks.append(rule.prefer(np.sign(len(others)), reason, remedy, *others))
    return checks
