"""The cabs and passengers of each hour that are best responses to each other (Appendix H)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import exprel

from laborflex.errors import TooLittleDataError
from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.supply import HOURS, chances, steady_fleet
from laborflex.numerics.arrays import Floats

TOLERANCE = 1e-8
_MOST_STEPS = 150
# Most searches end within these, and so need no eigenvalues.
_QUICK_STEPS = 8
_LONGEST_STEP = 0.4
_NUDGE = 1e-6


@dataclass(frozen=True)
class Market:
    """Arrays run by hour of the day."""

    miles: Floats
    mph: Floats
    fare_per_minute: Floats
    at_work: Floats
    """The share of vehicles on shift that are not on a break."""
    demand: Floats
    """Passengers at a wait of one minute."""
    elasticity: float
    supply: Floats
    medallions: Floats
    """By class of vehicle."""

    def fleet(self, earnings: Floats) -> tuple[Floats, Floats]:
        """The cabs at work, and the shifts that start."""
        classes = np.flatnonzero(self.medallions)
        shares = steady_fleet(*chances(self.supply, earnings, classes))
        on_shift = np.tensordot(self.medallions[classes], shares, 1)
        return (on_shift.sum(axis=1) * self.at_work).clip(min=1e-300), on_shift[:, 0]

    def through(self, passengers: Floats, wait_minutes: Floats) -> Self:
        """With the demand curve on which these passengers come at these waits."""
        return replace(self, demand=passengers / wait_minutes**self.elasticity)


@dataclass(frozen=True)
class Segment:
    """A part of the market, with its own drivers and passengers."""

    cabs: Floats
    passengers: Floats
    search_minutes: Floats
    wait_minutes: Floats
    matches: Floats
    earnings: Floats
    starts: Floats
    residual: float
    """The largest relative change that another round of responses would make."""
    supply_slopes: Floats
    """Roughly, of log cabs in each hour's payoff. They speed the search for a market like it."""


def hourly_earnings(
    fare_per_minute: Floats, trip_minutes: Floats, search_minutes: Floats
) -> Floats:
    return 60 * fare_per_minute * trip_minutes / (trip_minutes + search_minutes)


def solve(
    market: Market,
    matching: Matching,
    cabs: Floats,
    passengers: Floats,
    supply_slopes: Floats | None = None,
) -> Segment:
    """From a guess, on the logs of both, by pseudo-transient continuation.

    Far from the answer it moves as drivers and passengers would, which leads to a stable
    equilibrium. Near it, this is Newton's method, with Broyden's update for the slopes of supply.
    """
    logs, last, residual, length = np.log([cabs, passengers]), None, np.inf, 1.0
    for number in range(_MOST_STEPS):
        search, wait, earnings = _times(market, matching, logs)
        if not np.isfinite(earnings).all():
            raise _no_equilibrium("leaves the matching table")
        working, starts = market.fleet(earnings[0])
        payoffs, answer = market.supply[0] * earnings, np.log(working)
        if supply_slopes is None:
            supply_slopes = _supply_slopes(market, earnings[0])
        elif last is not None and (moved := payoffs[0] - last[0]) @ moved > 1e-20:
            surprise = answer - last[1] - supply_slopes @ moved
            supply_slopes = supply_slopes + np.outer(surprise, moved) / (moved @ moved)
        wanted = np.log(market.demand) + market.elasticity * np.log(wait)
        gaps = np.r_[answer - logs[0], wanted[0] - logs[1]]
        before, residual, last = residual, float(np.abs(gaps).max()), (payoffs[0], answer)
        if residual < TOLERANCE:
            cabs, passengers = np.exp(logs)
            matches = Conditions(cabs, market.miles, market.mph).matches(search[0])
            found = (search[0], wait[0], matches, earnings[0], starts)
            return Segment(cabs, passengers, *found, residual, supply_slopes)
        slopes = np.block(
            [
                [supply_slopes * (payoffs[nudged] - payoffs[0]) for nudged in (1, 2)],
                [np.diag(wanted[nudged] - wanted[0]) for nudged in (1, 2)],
            ]
        )
        slopes = slopes / _NUDGE - np.eye(2 * HOURS)
        damping = residual
        if number >= _QUICK_STEPS:
            # Where more passengers shorten waits, a gap feeds itself and Newton's step points back.
            damping += 2 * max(np.linalg.eigvals(slopes).real.max(), 0)
        step = np.linalg.solve(damping * np.eye(2 * HOURS) - slopes, gaps)
        # The table has kinks, across which full steps can go back and forth.
        length = min(1.5 * length, 1) if residual < before else max(length / 2, 0.1)
        logs = logs + length * step.reshape(2, -1) / max(1, np.abs(step).max() / _LONGEST_STEP)
    raise _no_equilibrium(f"stops at a residual of {residual:.2g}")


def _times(market: Market, matching: Matching, logs: Floats) -> tuple[Floats, Floats, Floats]:
    """Search, wait and earnings: here, with a nudge to cabs, and with one to passengers."""
    cabs, passengers = np.exp(logs[:, None] + _NUDGE * np.eye(3)[1:, :, None]).reshape(2, -1)
    conditions = Conditions(cabs, np.tile(market.miles, 3), np.tile(market.mph, 3))
    search, wait = np.reshape(matching.times(conditions, passengers), (2, 3, HOURS))
    trip_minutes = conditions.trip_minutes[:HOURS]
    return search, wait, hourly_earnings(market.fare_per_minute, trip_minutes, search)


def _supply_slopes(market: Market, earnings: Floats) -> Floats:
    nudges = np.r_[[np.zeros(HOURS)], np.eye(HOURS)] * _NUDGE / market.supply[0]
    here, *nudged = (np.log(market.fleet(earnings + nudge)[0]) for nudge in nudges)
    slopes: Floats = (nudged - here).T / _NUDGE
    return slopes


def _no_equilibrium(cause: str) -> TooLittleDataError:
    return TooLittleDataError(
        f"no equilibrium was found: the search {cause}.\nTry a smaller change, or a larger "
        "matching.effort for a smoother table. The market may also have no equilibrium with "
        "cabs in it."
    )


def consumer_surplus(segment: Segment, elasticity: float, longest_wait: float) -> Floats:
    """Minutes: the area under the demand curve, from the wait up to the longest one observed."""
    logs = np.log(longest_wait / segment.wait_minutes).clip(min=0)
    return segment.passengers * segment.wait_minutes * logs * exprel((1 + elasticity) * logs)
