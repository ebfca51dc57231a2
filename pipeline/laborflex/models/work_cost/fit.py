"""The outer problem: Newton's method on the shared parameters (§5.1)."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from laborflex.models.work_cost.costs import Profile, first_costs, profile
from laborflex.models.work_cost.model import (
    CHOL_22,
    CHOL_32,
    CHOL_33,
    FIXED,
    INCOME,
    UNBOUNDED,
    Days,
)
from laborflex.numerics.arrays import CONVERGED, Booleans, Floats, Map, newton_step

# Shocks that go together over the day, and shocks that do not.
STARTS = np.array([[0, 0, 0, 0, 1, 0.5, 0.8, 0.5, 0.3], [0, 0, 0, 0, 0, 1, 0, 0, 1]])
# For a flat likelihood: one shock for the day, and each period apart from the other two.
_MORE_SHOCKS = np.array(
    [[1, 0.2, 1, 0, 0.2], [0, 1, 0, 1, 0.2], [0, 1, 1, 0, 0.2], [1, 0.2, 0, 0, 1]]
)
# Where a day says little about the shocks, as when days are all or nothing, the error of simulation
# makes peaks of its own. These are a standard error, and the same for a single day, usually 3 or 4.
_LOOSE, _LOOSE_FOR_A_DAY = 0.1, 8
# Simulation alone moves the log likelihood of such a fit by about half of this.
_AS_HIGH = 4
# Sums over tasks are taken in order, so the number of workers changes nothing.
_DAYS_A_TASK = 1000
_PILOT_DAYS, _PILOT_DRAWS = 3400, 32
_LONGEST_STEP = 0.5
_MOST_STEPS = 200
_TRIES_BEFORE_DOUBT = 3
# A shared term whose error is larger has run off, as when no driver ever splits a day.
_LARGEST_ERROR = 50


@dataclass(frozen=True)
class Fit:
    status: str
    shared: Floats
    covariance: Floats
    free: Booleans
    """The shared terms that are not held."""
    at: Profile
    rivals: tuple["Fit", ...] = ()
    """Other peaks that are about as high."""

    def upright(self) -> "Fit":
        """The second shock has no sign. A climb must be free to cross zero, or it would stall."""
        signs = np.ones(len(self.shared))
        signs[[CHOL_22, CHOL_32]] = np.copysign(1, self.shared[CHOL_22])
        both, at = np.outer(signs, signs), self.at
        at = replace(
            at, gradient=at.gradient * signs, hessian=at.hessian * both, slopes=at.slopes * signs
        )
        return replace(self, shared=self.shared * signs, covariance=self.covariance * both, at=at)

    @property
    def std_errors(self) -> Floats:
        return np.where(self.free, np.sqrt(np.diag(self.covariance)), np.nan)

    @property
    def cost_errors(self) -> Floats:
        """With the error that the shared terms pass on."""
        passed = np.einsum("uis,st,uit->ui", self.at.slopes, self.covariance, self.at.slopes)
        own = np.einsum("uii->ui", self.at.covariances)
        return np.where(np.abs(self.at.costs) < UNBOUNDED, np.sqrt(own + passed), np.nan)


def income_varies(days: Days) -> bool:
    """Otherwise each unit's costs absorb its income."""
    within = days.incomes - days.means(days.incomes)[days.units]
    is_free = np.abs(first_costs(days, STARTS[0])) < UNBOUNDED
    return bool((np.abs(within) * is_free[days.units]).max() > 1e-6)


def tasks_of(days: Days) -> list[slice]:
    """Runs of whole units."""
    firsts = np.searchsorted(days.starts, range(0, days.starts[-1], _DAYS_A_TASK))
    return [slice(a, b) for a, b in pairwise(np.unique([*firsts, len(days.starts) - 1]))]


def profile_all(
    days: Days, shared: Floats, costs: Floats, draws: tuple[int, int], tolerance: float, run: Map
) -> Profile:
    tasks = [(days.of_units(own.start, own.stop), costs[own]) for own in tasks_of(days)]
    parts = list(run(partial(_profile_task, shared, draws, tolerance), tasks))
    sums = ("value", "gradient", "hessian")
    columns = {
        field.name: [getattr(part, field.name) for part in parts] for field in fields(Profile)
    }
    merged: dict[str, Any] = {
        name: sum(own) if name in sums else np.concatenate(own) for name, own in columns.items()
    }
    return Profile(**merged)


def _profile_task(
    shared: Floats, draws: tuple[int, int], tolerance: float, task: tuple[Days, Floats]
) -> Profile:
    return profile(task[0], shared, task[1], draws, tolerance)


