"""Draws from the estimates' sampling distribution, at which equilibria are solved again."""

import numpy as np
import polars as pl
from scipy.special import ndtri, stdtrit
from scipy.stats.qmc import Sobol

from laborflex.engine.stage import Job
from laborflex.models.market import supply
from laborflex.models.market.demand import count_dates
from laborflex.models.market.settings import MOST_DRAWS
from laborflex.numerics.climb import Peak
from laborflex.numerics.inference import root_of

# Neither demand nor supply is drawn with the wrong sign: a draw keeps this share of its estimate.
_LEAST = 0.01


def draws_table(peak: Peak, tables: dict[str, pl.DataFrame], job: Job) -> pl.DataFrame | None:
    """Sobol points, so that a few dozen show the tails. Rates have no errors to draw from.

    The elasticity and the weight of a dollar follow Student's distribution, over the dates.
    """
    if not np.isfinite(peak.covariance).all():
        return None
    points = Sobol(1 + len(peak.point), rng=job.config.seed).random(MOST_DRAWS)
    errors = ndtri(points)
    errors[:, :2] = stdtrit(max(count_dates(tables["hours"]) - 1, 1), points[:, :2])
    slope, error = (
        tables["estimates"].filter(unit="demand_iv").select("estimate", "std_error").to_numpy()[0]
    )
    slopes = np.minimum(slope + error * errors[:, 0], _LEAST * slope)
    # The weight comes first and alone, and the other terms follow it as they covary with it.
    variance, least = peak.covariance[0, 0], (_LEAST - 1) * peak.point[0]
    follow = peak.covariance[0] / variance if variance else np.zeros(len(peak.point))
    rest = (peak.covariance - variance * np.outer(follow, follow))[1:, 1:]
    drawn = peak.point + np.outer(np.maximum(np.sqrt(variance) * errors[:, 1], least), follow)
    varies = 1 + np.flatnonzero(rest.diagonal() > 0)
    drawn[:, varies] += errors[:, 1 + varies] @ root_of(rest[np.ix_(varies - 1, varies - 1)]).T
    values = np.c_[slopes, [job.money.scale * supply.in_dollars(point) for point in drawn]]
    terms = ("log_wait", *supply.TERMS)
    return pl.DataFrame(
        {
            "draw": np.arange(MOST_DRAWS).repeat(len(terms)),
            "term": terms * MOST_DRAWS,
            "value": values.ravel(),
        }
    ).fill_nan(None)
