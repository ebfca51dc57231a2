"""The columns of Table 13, for a market that is whole or split."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from laborflex.models.market.equilibrium import Segment, consumer_surplus
from laborflex.numerics.arrays import Floats

OUTCOMES = (
    "cabs",
    "passengers",
    "wait_minutes",
    "matches",
    "search_minutes",
    "hourly_revenue",
    "consumer_surplus_minutes",
    "medallion_revenue",
)


@dataclass(frozen=True)
class Case:
    segments: Sequence[Segment]
    medallions: float
    size: float = 1
    """Its demand curve, as a multiple of the baseline's."""
    is_fixed: bool = False
    """Whether passengers are held at the baseline's."""


@dataclass(frozen=True)
class Welfare:
    elasticity: float
    longest_wait: float
    lease: float


def by_hour(case: Case, base: Segment, welfare: Welfare) -> Floats:
    """A row for each of OUTCOMES."""
    cabs, passengers, matches, waits, searches, earnings, starts = np.swapaxes(
        [
            [
                s.cabs,
                s.passengers,
                s.matches,
                s.wait_minutes,
                s.search_minutes,
                s.earnings,
                s.starts,
            ]
            for s in case.segments
        ],
        0,
        1,
    )
    curve = welfare.elasticity, welfare.longest_wait
    if case.is_fixed:
        saved = (passengers * (base.wait_minutes - waits)).sum(axis=0)
        surplus = case.size * consumer_surplus(base, *curve) + saved
    else:
        surplus = np.sum([consumer_surplus(one, *curve) for one in case.segments], axis=0)
    return np.array(
        [
            cabs.sum(axis=0),
            passengers.sum(axis=0),
            np.average(waits, axis=0, weights=matches),
            matches.sum(axis=0),
            np.average(searches, axis=0, weights=matches),
            np.average(earnings, axis=0, weights=cabs),
            surplus,
            welfare.lease * starts.sum(axis=0) / case.medallions,
        ]
    )


def over_the_day(hours: Floats) -> Floats:
    """Waits and searches are weighted by trips, and revenue by cabs, as in the table's note."""
    cabs, passengers, waits, matches, searches, earnings, surplus, leases = hours
    return np.array(
        [
            cabs.mean(),
            passengers.mean(),
            np.average(waits, weights=matches),
            matches.mean(),
            np.average(searches, weights=matches),
            np.average(earnings, weights=cabs),
            surplus.sum(),
            leases.sum(),
        ]
    )


def change(case: Case, baseline: Case, welfare: Welfare) -> Floats:
    """Of each of OUTCOMES, as a share of the baseline's. NaN where that is zero."""
    new, old = (
        over_the_day(by_hour(one, baseline.segments[0], welfare)) for one in (case, baseline)
    )
    return (new / np.where(old == 0, np.nan, old)).round(12) - 1
