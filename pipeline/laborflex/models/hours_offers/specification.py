"""The tests between the three models, and of what they assume (§IV)."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.stats import chi2, norm

from laborflex.models.hours_offers.fit import Fit, rough_peak
from laborflex.models.hours_offers.model import Workers, band_matrix, draw_hours
from laborflex.numerics.arrays import CONVERGED
from laborflex.numerics.inference import root_of

FULL_TIME = 35
_RUUD_POWERS = (2, 3, 4, 5)
# The bootstrap draws its samples from one pool of simulated workers.
_POOL, _RESAMPLES = 10_000, 1999


@dataclass(frozen=True)
class Test:
    test: str
    statistic: float
    degrees_of_freedom: int | None
    p_value: float


def run_tests(fits: dict[str, Fit], seed: int = 0) -> list[Test]:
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
        tests += [normal_tastes(general, seed), *finer_bands(general)]
    if usable:
        tests.append(own_wages([*usable.values()][-1]))
    return tests


def _chi_squared(name: str, statistic: float, freedom: int) -> Test:
    return Test(name, max(statistic, 0), freedom, chi2.sf(statistic, freedom))


def normal_tastes(fit: Fit, seed: int = 0) -> Test:
    """Ruud's Lagrange multiplier test, for powers of the shock inside the normal distribution.

    The scores of high powers have long tails, so the statistic is far from χ² in a survey of usual
    size. Its p-value is from a parametric bootstrap of the scores, which needs no new fits.
    """
    likelihood, point, rng = fit.likelihood, fit.peak.point, np.random.default_rng([seed, 1])
    workers, size = likelihood.workers, len(likelihood.workers.hours)
    pool = workers.take(np.resize(rng.permutation(size), _POOL))
    tastes, offers = likelihood.tastes_at(point), likelihood.offers(point)
    pool = replace(pool, hours=draw_hours(rng, tastes, offers, pool, likelihood.tops[-1]))
    simulated = replace(likelihood, workers=pool)
    own, drawn = (
        one.scores(one.point_of(fit.values), _RUUD_POWERS)[1] for one in (likelihood, simulated)
    )
    drawn -= drawn.mean(axis=0)
    fitted, tested = np.flatnonzero(fit.peak.free), slice(len(point), None)
    # What is left of the tested scores once those of the fit are regressed out, at unit variance.
    slopes = np.linalg.lstsq(drawn[:, fitted], drawn[:, tested], rcond=1e-8)[0]
    own, drawn = (one[:, tested] - one[:, fitted] @ slopes for one in (own, drawn))
    root = root_of(np.linalg.pinv(drawn.T @ drawn / _POOL, hermitian=True))
    statistic, count = ((own.sum(axis=0) @ root) ** 2).sum() / size, min(size, _POOL)
    sums = np.array([drawn[rng.integers(_POOL, size=count)].sum(axis=0) for _ in range(_RESAMPLES)])
    beyond = (((sums @ root) ** 2).sum(axis=1) / count >= statistic).sum()
    return Test("normal_tastes", statistic, len(_RUUD_POWERS), (1 + beyond) / (1 + _RESAMPLES))


def own_wages(fit: Fit) -> Test:
    """Against the same model with each wage replaced by the one that the covariates predict.

    Utility makes hours depend on the wage, so even wages that are noise get an elasticity. Raising
    the rest of each wage to a free power would nest both models, and gain at least as much.
    """
    workers = fit.likelihood.workers
    design = np.c_[np.ones(len(workers.wages)), workers.covariates]
    usual = np.exp(design @ np.linalg.lstsq(design, np.log(workers.wages))[0])
    without = replace(fit.likelihood, workers=replace(workers, wages=usual))
    peak = rough_peak(without, fit.peak.point, 0.01)
    return _chi_squared("usual_against_own_wages", 2 * (fit.peak.value - peak.value), 1)


def finer_bands(fit: Fit) -> list[Test]:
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


def part_time_step(workers: Workers) -> tuple[float, float]:
    """How much higher log wages are just under full time than at it, and the robust error of that.

    The model has each wage fixed. Those with higher wages choose other hours, but smoothly so.
    """
    own = workers.take(np.flatnonzero(workers.hours > 0))
    is_part_time, logs = own.hours < FULL_TIME, np.log(own.wages)
    if is_part_time.all() or not is_part_time.any():
        return 0.0, 0.0
    trend = np.vander(own.hours / FULL_TIME, 3)
    design = np.c_[is_part_time, trend, own.covariates, own.other_incomes]
    weights = np.linalg.pinv(design)
    slopes = weights @ logs
    return float(slopes[0]), float(np.linalg.norm(weights[0] * (logs - design @ slopes)))


def sure_step(workers: Workers) -> float:
    """The least size that the step's 95% interval allows."""
    step, error = part_time_step(workers)
    return max(abs(step) - norm.ppf(0.975) * error, 0)
