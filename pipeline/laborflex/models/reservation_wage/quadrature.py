"""A driver's posterior from the exact likelihood: its mode, then a correction for its shape.

A normal curve at the mode misses badly where a driver nearly always or never works. So it only
proposes points, which the exact posterior then weights (adaptive multiple importance sampling).
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtri, stdtrit
from scipy.stats import qmc

from laborflex.models.arrays import CONVERGED, Floats
from laborflex.models.reservation_wage.likelihood import (
    log_likelihood_and_gradient,
    log_likelihoods,
)
from laborflex.models.reservation_wage.model import (
    BLOCK,
    HOUR,
    MEANS,
    TERMS,
    WEEK,
    History,
    Posterior,
    Prior,
)

_SIZE = len(TERMS)
_ROUND = 256
_MOST_ROUNDS = 16
# The proposal is Student's t, so that its tails are heavier than the posterior's.
_FREEDOM = np.array([12.0, 12.0, 4.0] + [30.0] * (MEANS - 1) + [6.0])
# A new proposal keeps the last one's shape with the weight of this many draws.
_MEMORY = 40
_FEW_WEEKS = 10


@dataclass(frozen=True)
class _Coordinates:
    """The data show each mean only relative to sd_hour, so the posterior is a funnel.

    Here a mean is divided by sd_hour, to the power of the data's share in what is known of it.
    """

    centre: Floats
    power: Floats

    def thetas(self, points: Floats) -> Floats:
        thetas = points.copy()
        thetas[..., :MEANS] = self.centre + points[..., :MEANS] * self._stretch(points)
        return thetas

    def point(self, theta: Floats) -> Floats:
        return np.r_[(theta[:MEANS] - self.centre) / self._stretch(theta), theta[MEANS:]]

    def log_jacobian(self, points: Floats) -> Floats:
        return np.asarray(np.log(self._stretch(points)).sum(axis=-1))

    def pull_back(self, point: Floats, gradient: Floats) -> Floats:
        """The gradient in these coordinates, with the Jacobian's own."""
        means = gradient[:MEANS] * self._stretch(point)
        by_scale = self.power @ (means * point[:MEANS] + 1)
        return np.r_[means, gradient[MEANS:HOUR], gradient[HOUR] + by_scale]

    def _stretch(self, points: Floats) -> Floats:
        return np.exp(points[..., HOUR:] * self.power)


