"""The tests between the three models, and of what they assume (§IV)."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.stats import chi2, norm

from laborflex.models.hours_offers.fit import Fit, rough_peak
from laborflex.models.hours_offers.model import band_matrix
from laborflex.numerics.arrays import CONVERGED

_RUUD_POWERS = (2, 3, 4, 5)


@dataclass(frozen=True)
class Test:
    test: str
    statistic: float
    degrees_of_freedom: int | None
    p_value: float


def run_tests(fits: dict[str, Fit]) -> list[Test]:
    tests, usable = [], {name: fit for name, fit in fits.items() if fit.peak.status == CONVERGED}
    if {"free", "binomial"} <= usable.keys():
        # Free choice is no special case of ten offers, so the p-value is Vuong's.
        free, binomial = (
            np.log(fits[name].likelihood.chances(fits[name].peak.point))
            for name in ("free", "binomial")
        )
        gains = binomial - free
        z = gains.sum() / (gains.std() * np.sqrt(len(gains)))
        tests.append(Test("free_against_binomial", 2 * gains.sum(), None, norm.sf(z)))
    if {"binomial", "unrestricted"} <= usable.keys():
        gain, most = (
            fits["unrestricted"].peak.value - fits["binomial"].peak.value,
            fits["binomial"].likelihood.most,
        )
        tests.append(_chi_squared("binomial_against_unrestricted", 2 * gain, most - 2))
    if general := usable.get("unrestricted") or usable.get("binomial"):
        tests += [_normal_tastes(general), *_finer_bands(general)]
    return tests


def _chi_squared(name: str, statistic: float, freedom: int) -> Test:
    return Test(name, max(statistic, 0), freedom, chi2.sf(statistic, freedom))


def _normal_tastes(fit: Fit) -> Test:
    """Ruud's Lagrange multiplier test, for powers of the shock inside the normal distribution."""
    scores = fit.likelihood.scores(fit.peak.point, _RUUD_POWERS)[1]
    scores = scores[:, np.r_[fit.peak.free, [True] * len(_RUUD_POWERS)]]
    scores /= np.linalg.norm(scores, axis=0).clip(min=1e-300)
    fitted = scores @ np.linalg.lstsq(scores, np.ones(len(scores)), rcond=1e-8)[0]
    return _chi_squared("normal_tastes", float(fitted @ fitted), len(_RUUD_POWERS))


def _finer_bands(fit: Fit) -> list[Test]:
    """Each band is cut in two, which makes 17 of the paper's nine."""
    coarse, point = fit.likelihood, fit.peak.point
    tops = sorted(
        {*coarse.tops, *((low + high + 1) // 2 for low, high in pairwise([0, *coarse.tops]))}
    )
    if len(tops) == len(coarse.tops):
        return []
    own = coarse.simplices()[0]
    shares = (band_matrix(coarse.tops) @ point[own]) @ (band_matrix(tops) > 0)
    peak = rough_peak(
        replace(coarse, tops=tops), np.r_[point[: own.start], shares, point[own.stop :]], 1e-3
    )
    return [
        _chi_squared(
            "bands_against_finer", 2 * (peak.value - fit.peak.value), len(tops) - len(coarse.tops)
        )
    ]
