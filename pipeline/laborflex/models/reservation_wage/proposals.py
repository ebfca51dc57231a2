"""The proposal distributions for importance sampling of a driver's parameters."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from laborflex.models.reservation_wage.model import HOUR, MEANS, TERMS, WEEK, Prior
from laborflex.numerics.arrays import Floats

SIZE = len(TERMS)
# A proposal is Student's t, so that its tails are heavier than the posterior's.
FREEDOM = np.array([12.0, 12.0, 4.0] + [30.0] * (MEANS - 1) + [6.0])
# A new proposal keeps the last one's shape with the weight of this many draws.
_MEMORY = 40


@dataclass(frozen=True)
class Coordinates:
    """The data show each mean only relative to sd_hour, so the posterior is a funnel.

    Here a mean is divided by sd_hour, to the power of the data's share in what is known of it.
    """

    centre: Floats
    power: Floats

    def thetas(self, points: Floats) -> Floats:
        thetas = points.copy()
        thetas[..., :MEANS] = self.centre + points[..., :MEANS] * self._stretch(points)
        return thetas

    def points(self, thetas: Floats) -> Floats:
        points = thetas.copy()
        points[..., :MEANS] = (thetas[..., :MEANS] - self.centre) / self._stretch(thetas)
        return points

    def log_jacobian(self, points: Floats) -> Floats:
        return np.asarray(points[..., HOUR] * self.power.sum())

    def pull_back(self, points: Floats, gradients: Floats) -> Floats:
        """Gradients in these coordinates, with the Jacobian's own."""
        pulled = gradients.copy()
        pulled[..., :MEANS] *= self._stretch(points)
        pulled[..., HOUR] += (pulled[..., :MEANS] * points[..., :MEANS] + 1) @ self.power
        return pulled

    def _stretch(self, points: Floats) -> Floats:
        return np.exp(points[..., HOUR:] * self.power)


@dataclass(frozen=True)
class Proposal:
    """Student's t for the deviations, then for the means given them.

    Where no hour is worked, the base must stay some total deviations above the wages. That edge is
    curved in log deviations, so the means `bend` with the total's departure from a `line`.
    """

    coordinates: Coordinates
    mean: Floats
    covariance: Floats
    bend: Floats = field(default_factory=lambda: np.zeros(SIZE))
    line: Floats = field(default_factory=lambda: np.zeros((4, 1)))

    @cached_property
    def _root(self) -> Floats:
        return np.linalg.cholesky(self.covariance[::-1, ::-1])

    def draw(self, standard: Floats) -> Floats:
        points = self.mean + (standard @ self._root.T)[:, ::-1]
        return self.coordinates.thetas(points + _curve(points, self.line) * self.bend)

    def log_density(self, thetas: Floats) -> Floats:
        points = self.coordinates.points(thetas)
        straight = (points - _curve(points, self.line) * self.bend - self.mean)[:, ::-1]
        z = solve_triangular(self._root, straight.T, lower=True, check_finite=False).T
        kernel = np.log1p(z * z / FREEDOM) @ (-(FREEDOM + 1) / 2)
        return kernel - np.log(np.diag(self._root)).sum() - self.coordinates.log_jacobian(points)

    def with_large_week_shock(self, prior: Prior) -> Self:
        """The base may be near its prior after all, if the few weeks all had a large shock."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        unit = np.exp(mean[HOUR] * self.coordinates.power[0])
        origin = (prior.mean[0] - self.coordinates.centre[0]) / unit
        mean[0] = 0.5 * (mean[0] + origin)
        mean[WEEK] = np.log(np.exp(mean[WEEK]) + abs(self.mean[0] - mean[0]))
        covariance[[0, WEEK]] = covariance[:, [0, WEEK]] = 0
        covariance[0, 0], covariance[WEEK, WEEK] = prior.variance[0] / unit**2, 0.3
        return replace(self, mean=mean, covariance=covariance)

    def adapted(self, thetas: Floats, weights: Floats) -> Self:
        points, weights = self.coordinates.points(thetas), weights / weights.sum()
        trust, roots = 1 / (1 + _MEMORY * (weights @ weights)), np.sqrt(weights)[:, None]
        given = np.c_[points[:, MEANS:], np.ones(len(points))]
        line = np.linalg.lstsq(roots * given, roots * _total(points))[0]
        curve = _curve(points, line)
        bend = trust * np.linalg.lstsq(roots * curve, roots * points)[0][0]
        bend[MEANS:] = 0
        straight = points - curve * bend
        mean = weights @ straight
        spread = (weights * (straight - mean).T) @ (straight - mean)
        return type(self)(
            self.coordinates, mean, trust * spread + (1 - trust) * self.covariance, bend, line
        )


def _curve(points: Floats, line: Floats) -> Floats:
    return _total(points) - points[:, MEANS:] @ line[:3] - line[3]


def _total(points: Floats) -> Floats:
    return np.sqrt(np.exp(2 * points[..., MEANS:]).sum(axis=-1, keepdims=True))
