"""Preferences, job offers, and the workers that they are fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.stats import binom

from laborflex.numerics.arrays import Floats, Integers

MODELS = ("free", "binomial", "unrestricted")
# What is paid on weekly incomes.
Tax = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Workers:
    hours: Integers
    wages: Floats
    other_incomes: Floats
    covariates: Floats

    def take(self, rows: slice | Integers) -> "Workers":
        return Workers(*(array[rows] for array in vars(self).values()))


@dataclass(frozen=True)
class Tastes:
    """Equation 1 of docs/hours-offers.md."""

    income_curvature: float
    hours_curvature: float
    constant: float
    slopes: Floats
    sd: float

    @classmethod
    def of(cls, values: Floats) -> "Tastes":
        return cls(values[0], values[1], values[2], values[3:-1], values[-1])

    def utilities(self, incomes: Floats, covariates: Floats, shocks: Floats) -> Floats:
        """`incomes` runs by worker and hours from 0, and `shocks` are standard normal."""
        taste = self.constant + covariates @ self.slopes + self.sd * shocks
        logs = np.log(np.arange(1, incomes.shape[1]))
        effort = np.exp((self.hours_curvature * logs - taste[:, None]).clip(max=600))
        return incomes**self.income_curvature - np.pad(effort, ((0, 0), (1, 0)))


@dataclass(frozen=True)
class Offers:
    chances: Floats
    """That one offer is of these hours, from 0, which is never offered."""
    counts: Floats
    """That a worker gets this many offers, from 1."""

    def all_within(self, share: Floats) -> Floats:
        """The chance that every offer falls in a set with this share of all offers."""
        chance = np.zeros_like(share)
        for count in self.counts[::-1]:
            chance += count
            chance *= share
        return chance


def taste_terms(covariates: Sequence[str]) -> list[str]:
    return ["income_curvature", "hours_curvature", "taste_constant", *covariates, "taste_sd"]


def offer_terms(model: str, tops: Sequence[int], most: int) -> list[str]:
    shares = [f"offer_share_{low + 1}_{high}" for low, high in pairwise([0, *tops])]
    counts = [f"offers_{count + 1}" for count in range(most)]
    return {
        "free": [],
        "binomial": [*shares, "offer_probability"],
        "unrestricted": shares + counts,
    }[model]


def band_matrix(tops: Sequence[int]) -> Floats:
    """By hours from 0 and by band: the hour's part of the band's share."""
    band = np.searchsorted(tops, np.arange(1, tops[-1] + 1))
    return np.r_[np.zeros((1, len(tops))), np.eye(len(tops))[band] / np.diff([0, *tops])]


def binomial_counts(probability: float, most: int) -> Floats:
    return binom.pmf(np.arange(most), most - 1, probability)


def offers_of(model: str, values: Floats, tops: Sequence[int], most: int) -> Offers | None:
    """From the values of `offer_terms`."""
    if model == "free":
        return None
    shares, counts = values[: len(tops)], values[len(tops) :]
    return Offers(
        band_matrix(tops) @ shares,
        binomial_counts(counts[0], most) if model == "binomial" else counts,
    )


def draw_hours(
    rng: np.random.Generator, tastes: Tastes, offers: Offers | None, workers: Workers, top: int = 75
) -> Integers:
    """Draw each worker's shock and offers, and take the best."""
    count, hours = len(workers.wages), np.arange(top + 1)
    incomes = workers.wages[:, None] * hours + workers.other_incomes[:, None]
    utilities = tastes.utilities(incomes, workers.covariates, rng.standard_normal(count))
    if offers is None:
        return utilities.argmax(axis=1)
    drawn = rng.choice(hours, (count, len(offers.counts)), p=offers.chances)
    last = rng.choice(len(offers.counts), (count, 1), p=offers.counts)
    drawn[np.arange(len(offers.counts)) > last] = 0
    choices = np.c_[np.zeros(count, dtype=np.int64), drawn]
    return choices[np.arange(count), np.take_along_axis(utilities, choices, axis=1).argmax(axis=1)]