@dataclass(frozen=True)
class _Proposal:
    """Student's t for the deviations, then for the means given them.

    Where no hour is worked, the base must stay some total deviations above the wages. That edge is
    curved in log deviations, so the means `bend` with the total's departure from a `line`.
    """

    mean: Floats
    covariance: Floats
    bend: Floats
    line: Floats

    @cached_property
    def _root(self) -> Floats:
        return np.linalg.cholesky(self.covariance[::-1, ::-1])

    def draw(self, standard: Floats) -> Floats:
        points = self.mean + (standard @ self._root.T)[:, ::-1]
        return points + _curve(points, self.line) * self.bend

    def log_density(self, points: Floats) -> Floats:
        straight = (points - _curve(points, self.line) * self.bend - self.mean)[:, ::-1]
        z = solve_triangular(self._root, straight.T, lower=True, check_finite=False).T
        kernel = np.log1p(z * z / _FREEDOM) @ (-(_FREEDOM + 1) / 2)
        return kernel - np.log(np.diag(self._root)).sum()

    def with_large_week_shock(self, origin: float, variance: float) -> Self:
        """The base may be near its prior after all, if the few weeks all had a large shock."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[0] = 0.5 * (mean[0] + origin)
        mean[WEEK] = np.log(np.exp(mean[WEEK]) + abs(self.mean[0] - mean[0]))
        covariance[[0, WEEK]] = covariance[:, [0, WEEK]] = 0
        covariance[0, 0], covariance[WEEK, WEEK] = variance, 0.3
        return replace(self, mean=mean, covariance=covariance)

    def adapted(self, points: Floats, weights: Floats) -> Self:
        trust, roots = 1 / (1 + _MEMORY * (weights @ weights)), np.sqrt(weights)[:, None]
        given = np.c_[points[:, MEANS:], np.ones(len(points))]
        line = np.linalg.lstsq(roots * given, roots * _total(points))[0]
        curve = _curve(points, line)
        bend = (
            trust
            * np.linalg.lstsq(roots * curve, roots * points)[0][0]
            * (np.arange(_SIZE) < MEANS)
        )
        straight = points - curve * bend
        mean = weights @ straight
        spread = (weights * (straight - mean).T) @ (straight - mean)
        return type(self)(mean, trust * spread + (1 - trust) * self.covariance, bend, line)


def _curve(points: Floats, line: Floats) -> Floats:
    return _total(points) - points[:, MEANS:] @ line[:3] - line[3]


def _total(points: Floats) -> Floats:
    return np.sqrt(np.exp(2 * points[..., MEANS:]).sum(axis=-1, keepdims=True))


@cache
def _standard_points() -> Floats:
    """By round: opposite pairs of Sobol points, the same for every driver and every seed."""
    z = stdtrit(_FREEDOM, qmc.Sobol(_SIZE, rng=0).random(_MOST_ROUNDS * _ROUND // 2))
    return np.stack([z, -z], axis=1).reshape(_MOST_ROUNDS, _ROUND, _SIZE)


def posterior(history: History, prior: Prior, wanted_draws: float) -> Posterior:
    start, coordinates, variances = _start(history, prior)
    proposals = [_at_mode(history, prior, coordinates, coordinates.point(start), variances)]
    points, targets = np.empty((0, _SIZE)), np.empty(0)
    is_one_sided = (
        len(history.wages) < _FEW_WEEKS and abs(history.choices[history.choices != 0].mean()) > 0.9
    )
    for standard in _standard_points():
        new = proposals[-1].draw(standard)
        thetas = coordinates.thetas(new)
        density = log_likelihoods(history, thetas) + prior.log_density(thetas)
        points, targets = (
            np.r_[points, new],
            np.r_[targets, density + coordinates.log_jacobian(new)],
        )
        logs = targets - np.logaddexp.reduce([one.log_density(points) for one in proposals])
        if not np.isfinite(logs.max()):
            return Posterior.missing("no_finite_likelihood")
        weights = np.exp(logs - logsumexp(logs))
        draws = 1 / (weights @ weights)
        if len(proposals) == 1 and is_one_sided:
            unit = np.exp(proposals[0].mean[HOUR] * coordinates.power[0])
            origin = (prior.mean[0] - coordinates.centre[0]) / unit
            proposals.append(
                proposals[0].with_large_week_shock(origin, prior.variance[0] / unit**2)
            )
        elif draws < wanted_draws:
            proposals.append(
                proposals[-1 - (len(proposals) == 2 and is_one_sided)].adapted(points, weights)
            )
        else:
            break
    status = CONVERGED if draws >= wanted_draws / 2 else "poorly_approximated"
    checks = np.full(_SIZE, draws), np.full(_SIZE, np.nan)
    return Posterior.of(status, coordinates.thetas(points), weights, prior, *checks)


def _start(history: History, prior: Prior) -> tuple[Floats, _Coordinates, Floats]:
    """A rough theta from the share of each block that is worked, and its rough variances."""
    seen = history.choices != 0
    block = np.broadcast_to(BLOCK, seen.shape)[seen]
    hours, worked = (np.bincount(block, w, MEANS) for w in (None, history.choices[seen] > 0))
    share, wage = (worked + 0.5) / (hours + 1), float(history.wages[seen].mean())
    scale = max(wage / 3, 1)
    means = -scale * ndtri(share)
    # What the block's own hours say of its mean, were they independent.
    precision = hours * np.exp(-(ndtri(share) ** 2)) / (2 * np.pi * share * (1 - share)) / scale**2
    precision *= (worked > 0) & (worked < hours)
    precision[0] = 1 / (1 / max(precision.sum(), 1e-9) + scale**2 / (3 * len(seen)))
    power = precision / (precision + 1 / prior.variance[:MEANS])
    theta = np.r_[
        wage + means[0], power[1:] * (means[1:] - means[0]), np.log(scale * np.r_[0.4, 0.5, 0.7])
    ]
    variances = 1 / (precision + 1 / prior.variance[:MEANS]) / (0.7 * scale) ** (2 * power)
    return (
        theta,
        _Coordinates(np.r_[wage, np.zeros(MEANS - 1)], power),
        np.r_[variances, 0.04, 0.02, 0.01],
    )


def _at_mode(
    history: History, prior: Prior, coordinates: _Coordinates, start: Floats, variances: Floats
) -> _Proposal:
    def objective(point: Floats) -> tuple[float, Floats]:
        if np.abs(point[MEANS:]).max() > 20:
            return np.inf, np.zeros(_SIZE)
        theta = coordinates.thetas(point)
        value, gradient = log_likelihood_and_gradient(history, theta)
        value += float(prior.log_density(theta) + coordinates.log_jacobian(point))
        return -value, -coordinates.pull_back(
            point, gradient - (theta - prior.mean) / prior.variance
        )

    def standardised(z: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + units * z)
        return value, gradient * units

    # The weights correct an inexact mode, so the search may stop early.
    units = np.sqrt(variances)
    found = minimize(
        standardised,
        np.zeros(_SIZE),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": 0.05, "maxcor": 30},
    )
    rows = [standardised(found.x + step)[1] - found.jac for step in 0.1 * np.eye(_SIZE)]
    curvatures, axes = np.linalg.eigh((np.array(rows) + np.array(rows).T) / 0.2)
    covariance = (axes / np.maximum(np.abs(curvatures), 1e-3)) @ axes.T * np.outer(units, units)
    return _Proposal(start + units * found.x, covariance, np.zeros(_SIZE), np.zeros((4, 1)))