def fit(days: Days, draws: int, seed: int, starts: Floats = STARTS, run: Map = map) -> Fit:
    """Flow and correlated shocks can mimic each other, so there may be several peaks.

    A pilot on some units and fewer draws climbs from each start, and the best goes on. If that
    leaves the shocks loose, every pilot goes on, and more starts join them.
    """
    pilots = sorted(
        (_pilot(days, start, draws, seed, run) for start in starts), key=lambda one: -one.at.value
    )
    found = _finish(days, pilots[0].shared, draws, seed, run)
    loose = max(_LOOSE, _LOOSE_FOR_A_DAY / np.sqrt(len(days.hours)))
    if found.status != CONVERGED or np.nanmax(found.std_errors[4:FIXED]) < loose:
        return found
    more = [np.r_[np.zeros(4), shocks] for shocks in _MORE_SHOCKS]
    others = pilots[1:] + [_pilot(days, start, draws, seed, run) for start in more]
    return _highest([found, *(_finish(days, one.shared, draws, seed, run) for one in others)])


def _pilot(days: Days, start: Floats, draws: int, seed: int, run: Map) -> Fit:
    pilot = days.every(-(-len(days.hours) // _PILOT_DAYS))
    allowed = np.ones(FIXED, dtype=np.bool_)
    allowed[INCOME] = income_varies(days) and income_varies(pilot)
    rough = partial(
        profile_all, pilot, draws=(min(_PILOT_DRAWS, draws), seed), tolerance=0.05, run=run
    )
    start = start * allowed
    # The shocks wait until the rest is near, since they would otherwise stand in for it.
    near = _climb(rough, start, first_costs(pilot, start), allowed & (np.arange(FIXED) < 4), 5)
    return _climb(rough, near.shared, near.at.costs, allowed, 0.5).upright()


def _finish(days: Days, start: Floats, draws: int, seed: int, run: Map) -> Fit:
    allowed = np.ones(max(days.months.max() + 1, FIXED), dtype=np.bool_)
    allowed[INCOME] = income_varies(days)
    shared = np.r_[start, np.zeros(len(allowed) - FIXED)]
    # At zero the likelihood is flat in a diagonal term, whether or not that is its best.
    shared[[CHOL_22, CHOL_33]] = shared[[CHOL_22, CHOL_33]].clip(min=0.2)
    costs = profile_all(days, shared, first_costs(days, shared), (8, seed), 0.5, run).costs
    exact = partial(profile_all, days, draws=(draws, seed), tolerance=0.05, run=run)
    return _climb(exact, shared, costs, allowed, 1e-3).upright()


def _highest(ends: list[Fit]) -> Fit:
    """The data cannot choose among peaks of about one height, so errors allow for their spread."""
    best, *rest = sorted(
        (one for one in ends if one.status == CONVERGED), key=lambda one: -one.at.value
    )
    peaks = [best]
    for one in rest:
        is_new = all(
            np.nanmax(np.abs(one.shared - peak.shared) / best.std_errors) > 0.5 for peak in peaks
        )
        if is_new and one.at.value > best.at.value - _AS_HIGH:
            peaks.append(one)
    gaps = np.array([peak.shared - best.shared for peak in peaks]) * best.free
    spread = gaps.T @ gaps / len(peaks)
    return replace(best, covariance=best.covariance + spread, rivals=tuple(peaks[1:]))


def _climb(
    evaluate: Callable[[Floats, Floats], Profile],
    shared: Floats,
    costs: Floats,
    allowed: Booleans,
    enough: float,
) -> Fit:
    at, status = evaluate(shared, costs), "not_converged"
    covariance, free = np.full((len(shared),) * 2, np.nan), allowed
    for _ in range(_MOST_STEPS if np.isfinite(at.value) else 0):
        free = allowed.copy()
        free[CHOL_33] &= shared[CHOL_33] > 0 or at.gradient[CHOL_33] > 0
        step, covariance, is_peak = newton_step(at.gradient, at.hessian, free)
        if step @ at.gradient / 2 < enough:
            is_sound = is_peak and np.diag(covariance).max() < _LARGEST_ERROR**2
            status = CONVERGED if is_sound else "not_identified"
            break
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        for attempt in range(20):
            if attempt == _TRIES_BEFORE_DOUBT:
                # The value to beat ends with a step on a quadratic, which may have flattered it.
                at = evaluate(shared, at.costs)
            tried = shared + step
            tried[CHOL_33] = max(tried[CHOL_33], 0)
            new = evaluate(tried, at.costs + at.slopes @ (tried - shared))
            # Each value is exact only up to its units' last steps.
            if new.value > at.value - 1e-5 * len(costs) ** 0.5:
                shared, at = tried, new
                break
            step /= 3
        else:
            break
    return Fit(status, shared, covariance, free, at)
