"""95% profile likelihood intervals for functions of a fit.

The likelihood is often flat along a ridge and steep at its ends, and a standard error shows
neither. A limit is the furthest value that a fit within 1.92 of the best log likelihood gives.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import LinearConstraint, minimize
from scipy.stats import chi2

from laborflex.models.hours_offers.fit import bounds_of, with_outer_product
from laborflex.models.hours_offers.likelihood import Likelihood
from laborflex.numerics.arrays import Floats

# At a point: its value and its gradient.
Statistic = Callable[[Floats], tuple[float, Floats]]

DROP = chi2.ppf(0.95, 1) / 2
_SLACK = 0.03
# No term is taken to be looser than this, so that flat directions get steps of a sensible size.
_LONGEST_STEP = 0.2


def limit_points(likelihood: Likelihood, peak: Floats, statistic: Statistic) -> list[Floats]:
    """The fits with the statistic at its lower and its upper limit."""
    top, _, hessian = with_outer_product(likelihood, peak)
    # The search counts in standard errors, where the fits that are near enough fill about a ball.
    root = np.linalg.cholesky(np.eye(len(peak)) / _LONGEST_STEP**2 - hessian)
    axes = solve_triangular(root, np.eye(len(peak)), lower=True).T
    return [_furthest(likelihood, peak, top, axes, statistic, side) for side in (-1, 1)]


def _furthest(
    likelihood: Likelihood, peak: Floats, top: float, axes: Floats, statistic: Statistic, side: int
) -> Floats:
    (lower, upper), (start, slopes) = bounds_of(likelihood), statistic(peak)
    scale = side * np.sqrt(2 * DROP) / max(np.linalg.norm(slopes @ axes), 1e-12)
    near = [(0.0, peak)]

    @lru_cache(1)
    def at(key: bytes) -> tuple[float, Floats, float, Floats]:
        """The loss to be minimised, and the room left in the likelihood, with their gradients."""
        point = (peak + axes @ np.frombuffer(key)).clip(lower, upper)
        with np.errstate(all="ignore"):
            (value, slopes), (height, rises, _) = (
                statistic(point),
                with_outer_product(likelihood, point),
            )
        loss, room = scale * (start - value), height - top + DROP
        if not np.isfinite(loss + room + slopes.sum() + rises.sum()):
            return 0, np.zeros(len(peak)), -1e6, np.zeros(len(peak))
        if room > -_SLACK:
            near.append((loss, point))
        return loss, -scale * slopes @ axes, room, rises @ axes

    bounded = np.isfinite(lower)
    minimize(
        lambda steps: at(steps.tobytes())[:2],
        np.zeros(len(peak)),
        jac=True,
        method="SLSQP",
        constraints=[
            {
                "type": "ineq",
                "fun": lambda steps: at(steps.tobytes())[2],
                "jac": lambda steps: at(steps.tobytes())[3],
            },
            LinearConstraint(axes[bounded], (lower - peak)[bounded], (upper - peak)[bounded]),
        ],
        options={"ftol": 5e-4, "maxiter": 60},
    )
    return min(near, key=lambda one: one[0])[1]
