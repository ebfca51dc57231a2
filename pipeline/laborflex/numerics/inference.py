"""Statistics across drivers that any model can use. They take and return arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from laborflex.numerics.arrays import Floats


@dataclass(frozen=True)
class Population:
    """The normal distribution that drivers' true values are taken to come from."""

    mean: float
    variance: float
    mean_variance: float

    @classmethod
    def fit(cls, estimates: Floats, std_errors: Floats) -> Self:
        """Paule and Mandel's estimator, from two or more drivers: equation 14 in the docs.

        Weighting by precision keeps a few very noisy drivers from deciding the spread.
        """

        # It is slow to load, and the data stages need only means.
        from scipy.optimize import brentq

        def excess(variance: float) -> float:
            weights = 1 / (variance + std_errors**2)
            deviations = estimates - np.average(estimates, weights=weights)
            return float(weights @ deviations**2) - (len(estimates) - 1)

        ceiling = float(estimates.var(ddof=1))
        variance = brentq(excess, 0, 2 * ceiling, xtol=1e-12 * ceiling) if excess(0) > 0 else 0.0
        weights = 1 / (variance + std_errors**2)
        return cls(float(np.average(estimates, weights=weights)), variance, 1 / weights.sum())

    def shrink(self, estimates: Floats, std_errors: Floats) -> tuple[Floats, Floats]:
        """Posterior means, and deviations that allow for the error in the mean."""
        trust = self.variance / (self.variance + std_errors**2)
        variances = trust * std_errors**2 + (1 - trust) ** 2 * self.mean_variance
        return self.mean + trust * (estimates - self.mean), np.sqrt(variances)


@dataclass(frozen=True)
class Statistic:
    """A smooth function of means over drivers, with each driver's part in its error."""

    value: float
    influence: Floats
    drivers: int

    @classmethod
    def mean(cls, values: Floats) -> Self:
        """Over the drivers whose value is not NaN."""
        known = ~np.isnan(values)
        drivers = int(known.sum())
        value = float(values[known].mean()) if drivers else np.nan
        scale = 1 / np.sqrt(drivers * (drivers - 1)) if drivers > 1 else np.nan
        return cls(value, np.where(known, values - value, 0) * scale, drivers)

    @classmethod
    def ratio(cls, totals: Floats, counts: Floats) -> Self:
        """The sum of drivers' totals over the sum of their counts, by the delta method."""
        value = float(totals.sum() / counts.sum())
        spread = cls.mean((totals - value * counts) / counts.mean())
        return cls(value, spread.influence, spread.drivers)

    @property
    def std_error(self) -> float:
        return float(np.linalg.norm(self.influence)) if self.drivers > 1 else np.nan

    def times(self, other: Self) -> Self:
        influence = self.influence * other.value + other.influence * self.value
        return type(self)(self.value * other.value, influence, min(self.drivers, other.drivers))

    def interval(self, confidence: float) -> tuple[float, float, float]:
        """The value and its lower and upper limits."""
        margin = _quantile(confidence, self.drivers) * self.std_error
        return self.value, self.value - margin, self.value + margin

    def over(self, other: Self, confidence: float) -> tuple[float, float, float]:
        """A ratio and Fieller's limits. All NaN unless the divisor is clearly above zero."""
        quantile = _quantile(confidence, min(self.drivers, other.drivers))
        top, bottom = quantile * self.influence, quantile * other.influence
        a = other.value**2 - bottom @ bottom
        b = self.value * other.value - top @ bottom
        c = self.value**2 - top @ top
        if not (other.value > 0 and a > 0):
            return np.nan, np.nan, np.nan
        root = np.sqrt(np.maximum(b * b - a * c, 0))
        return self.value / other.value, float((b - root) / a), float((b + root) / a)


def _quantile(confidence: float, drivers: int) -> float:
    return float(stdtrit(drivers - 1, (1 + confidence) / 2)) if drivers > 1 else np.nan


def root_of(covariance: Floats) -> Floats:
    """Rows of loadings on independent errors, which have this covariance."""
    scale = np.sqrt(covariance.diagonal()).clip(min=1e-150)
    roots, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    # The symmetric root does not depend on the signs that the eigenvectors happen to get.
    loadings: Floats = scale[:, None] * (vectors * np.sqrt(roots.clip(min=0))) @ vectors.T
    return loadings
