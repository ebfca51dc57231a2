"""Maximum likelihood for the three models (§IV)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from laborflex.models.hours_offers.likelihood import Likelihood
from laborflex.models.hours_offers.model import Workers, band_matrix, binomial_counts, offer_terms
from laborflex.numerics.arrays import Floats
from laborflex.numerics.climb import Peak, climb

_PILOT_WORKERS = 500
_LARGEST_CURVATURE = 50


@dataclass(frozen=True)
class Fit:
    likelihood: Likelihood
    peak: Peak
    starts_agreeing: int = 1

    @property
    def values(self) -> Floats:
        return self.likelihood.natural(self.peak.point)

    @property
    def std_errors(self) -> Floats:
        return np.where(self.peak.free, self.peak.errors_of(self.likelihood.natural), np.nan)

    @property
    def held(self) -> list[str | None]:
        is_high = self.peak.point >= bounds_of(self.likelihood)[1]
        # The search runs on the reciprocal of hours_curvature.
        is_high[1] = not is_high[1]
        return [
            None if free else "upper" if high else "lower"
            for free, high in zip(self.peak.free, is_high, strict=True)
        ]


def fit_all(
    workers: Workers, tops: Sequence[int], most: int, starts: int, seed: int
) -> dict[str, Fit]:
    rng = np.random.default_rng(seed)
    free, binomial = (
        _from_starts(Likelihood(model, workers, tops, most), starts, rng)
        for model in ("free", "binomial")
    )
    likelihood, point = Likelihood("unrestricted", workers, tops, most), binomial.peak.point
    # From the model that it nests, so that it fits no worse, and from even chances.
    counts = (binomial_counts(point[-1], most), np.full(most, 1 / most))
    peaks = [rough_peak(likelihood, np.r_[point[:-1], one], 0.01) for one in counts]
    best = max(peaks, key=lambda peak: peak.value)
    agreeing = sum(peak.value > best.value - 0.5 for peak in peaks)
    return {
        "free": free,
        "binomial": binomial,
        "unrestricted": Fit(likelihood, _exact(likelihood, best.point), agreeing),
    }


def _from_starts(likelihood: Likelihood, starts: int, rng: np.random.Generator) -> Fit:
    """Each start climbs on some of the workers. Those that end apart go on with them all."""
    workers = likelihood.workers
    # In order of hours, so that the pilot has their whole range, however the rows came.
    order = np.lexsort((workers.other_incomes, workers.wages, workers.hours))
    pilot = replace(likelihood, workers=workers.take(order[:: -(-len(order) // _PILOT_WORKERS)]))
    peaks = sorted(
        (rough_peak(pilot, _start(pilot, rng), 0.01) for _ in range(starts)),
        key=lambda peak: -peak.value,
    )
    apart = [
        peaks[0],
        *(
            b
            for a, b in pairwise(peaks)
            if a.value - b.value > 0.5 and peaks[0].value - b.value < 10
        ),
    ]
    points = [likelihood.point_of(pilot.natural(peak.point)) for peak in apart]
    for point in points:
        for run in likelihood.simplices():
            # A band that the pilot never saw may hold other workers.
            point[run] = point[run].clip(min=0.003)
    best = max(
        (rough_peak(likelihood, point, 0.01) for point in points), key=lambda peak: peak.value
    )
    agreeing = sum(peak.value > peaks[0].value - 0.5 for peak in peaks)
    return Fit(likelihood, _exact(likelihood, best.point), agreeing)


def _start(likelihood: Likelihood, rng: np.random.Generator) -> Floats:
    workers, tops = likelihood.workers, likelihood.tops
    level = np.log(max(np.median(workers.hours), 5) / 40) + rng.normal(0, 0.2)
    slopes = np.zeros(workers.covariates.shape[1])
    tastes = np.r_[
        rng.uniform(0.3, 0.95), rng.uniform(0.1, 0.6), level, slopes, rng.uniform(0.4, 1)
    ]
    if likelihood.model == "free":
        return tastes
    shares = (band_matrix(tops)[workers.hours] > 0).sum(axis=0) + 0.05 * len(workers.hours)
    shares *= rng.uniform(0.5, 1.5, len(tops))
    return np.r_[tastes, shares / shares.sum(), rng.uniform(0.05, 0.7)]


def bounds_of(likelihood: Likelihood) -> tuple[Floats, Floats]:
    tastes = likelihood.tastes
    offers = len(offer_terms(likelihood.model, likelihood.tops, likelihood.most))
    lower = np.r_[
        0.01, 1 / _LARGEST_CURVATURE, np.full(tastes - 3, -np.inf), 1e-3, np.zeros(offers)
    ]
    upper = np.r_[1, 0.99, np.full(tastes - 2 + offers, np.inf)]
    if likelihood.model == "binomial":
        upper[-1] = 1
    return lower, upper


def _anchored(likelihood: Likelihood, point: Floats) -> tuple[float, Floats, Floats]:
    """A penalty that ties each run of weights to a sum of one, with its derivatives."""
    runs = np.zeros((len(likelihood.simplices()), len(point)))
    for row, run in zip(runs, likelihood.simplices(), strict=True):
        row[run] = 1
    excess, weight = runs @ point - 1, len(likelihood.workers.hours)
    return -weight * float(excess @ excess) / 2, -weight * excess @ runs, -weight * runs.T @ runs


def log_likelihood(likelihood: Likelihood, point: Floats) -> float:
    return float(np.log(likelihood.chances(point)).sum()) + _anchored(likelihood, point)[0]


def with_outer_product(likelihood: Likelihood, point: Floats) -> tuple[float, Floats, Floats]:
    (logs, scores), (value, gradient, hessian) = (
        likelihood.scores(point),
        _anchored(likelihood, point),
    )
    scores = scores.clip(-1e6, 1e6)
    return float(logs.sum()) + value, scores.sum(axis=0) + gradient, hessian - scores.T @ scores


def rough_peak(likelihood: Likelihood, start: Floats, enough: float) -> Peak:
    objective, value = partial(with_outer_product, likelihood), partial(log_likelihood, likelihood)
    return climb(objective, value, start, bounds_of(likelihood), enough, steps=60)


def _exact(likelihood: Likelihood, start: Floats) -> Peak:
    """With the Hessian itself, from differences of the gradient."""
    lower, upper = bounds_of(likelihood)

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = with_outer_product(likelihood, point)
        steps = (
            1e-4 / np.sqrt(np.abs(np.diag(hessian)).clip(min=1)) * np.where(point >= upper, -1, 1)
        )
        # Last to first, since the offers' weights leave the ties as they are.
        for at in np.flatnonzero((point > lower) | (gradient > 0))[::-1]:
            moved = point.copy()
            moved[at] += steps[at]
            hessian[at] = hessian[:, at] = (
                with_outer_product(likelihood, moved)[1] - gradient
            ) / steps[at]
        return value, gradient, hessian

    return climb(
        objective, partial(log_likelihood, likelihood), start, (lower, upper), 1e-4, steps=60
    )
