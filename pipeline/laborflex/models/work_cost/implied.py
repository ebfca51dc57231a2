"""What the shared terms imply (§6.1): the elasticity of hours, and the shocks' correlations."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl

from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.model import DAY_TYPES, PERIODS, cholesky
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.numerics.inference import root_of

_PAY_STEP = 1.001
# More units than this barely move a standard error.
_UNITS_FOR_ERRORS = 500


def elasticities_table(
    fleet: Fleet, days: Integers, is_weekend: Booleans, covariance: Floats
) -> pl.DataFrame:
    """Of total hours to the pay for an hour in every period, with no subsidy."""
    rows = []
    for name, own in zip(("all", *DAY_TYPES), (days > 0, ~is_weekend, is_weekend), strict=True):
        if own.any():
            found = _with_error(fleet.of_drivers(own), days[own], covariance)
            rows.append((name, *found))
    return pl.DataFrame(rows, ["day_type", "estimate", "std_error"], orient="row").fill_nan(None)


def _with_error(fleet: Fleet, days: Integers, covariance: Floats) -> tuple[float, float]:
    # An odd stride takes both day types.
    some = slice(None, None, len(days) // _UNITS_FOR_ERRORS | 1)
    few = replace(fleet.of_drivers(some), draws=(32, fleet.draws[1]))
    error = _delta_method(lambda step: elasticity(few.moved(step), days[some]), covariance)
    return elasticity(fleet, days), float(error)


def elasticity(fleet: Fleet, days: Integers) -> float:
    lower, higher = (
        days @ replace(fleet, fees=fleet.fees * factor).under(0 * fleet.costs)[0].sum(axis=1)
        for factor in (1 / _PAY_STEP, _PAY_STEP)
    )
    return float(np.log(higher / lower) / (2 * np.log(_PAY_STEP))) if lower > 0 else np.nan


def shocks_table(shared: Floats, covariance: Floats) -> pl.DataFrame:
    def correlations(step: Floats) -> Floats:
        root = cholesky(shared + step)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return (root @ root.T)[np.triu_indices(len(PERIODS), 1)]

    pairs = pl.DataFrame([*combinations(PERIODS, 2)], ["period", "other_period"], orient="row")
    return pairs.with_columns(
        correlation=correlations(0 * shared), std_error=_delta_method(correlations, covariance)
    )


def _delta_method(of_step: Callable[[Floats], Floats | float], covariance: Floats) -> Floats:
    size = 1e-4
    moves = [of_step(step) - of_step(-step) for step in size * root_of(covariance).T]
    return np.linalg.norm(np.array(moves), axis=0) / (2 * size)
