"""Moving the parameters until re-enacted logs look like the real one (equations 21 and 22)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from laborflex.models.rest_breaks.correction.fleet import Measured, Run
from laborflex.models.rest_breaks.correction.hierarchy import (
    VAGUE,
    Population,
    Posterior,
    positive_part,
)
from laborflex.models.rest_breaks.correction.records import Shifts
from laborflex.models.rest_breaks.correction.streets import Settings
from laborflex.models.rest_breaks.correction.trials import (
    Outcome,
    Rehearsal,
    Trial,
    Troupe,
    covariance_of,
)
from laborflex.models.rest_breaks.states import TERM_COUNT
from laborflex.numerics.arrays import Floats, Integers

START = Settings(0, 0, 0, 0.05, 0, 0, np.log(70), 0, 0)
_PRIOR = Settings(0.5, 1, 0.5, 0.3, 0.1, 0.5, 0.7, 0.3, 1)
_LOWEST = Settings(-1, -1.6, -0.5, 0, 0, -1, np.log(10), 0, -1)
_HIGHEST = Settings(1, 3, 0.9, 1, 0.25, 1, np.log(1000), 1, 1)
_DIFFERENCES = Settings(0.15, 0.2, 0.08, 0.05, 0.003, 0.05, 0.5, 0.05, 0.5)
# The variance of fares is quadratic in `fare_slope`, so that one takes a central difference.
_NUDGES = np.vstack([np.diag(_DIFFERENCES), Settings(0, 0, 0, 0, 0, -0.05, 0, 0, 0)])
_LONGEST_STEPS = Settings(0.3, 0.4, 0.2, 0.1, 0.02, 0.2, 0.5, 0.1, 0)
_LONGEST_TERM_STEPS = np.array([0.15, 0.05, 0.03, 1, 0.3, *[0.5] * 8])
# A search that still takes its longest steps has not settled, however steady they are.
_FAR = 10
_TRIALS_A_ROUND = 2
_SURE_RESPONSE = 100


@dataclass(frozen=True)
class Plan:
    seed: int
    rounds: int
    """The first half settle, and the rest are averaged."""
    tail_doubt: float
    """No gap shows how many searches are too long to be told from breaks. This is the standard
    deviation of the log of their number."""


@dataclass(frozen=True)
class Solution:
    point: Floats
    covariance: Floats
    responses: Floats
    spreads: list[Population]
    drift: Floats
    """From the earlier half of the averaged rounds to where the later half would go in one step."""


@dataclass(frozen=True)
class _Newton:
    """Gauss–Newton steps on whitened moments, with a vague prior. The last, `tail`, stays."""

    whiten: Floats
    slopes: Floats
    start: Floats
    prior: Floats

    @property
    def design(self) -> Floats:
        return np.vstack([self.whiten @ self.slopes[:, :-1], np.diag(1 / self.prior[:-1])])

    def target(self, point: Floats, miss: Floats, reach: float = 1) -> Floats:
        """`reach` is a factor on the longest steps."""
        terms = len(point) - len(START)
        longest = np.r_[np.tile(_LONGEST_TERM_STEPS, terms // TERM_COUNT), _LONGEST_STEPS[:-1]]
        longest *= reach
        lowest, highest = np.r_[[-np.inf] * terms, _LOWEST], np.r_[[np.inf] * terms, _HIGHEST]
        bounds = [((end - point)[:-1] / longest).clip(-1, 1) for end in (lowest, highest)]
        wanted = np.r_[self.whiten @ miss, ((self.start - point) / self.prior)[:-1]]
        step = longest * lsq_linear(self.design * longest, wanted, bounds, method="bvls").x
        target: Floats = np.clip(point + np.r_[step, 0], lowest, highest)
        return target

    def influences(self) -> tuple[Floats, Floats]:
        """How the solution moves with the moments, and with the prior's mean over its deviation."""
        inverse = np.linalg.pinv(self.design)
        return inverse[:, : len(self.whiten)] @ self.whiten, inverse[:, len(self.whiten) :]


def _responses(slopes: Floats, pooled: list[Posterior]) -> Floats:
    """How each population's pooled fit moves with its true mean. Where unseen, one for one."""
    matrices, vague = [], np.diag(_SURE_RESPONSE * VAGUE**-2)
    for number, fit in enumerate(pooled):
        own = slice(number * TERM_COUNT, (number + 1) * TERM_COUNT)
        matrices.append(np.linalg.solve(fit.information + vague, slopes[own, own] + vague))
    return np.array(matrices)


