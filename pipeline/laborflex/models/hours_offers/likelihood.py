"""The exact likelihood and each worker's scores (docs/hours-offers.md, equations 2 and 3).

Given a worker's own hours, each other number of hours ties with them at one taste shock. These ties
rise with the hours, so between two of them the same offers would have been preferred.

The search runs in rescaled terms, because the paper's constant and deviation grow in step with
hours_curvature. A point holds income_curvature, 1 / hours_curvature, and then the constant, slopes
and deviation in units of log hours; then weights for the bands, and for the numbers of offers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from laborflex.models.hours_offers.model import (
    MODELS,
    Offers,
    Tastes,
    Tax,
    Workers,
    band_matrix,
    binomial_counts,
    offers_of,
)
from laborflex.numerics.arrays import Floats, Integers

_USUAL_HOURS = 40
_TINY = 1e-300


@dataclass(frozen=True)
class _Ties:
    z: Floats
    """By worker and other hours: the standard shock at which they tie."""
    logs: Floats
    masses: Floats
    """By worker and stretch between ties."""
    incomes: Floats
    efforts: Floats
    income_gaps: Floats
    effort_gaps: Floats


@dataclass(frozen=True)
class Likelihood:
    model: str
    workers: Workers
    tops: Sequence[int]
    most: int
    """The largest number of offers."""
    tax: Tax = np.zeros_like
    """Chances are exact if its marginal rate never falls, and otherwise approximate."""
    usual_income: float | None = None
    """What a point's constant counts income in, if not that of these workers."""

    @property
    def tastes(self) -> int:
        return 4 + self.workers.covariates.shape[1]

    @cached_property
    def _others(self) -> Integers:
        """By hours worked: all other hours, in order."""
        hours = np.arange(self.tops[-1])
        return np.where(hours < np.arange(self.tops[-1] + 1)[:, None], hours, hours + 1)

    @cached_property
    def income_unit(self) -> float:
        usual = _USUAL_HOURS * self.workers.wages + self.workers.other_incomes
        return self.usual_income or float(usual.mean())

    @cached_property
    def _log_incomes(self) -> Floats:
        """By worker: at the other hours, and last at the worker's own."""
        workers = self.workers
        hours = np.c_[self._others[workers.hours], workers.hours]
        incomes = workers.wages[:, None] * hours + workers.other_incomes[:, None]
        incomes = (incomes - self.tax(incomes)) / self.income_unit
        return np.log(incomes, out=np.full(incomes.shape, -1e6), where=incomes > 0)

    @cached_property
    def _known_ties(self) -> dict[bytes, _Ties]:
        return {}

    def natural(self, point: Floats) -> Floats:
        """The values of `taste_terms` and `offer_terms`."""
        return np.r_[self._natural_tastes(point), self._normalised(point)]

    def _natural_tastes(self, point: Floats) -> Floats:
        income, hours = point[0], 1 / point[1]
        values = np.r_[income, hours, hours * point[2 : self.tastes]]
        values[2] += (
            np.log(hours / income)
            + hours * np.log(_USUAL_HOURS)
            - income * np.log(self.income_unit)
        )
        return values

    def tastes_at(self, point: Floats) -> Tastes:
        return Tastes.of(self._natural_tastes(point))

    def offers(self, point: Floats) -> Offers | None:
        return offers_of(self.model, self._normalised(point), self.tops, self.most)

    def point_of(self, values: Floats) -> Floats:
        point = np.r_[
            values[0], 1 / values[1], values[2 : self.tastes] / values[1], values[self.tastes :]
        ]
        point[2] += (values[2] - self.natural(point)[2]) / values[1]
        return point

    def simplices(self) -> list[slice]:
        """The runs of a point whose weights count only relative to each other."""
        split = self.tastes + len(self.tops)
        runs = [slice(self.tastes, split), slice(split, split + self.most)]
        return runs[: MODELS.index(self.model)]

    def chances(self, point: Floats) -> Floats:
        """Of each worker's hours."""
        masses, takes = self._ties(point).masses, self._takes(point)[0]
        return (masses * takes[self.workers.hours]).sum(axis=1).clip(min=0) + _TINY

    def scores(self, point: Floats, powers: Sequence[int] = ()) -> tuple[Floats, Floats]:
        """Each worker's log likelihood and its gradient. `powers` adds the terms of Ruud's test."""
        chances, slopes = self.slopes(point, powers)
        chances = chances.clip(min=0) + _TINY
        return np.log(chances), slopes / chances[:, None]

    def slopes(self, point: Floats, powers: Sequence[int] = ()) -> tuple[Floats, Floats]:
        """The same for the chances themselves."""
        ties, (takes, slopes), hours = (
            self._ties(point),
            self._takes(point, slopes=True),
            self.workers.hours,
        )
        chances, sd = (ties.masses * takes[hours]).sum(axis=1), point[self.tastes - 1]
        weights = -np.diff(takes)[hours] * np.exp(-(ties.z**2) / 2) / np.sqrt(2 * np.pi)
        moved = ties.incomes * self._log_incomes
        by_income = (moved[:, :-1] - moved[:, -1:]) / ties.income_gaps - 1 / point[0]
        moved = ties.efforts * self._log_hours
        by_hours = (moved[self._others] - moved[:, None]) / ties.effort_gaps / point[1] - 1
        level = -weights.sum(axis=1) / sd
        columns = [
            -np.einsum("wj,wj->w", weights, by_income) * point[1] / sd,
            -np.einsum("wj,wj->w", weights, ties.logs + by_hours[hours]) / sd,
            level,
            level[:, None] * self.workers.covariates,
            -np.einsum("wj,wj->w", weights, ties.z) / sd,
            _by_own_hours(ties.masses, slopes, hours),
            *(np.einsum("wj,wj->w", weights, ties.z**power) for power in powers),
        ]
        return chances, np.column_stack(columns)

    @cached_property
    def _log_hours(self) -> Floats:
        return np.r_[-1e6, np.log(np.arange(1, self.tops[-1] + 1) / _USUAL_HOURS)]

    def _ties(self, point: Floats) -> _Ties:
        """Only tastes move the ties, so the last ones often serve again."""
        key = point[: self.tastes].tobytes()
        if key not in self._known_ties:
            incomes, efforts = (
                np.exp(point[0] * self._log_incomes),
                np.exp(self._log_hours / point[1]),
            )
            income_gaps, effort_gaps = (
                incomes[:, :-1] - incomes[:, -1:],
                efforts[self._others] - efforts[:, None],
            )
            logs = np.log(income_gaps / (point[0] * point[1] * effort_gaps)[self.workers.hours])
            taste = point[2] + self.workers.covariates @ point[3 : self.tastes - 1]
            z = -(taste[:, None] + point[1] * logs) / point[self.tastes - 1]
            self._known_ties.clear()
            self._known_ties[key] = _Ties(
                z, logs, _between(z), incomes, efforts, income_gaps, effort_gaps
            )
        return self._known_ties[key]

    def _normalised(self, point: Floats) -> Floats:
        values = point.copy()
        for run in self.simplices():
            values[run] /= max(values[run].sum(), _TINY)
        return values[self.tastes :]

    def _takes(self, point: Floats, *, slopes: bool = False) -> tuple[Floats, Floats]:
        """By hours and stretch: the chance of those hours, and its slopes in the weights."""
        size, bands = self.tops[-1] + 1, len(self.tops)
        values, offers = self._normalised(point), self.offers(point)
        if offers is None:
            return np.eye(size), np.empty((size, size, 0))
        worse, below, possible = self._not_preferred
        with_own, without = worse @ values[:bands], below @ values[:bands]
        takes = np.where(possible, offers.all_within(with_own) - offers.all_within(without), 0)
        if not slopes:
            return takes, np.empty(0)
        numbers, steep = np.arange(1, self.most + 1), np.polyder(np.r_[offers.counts[::-1], 0])
        by_share = (
            np.polyval(steep, with_own)[..., None] * worse
            - np.polyval(steep, without)[..., None] * below
        )
        by_count = np.vander(with_own.ravel(), self.most + 1, True) - np.vander(
            without.ravel(), self.most + 1, True
        )
        by_count = by_count[:, numbers].reshape(size, size, -1)
        if self.model == "binomial":
            fewer = binomial_counts(values[bands], self.most - 1)
            by_count = (by_count @ ((self.most - 1) * (np.r_[0, fewer] - np.r_[fewer, 0])))[
                ..., None
            ]
        found = np.where(possible[..., None], np.concatenate([by_share, by_count], axis=2), 0)
        for run in self.simplices():
            own = slice(run.start - self.tastes, run.stop - self.tastes)
            found[..., own] = (
                found[..., own] - (found[..., own] @ values[own])[..., None]
            ) / point[run].sum()
        return takes, found

    @cached_property
    def _not_preferred(self) -> tuple[Floats, Floats, Floats]:
        """By hours, stretch and band: the part not preferred, with and without those hours."""
        matrix, size = band_matrix(self.tops), self.tops[-1] + 1
        own, stretch = np.indices((size, size))
        # In stretch k, hours from k up to the worker's own are preferred, or from there up to k.
        upto = np.r_[np.zeros((1, len(self.tops))), matrix.cumsum(axis=0)]
        preferred = np.where(
            (stretch < own)[..., None], upto[own] - upto[stretch], upto[stretch + 1] - upto[own + 1]
        )
        # Not working needs no offer, and in the first stretch it beats them all.
        without = (1 - preferred - matrix[own]) * (own > 0)[..., None]
        return 1 - preferred, without, ((own == 0) | (stretch > 0)).astype(np.float64)


def _between(z: Floats) -> Floats:
    """The normal's mass below, between and above each row's values, exact in both tails."""
    tails = np.pad(np.copysign(ndtr(-np.abs(z)), -z), ((0, 0), (1, 1)))
    is_above = np.pad(~np.signbit(z), ((0, 0), (1, 1)), constant_values=(False, True))
    crosses = np.diff(is_above.astype(np.float64))
    return np.diff(tails) + crosses


def _by_own_hours(masses: Floats, slopes: Floats, hours: Integers) -> Floats:
    found = np.empty((len(hours), slopes.shape[2]))
    for own in np.unique(hours):
        found[hours == own] = masses[hours == own] @ slopes[own]
    return found
