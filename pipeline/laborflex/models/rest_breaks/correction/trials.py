"""One re-enactment at trial parameters, reduced to the moments that must match the real log's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from laborflex.models.rest_breaks.correction.enactment import Enactment, Observer, Seen, Theatre
from laborflex.models.rest_breaks.correction.hierarchy import Population
from laborflex.models.rest_breaks.correction.streets import Settings
from laborflex.models.rest_breaks.states import BREAK_0, TERM_COUNT, Market
from laborflex.numerics.arrays import Floats, Integers


@dataclass(frozen=True)
class Troupe:
    """The drivers who are re-enacted, with the posteriors of their parameters."""

    populations: Integers
    modes: Floats
    roots: Floats
    """Cholesky factors of the posteriors."""

    @classmethod
    def of(cls, populations: Integers, fits: Sequence[Population]) -> Self:
        modes = np.empty((len(populations), TERM_COUNT))
        covariances = np.empty((len(populations), TERM_COUNT, TERM_COUNT))
        for number, fit in enumerate(fits):
            own = populations == number
            modes[own], covariances[own] = fit.quadratics.posteriors(fit.prior)
        return cls(populations, modes, np.linalg.cholesky(covariances))

    def draw(self, rng: np.random.Generator, means: Floats) -> Floats:
        """Each population has exactly its mean."""
        noise = np.einsum("dij,dj->di", self.roots, rng.standard_normal(self.modes.shape))
        thetas = self.modes + noise
        for number, mean in enumerate(means):
            own = self.populations == number
            thetas[own] += mean - thetas[own].mean(axis=0)
        return thetas


class Trial(NamedTuple):
    point: Floats
    """Each population's mean, and then the market's settings."""
    troupe: Troupe
    seed: tuple[int, ...]
    with_slopes: bool = False


@dataclass(frozen=True)
class Outcome:
    moments: Floats
    covariance: Floats
    """Of the moments, if shifts were independent."""
    slopes: Floats
    """Their derivatives with respect to the populations' means, if they were asked for."""


def covariance_of(moments: Floats) -> Floats:
    """From a row for each shift."""
    centred = moments - moments.mean(axis=0)
    covariance: Floats = centred.T @ centred
    return covariance


def shared_with_others(values: Floats, dates: Integers) -> Floats:
    """Each shift's excess over the mean, times the mean excess of the other shifts of its date."""
    excess, date = values - values.mean(), np.unique(dates, return_inverse=True)[1]
    others = (np.bincount(date, excess)[date] - excess) / np.maximum(np.bincount(date)[date] - 1, 1)
    products: Floats = excess * others
    return products


@dataclass(frozen=True)
class Rehearsal:
    observer: Observer
    populations: Integers
    """Each driver's."""
    pooled: Floats
    """Each population's fit to its measured choices. Scores are taken there."""
    market: Market
    """What the measured earnings would lead drivers to expect."""

    @property
    def theatre(self) -> Theatre:
        return self.observer.theatre

    def split(self, point: Floats) -> tuple[Floats, Settings]:
        size = self.pooled.size
        return point[:size].reshape(-1, TERM_COUNT), Settings(*point[size:].tolist())

    def moments(self, seen: Seen) -> Floats:
        """By shift: its scores under its population's pooled fit, and what shows the Settings."""
        populations = self.populations[self.theatre.shifts.driver]
        scores = np.zeros((len(populations), *self.pooled.shape))
        for number, theta in enumerate(self.pooled):
            own = populations == number
            scores[own, number] = seen.paths.where(own).scores(theta, self.market)
        shared = shared_with_others(
            scores[..., BREAK_0:].sum(axis=(1, 2)), self.theatre.shifts.date
        )
        return np.column_stack([scores.reshape(len(scores), -1), seen.moments, shared])

    def enact(self, trial: Trial) -> Enactment:
        rng, (means, settings) = np.random.default_rng(trial.seed), self.split(trial.point)
        return self.theatre.enact(rng, trial.troupe.draw(rng, means), settings)

    def run(self, trial: Trial) -> Outcome:
        enacted = self.enact(trial)
        moments = self.moments(self.observer.see(enacted.log))
        slopes = self._slopes(enacted, moments) if trial.with_slopes else np.empty(0)
        return Outcome(moments.sum(axis=0), covariance_of(moments), slopes)

    def _slopes(self, enacted: Enactment, moments: Floats) -> Floats:
        """The likelihood-ratio method: a moment's derivative is its covariance with the score."""
        scores = enacted.true.own_scores(enacted.thetas, self.theatre.market(enacted.moves))
        populations = self.populations[self.theatre.shifts.driver]
        centred, members = moments - moments.mean(axis=0), range(len(self.pooled))
        return np.hstack(
            [centred[populations == at].T @ scores[populations == at] for at in members]
        )
