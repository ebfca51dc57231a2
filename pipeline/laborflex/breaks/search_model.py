"""How many long gaps are only slow searches (equation 18 in docs/correction.md).

Counts have a row for each hour of the day, and a column for each of MINUTES.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.special import softmax

from laborflex.numerics.arrays import Floats

MINUTES = np.arange(121)
# Shorter idle times are within the error of a driving time, and longer ones may be breaks.
IS_FITTED, IS_LONG = (MINUTES >= 3) & (MINUTES < 20), MINUTES >= 20
FEWEST_GAPS = 500
# No gap shows how many searches are long. The fitted count is taken to be this far off, as a
# standard deviation of its log.
TAIL_DOUBT = 0.15
# With no driving times, long empty drives add to it.
DRIVE_DOUBT = 0.3
# A ratio of deviances.
CLEARLY_WORSE = 1.1
# Each hour's shape is pulled toward the whole day's by this many gaps.
_HOUR_PRIOR = 200
_BAND = MINUTES[IS_LONG] // 5 - 4
_LOGS = np.log(MINUTES.clip(min=1))
# Short rests and errors in driving times pass for a gamma of a lower shape, whose tail is too long.
# docs/correction.md has the evidence from GPS.
LOWEST_SHAPE = 0.8
# The log of each family's density is linear in two functions of the minutes. The first has a floor.
_GAMMA = np.column_stack([_LOGS, MINUTES / 10])
_FAMILIES = {
    "gamma": (_GAMMA, LOWEST_SHAPE - 1),
    "free gamma": (_GAMMA, -np.inf),
    "lognormal": (np.column_stack([_LOGS, _LOGS**2]), -np.inf),
}


@dataclass(frozen=True)
class Searches:
    counts: Floats
    """The searches expected at each hour and length."""
    deviance: float
    tail_error: float
    """The standard error of the log of the number of long ones."""

    @classmethod
    def fit(cls, gaps: Floats, family: str = "gamma") -> Self:
        """Maximum likelihood on the short gaps, each hour with its own shape and scale."""
        (terms, floor), short = _FAMILIES[family], gaps[:, IS_FITTED]
        fit = partial(_fit_shape, terms[IS_FITTED], floor)
        whole, covariance = fit(short.sum(axis=0) + 0.01)
        usual = softmax(terms[IS_FITTED] @ whole)
        shapes = [fit(own + _HOUR_PRIOR * usual)[0] for own in short]
        density = softmax(np.array(shapes) @ terms.T, axis=1)
        counts = density * (short.sum(axis=1) / density[:, IS_FITTED].sum(axis=1))[:, None]
        seen = short > 0
        deviance = 2 * short[seen] @ np.log(short[seen] / counts[:, IS_FITTED][seen])
        slope = softmax(terms[IS_LONG] @ whole) @ terms[IS_LONG] - usual @ terms[IS_FITTED]
        return cls(counts, float(deviance), float(np.sqrt(slope @ covariance @ slope)))

    def clearly_beats(self, other: Self) -> bool:
        return other.deviance > CLEARLY_WORSE * self.deviance


def best_rival(gaps: Floats) -> Searches:
    """A gamma with no floor, unless a lognormal, whose tail is far longer, is clearly better."""
    free, lognormal = (Searches.fit(gaps, family) for family in ("free gamma", "lognormal"))
    return lognormal if lognormal.clearly_beats(free) else free


def tail_doubt(gamma: Searches, rival: Searches) -> float:
    """Wider where a rival clearly fits better: its count is then 1.5 deviations away."""
    if not rival.clearly_beats(gamma):
        return TAIL_DOUBT
    ratio = rival.counts[:, IS_LONG].sum() / gamma.counts[:, IS_LONG].sum()
    return float(np.hypot(TAIL_DOUBT, np.log(ratio) / 1.5))


def false_share_of(gaps: Floats, breaks: Floats, searches: Floats) -> float:
    """The share of the rule's `breaks` that are searches."""
    return float((breaks * (1 - break_chances(gaps, searches))).sum() / max(breaks.sum(), 1))


def disputed_share(gaps: Floats, breaks: Floats, gamma: Searches, rival: Searches) -> float:
    """The share of breaks that the gamma and a rival that clearly fits better take differently."""
    if not rival.clearly_beats(gamma):
        return 0.0
    ours, theirs = (false_share_of(gaps, breaks, one.counts) for one in (gamma, rival))
    return abs(theirs - ours)


def _fit_shape(terms: Floats, floor: float, counts: Floats) -> tuple[Floats, Floats]:
    """The estimate and its covariance. The likelihood is concave, so a floor binds or is idle."""
    shape, covariance = _newton(terms, counts, np.zeros(len(terms)))
    if shape[0] < floor:
        shape = np.r_[floor, _newton(terms[:, 1:], counts, floor * terms[:, 0])[0]]
    return shape, covariance


def _newton(terms: Floats, counts: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """Newton's method on the multinomial likelihood."""
    shape, observed = np.zeros(terms.shape[1]), counts @ terms / counts.sum()
    for _ in range(100):
        shares = softmax(offset + terms @ shape)
        centred = terms - shares @ terms
        inverse = np.linalg.inv(centred.T * shares @ centred + 1e-12 * np.eye(len(shape)))
        step = inverse @ (observed - shares @ terms)
        if (size := np.abs(centred @ step).max()) < 1e-10:
            break
        shape += step / max(size / 2, 1)
    return shape, inverse / counts.sum()


def break_chances(gaps: Floats, searches: Floats) -> Floats:
    """The long gaps as a mixture of those searches and of breaks, by EM.

    Breaks have a level for each hour, and one distribution over bands of five minutes.
    """
    long, slow = gaps[:, IS_LONG], searches[:, IS_LONG]
    breaks, chances = long, np.zeros(gaps.shape)
    for _ in range(200):
        by_minute = (np.bincount(_BAND, breaks.sum(axis=0)) / np.bincount(_BAND))[_BAND]
        expected = np.outer(breaks.sum(axis=1), by_minute) / max(breaks.sum(), 1e-9)
        chances[:, IS_LONG] = expected / np.maximum(expected + slow, 1e-300)
        breaks = long * chances[:, IS_LONG]
    return chances
