"""How often each number of hours is worked, in the data and in the fitted model."""

import numpy as np
import polars as pl
from scipy.special import softmax

from laborflex.models.work_cost.model import (
    INCOME,
    PERIODS,
    SCHEDULES,
    Days,
    cholesky,
    schedule_utilities,
)
from laborflex.numerics.arrays import Floats

_DRAWN_DAYS = 20_000


def model_fit_table(days: Days, shared: Floats, costs: Floats, seed: int) -> pl.DataFrame:
    """The model's shares are for days drawn from the sample, each with a shock of its own."""
    rng = np.random.default_rng(seed)
    day = np.linspace(0, len(days.hours), _DRAWN_DAYS, endpoint=False).astype(np.int64)
    unit, month = days.units[day], days.months[day]
    slopes = shared[INCOME] * days.incomes[day] - costs[unit]
    slopes -= np.where(month >= 0, shared[month], 0)[:, None]
    slopes += rng.standard_normal(slopes.shape) @ cholesky(shared).T
    chances = softmax(slopes @ SCHEDULES.T + schedule_utilities(shared), axis=1).mean(axis=0)
    tables = []
    for period, weights in zip(
        (*PERIODS, "day"), (*np.eye(3, dtype=int), np.ones(3, int)), strict=True
    ):
        predicted = np.bincount(SCHEDULES @ weights, chances)
        observed = np.bincount(days.hours @ weights, minlength=len(predicted)) / len(days.hours)
        columns = {"hours": range(len(predicted)), "observed": observed, "predicted": predicted}
        tables.append(pl.DataFrame({"period": period, **columns}))
    return pl.concat(tables)