def solve(
    rehearsal: Rehearsal, observed: Floats, measured: Measured, plan: Plan, run: Run
) -> Solution:
    """`observed` has the real log's moments by shift.

    Every round draws afresh. The last ones are averaged, as in stochastic approximation.
    """
    populations, goal = len(rehearsal.pooled), observed.sum(axis=0)
    point = start = np.r_[rehearsal.pooled.ravel(), START]
    prior, noise = np.r_[np.tile(VAGUE, populations), _PRIOR], covariance_of(observed)
    troupe, targets, far_targets = Troupe.of(rehearsal.populations, measured.populations), [], []
    for number in range(plan.rounds):
        is_sloped = number in (0, plan.rounds // 4)
        seeds = [(plan.seed, number, at) for at in range(_TRIALS_A_ROUND)]
        trials = [Trial(point, troupe, seed, is_sloped) for seed in seeds]
        outcomes = list(run(rehearsal.run, trials + _nudged(trials[0]) if is_sloped else trials))
        if is_sloped:
            slopes = _slopes(outcomes)
            responses = _responses(slopes, measured.pooled)
            spreads = [
                one.through(own) for one, own in zip(measured.populations, responses, strict=True)
            ]
            troupe = Troupe.of(rehearsal.populations, spreads)
        plain = outcomes[:_TRIALS_A_ROUND]
        # A choice that the real log never shows has no noise there, and would outweigh the rest.
        whiten = _whitener((noise + np.mean([one.covariance for one in plain], axis=0)) / 2)
        newton = _Newton(whiten, slopes, start, prior)
        aims = [newton.target(point, goal - one.moments) for one in plain]
        if number >= plan.rounds // 2:
            targets += aims
            far_targets += [newton.target(point, goal - one.moments, _FAR) for one in plain]
        point = np.array(targets or aims).mean(axis=0)
    half = len(targets) // 2
    drift = np.mean(far_targets[half:], axis=0) - np.mean(targets[:half], axis=0)
    covariance = np.cov(targets, rowvar=False)[:-1, :-1] / len(targets)
    covariance += _covariance(newton, observed, rehearsal.theatre.shifts, plan.tail_doubt)
    return Solution(point, covariance, responses, spreads, drift)


def _nudged(trial: Trial) -> list[Trial]:
    """The same draws, with one of the market's settings moved at a time."""
    steps = np.pad(_NUDGES, ((0, 0), (len(trial.point) - len(START), 0)))
    return [Trial(trial.point + step, trial.troupe, trial.seed) for step in steps]


def _slopes(outcomes: list[Outcome]) -> Floats:
    by_means = np.mean([one.slopes for one in outcomes[:_TRIALS_A_ROUND]], axis=0)
    moved = np.array([one.moments - outcomes[0].moments for one in outcomes[_TRIALS_A_ROUND:]])
    return np.hstack([by_means, np.linalg.lstsq(_NUDGES, moved)[0].T])


def _whitener(covariance: Floats) -> Floats:
    """A moment that never varies, as without fares, gets no weight."""
    scale = np.sqrt(covariance.diagonal())
    scale = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 1e-4)
    roots, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    whiten: Floats = (vectors / np.sqrt(roots.clip(min=1e-5))).T * scale
    return whiten


def _covariance(newton: _Newton, observed: Floats, shifts: Shifts, tail_doubt: float) -> Floats:
    """Clustered by driver and by date, with the doubt about long searches, and the prior's part."""
    by_moments, by_prior = newton.influences()
    influence = (observed - observed.mean(axis=0)) @ by_moments.T
    by_driver, by_date = (_clustered(influence, key) for key in (shifts.driver, shifts.date))
    sampling = by_driver + positive_part(by_date - influence.T @ influence)
    tail = by_moments @ newton.slopes[:, -1] * tail_doubt
    covariance: Floats = sampling + np.outer(tail, tail) + by_prior @ by_prior.T
    return covariance


def _clustered(influence: Floats, keys: Integers) -> Floats:
    clusters, number = np.unique(keys, return_inverse=True)
    totals = np.column_stack([np.bincount(number, column) for column in influence.T])
    covariance: Floats = totals.T @ totals * len(clusters) / max(len(clusters) - 1, 1)
    return covariance
