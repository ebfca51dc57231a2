"""Workers who take the best of a few offers, with about the paper's second model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from laborflex.config.schema import Config
from laborflex.modelling.tables import by_term
from laborflex.models.hours_offers.data import Sample
from laborflex.models.hours_offers.model import (
    Tastes,
    Workers,
    draw_hours,
    offer_terms,
    offers_of,
    taste_terms,
)
from laborflex.models.hours_offers.outcomes import (
    bracket_tax,
    change_in_hours,
    mean_elasticity,
)
from laborflex.models.hours_offers.settings import HoursOffers, Tax
from laborflex.synth.generated import Generated, driver_names, marked
from laborflex.synth.truth import Truths

COVARIATES = ("children",)
TASTES = np.array([0.67, 3.5, 10.7, -0.1, 0.7])
# Table 4's shares, and Table 1's probability.
OFFERS = np.array([0.266, 0.1, 0.07, 0.057, 0.146, 0.108, 0.104, 0.095, 0.054, 0.2125])
BANDS: Sequence[int] = HoursOffers().bands


def draw_workers(count: int, seed: int) -> Workers:
    rng = np.random.default_rng(seed)
    wages, incomes = rng.lognormal(np.log(3.5), 0.5, count), rng.exponential(60, count)
    workers = Workers(
        np.zeros(count, np.int64), wages.round(2), incomes.round(), 1.0 * rng.poisson(2, (count, 1))
    )
    return replace(
        workers,
        hours=draw_hours(rng, Tastes.of(TASTES), offers_of("binomial", OFFERS, BANDS, 10), workers),
    )


def generate(config: Config) -> Generated:
    workers = draw_workers(config.synth.drivers, config.seed)
    table = pl.DataFrame(
        {
            "worker_id": driver_names(config.synth.drivers),
            "hours": workers.hours,
            "wage": workers.wages,
            "other_income": workers.other_incomes,
            **dict(zip(COVARIATES, workers.covariates.T, strict=True)),
        }
    )
    terms = taste_terms(COVARIATES) + offer_terms("binomial", BANDS, 10)
    truth = by_term("pooled", ["binomial"], terms, truth=np.r_[TASTES, OFFERS])
    return Generated(
        {"workers.csv": marked(table)}, truth, {"tax.brackets": [[0, 0], [60, 0.15], [200, 0.3]]}
    )


def true_findings(folder: Path, config: Config) -> Truths:
    workers = Sample(pl.read_csv(folder / "workers.csv", glob=False).drop("vendor")).workers()
    tastes, offers, top = Tastes.of(TASTES), offers_of("binomial", OFFERS, BANDS, 10), BANDS[-1]
    tax = bracket_tax(config.section(Tax).brackets)
    return {
        ("hours_offers.elasticity", None): mean_elasticity(tastes, workers, top),
        ("tax.hours_change", None): change_in_hours(tastes, offers, workers, top, tax),
    }
