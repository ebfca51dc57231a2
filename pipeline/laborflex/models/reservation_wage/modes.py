"""Where a driver's posterior lies: at one mode, or anywhere along the dollar scale."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from laborflex.models.reservation_wage.likelihood import log_likelihoods_and_gradients
from laborflex.models.reservation_wage.model import (
    BLOCK,
    HOUR,
    MEANS,
    History,
    Prior,
    wage_variation,
)
from laborflex.models.reservation_wage.proposals import SIZE, Coordinates, Proposal
from laborflex.numerics.arrays import Floats

# The step in log sd_hour from one rung to the next.
RUNG = 0.6
_MOST_RUNGS = 14
# A second mode lies between these multiples of the wages' deviation, or on a slope that goes on.
_SCANNED = (2, 15)
_NEGLIGIBLE = 7.0
# The first search stays under this multiple of the mean wage. Beyond it, its coordinates mislead.
_LARGEST_SCALE = 1.5


def first_mode(history: History, prior: Prior) -> Proposal:
    wage = max(float(history.wages[history.choices != 0].mean()), 3)
    scale, limits = wage / 3, (-np.inf, np.log(_LARGEST_SCALE * wage))
    if prior.is_learned:
        scale, limits = float(np.linalg.norm(np.exp(prior.mean[MEANS:]))), (-np.inf, np.inf)
    theta, coordinates, variances = _start(history, prior, scale)
    point, _, hessian = _climb(history, prior, coordinates, theta, variances, limits)
    return Proposal(coordinates, point, _inverse(hessian, variances))


def ladder(history: History, prior: Prior, first: Proposal) -> list[Proposal]:
    """A proposal for each step of the dollar scale that holds a part of the posterior.

    Where work does not rise with wages, a large scale that ignores them can fit as well as a small
    one that follows the blocks of the week. The posterior then has two modes, or a long ridge.
    """
    low, high = np.log(np.array(_SCANNED) * max(wage_variation(history), 1e-3))
    rungs = [_rung(history, prior, first, 0)]
    for step in (RUNG, -RUNG):
        last = rungs[0]
        for _ in range(_MOST_RUNGS):
            rungs.append(new := _rung(history, prior, last[1], step))
            is_past = new[1].mean[HOUR] > high if step > 0 else new[1].mean[HOUR] < low
            if is_past and not new[0] > min(last[0], max(mass for mass, _ in rungs) - _NEGLIGIBLE):
                break
            last = new
    least = max(mass for mass, _ in rungs) - _NEGLIGIBLE
    return [rung for mass, rung in rungs if mass > least]


def _rung(history: History, prior: Prior, near: Proposal, step: float) -> tuple[float, Proposal]:
    """The best of the other terms at one sd_hour, and the log of its part in sd_hour's mean."""
    theta = near.coordinates.thetas(near.mean + step * np.r_[np.zeros(MEANS), 0.5, 0.5, 1])
    _, coordinates, variances = _start(history, prior, float(np.linalg.norm(np.exp(theta[MEANS:]))))
    limits = (theta[HOUR], theta[HOUR])
    point, value, hessian = _climb(history, prior, coordinates, theta, variances, limits)
    given = _inverse(hessian[:HOUR, :HOUR], variances[:HOUR])
    along = np.r_[-given @ hessian[:HOUR, HOUR], 1]
    covariance = np.pad(given, (0, 1)) + (0.4 * RUNG) ** 2 * np.outer(along, along)
    mass = value + np.linalg.slogdet(given)[1] / 2 + theta[HOUR]
    return mass, Proposal(coordinates, point, covariance)


def _start(history: History, prior: Prior, scale: float) -> tuple[Floats, Coordinates, Floats]:
    """A rough theta from the share of each block that is worked, and its rough variances."""
    seen = history.choices != 0
    block = np.broadcast_to(BLOCK, seen.shape)[seen]
    hours, worked = (np.bincount(block, w, MEANS) for w in (None, history.choices[seen] > 0))
    share, wage = (worked + 0.5) / (hours + 1), float(history.wages[seen].mean())
    means = -scale * ndtri(share)
    # What the block's own hours say of its mean, were they independent.
    precision = hours * np.exp(-(ndtri(share) ** 2)) / (2 * np.pi * share * (1 - share)) / scale**2
    precision[(worked == 0) | (worked == hours)] = 0
    precision[0] = 1 / (1 / max(precision.sum(), 1e-9) + scale**2 / (3 * len(seen)))
    power = precision / (precision + 1 / prior.variance[:MEANS])
    theta = np.r_[
        wage + means[0], power[1:] * (means[1:] - means[0]), np.log(scale * np.r_[0.4, 0.5, 0.7])
    ]
    if prior.is_learned:
        theta[1:] = prior.mean[1:]
    variances = 1 / (precision + 1 / prior.variance[:MEANS]) / (0.7 * scale) ** (2 * power)
    return (
        theta,
        Coordinates(np.r_[wage, np.zeros(MEANS - 1)], power),
        np.r_[variances, 0.04, 0.02, 0.01],
    )


def _climb(
    history: History,
    prior: Prior,
    coordinates: Coordinates,
    theta: Floats,
    variances: Floats,
    limits: tuple[float, float],
) -> tuple[Floats, float, Floats]:
    """The best point with log sd_hour within limits, its log density, and the curvature there."""
    start, units = coordinates.points(theta), np.sqrt(variances)

    def losses(z: Floats) -> tuple[Floats, Floats]:
        points = start + units * z
        if np.abs(points[:, MEANS:]).max() > 20:
            return np.full(len(z), np.inf), np.zeros(z.shape)
        thetas = coordinates.thetas(points)
        values, gradients = log_likelihoods_and_gradients(history, thetas)
        values += prior.log_density(thetas) + coordinates.log_jacobian(points)
        gradients -= (thetas - prior.mean) / prior.variance
        return -values, coordinates.pull_back(points, gradients) * -units

    # The weights correct an inexact mode, so the search may stop early.
    found = minimize(
        lambda z: tuple(part[0] for part in losses(z[None])),
        np.zeros(SIZE),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None)] * HOUR + [(np.array(limits) - start[HOUR]) / units[HOUR]],
        options={"gtol": 0.05, "maxcor": 30},
    )
    rows = losses(found.x + 0.1 * np.eye(SIZE))[1] - found.jac
    return start + units * found.x, -found.fun, (rows + rows.T) / 0.2 / np.outer(units, units)


def _inverse(hessian: Floats, variances: Floats) -> Floats:
    """Curvature of the wrong sign is taken with the right one."""
    units = np.sqrt(np.outer(variances, variances))
    curvatures, axes = np.linalg.eigh(hessian * units)
    return (axes / np.maximum(np.abs(curvatures), 1e-3)) @ axes.T * units
