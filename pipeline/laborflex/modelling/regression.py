"""Fixed-effect and instrumental-variable regressions, through pyfixest."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from scipy.linalg import pinvh
from scipy.sparse import csr_array, diags_array

from laborflex.modelling.tables import by_term, fits_table
from laborflex.numerics.arrays import CONVERGED, Floats, Integers

# The usual rule of thumb for a first stage.
WEAKEST_F = 10
# pyfixest takes fixed effects in no set order, so its default would let reruns differ by 1e-5.
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Regression:
    status: str
    terms: Sequence[str]
    estimates: Floats
    std_errors: Floats
    """NaN for a term that the others, or the fixed effects, leave no variation."""
    observations: int
    r_squared: float = np.nan
    first_stage: "Regression | None" = None
    first_stage_f: float = np.nan

    def estimates_table(self, unit: str) -> pl.DataFrame:
        return by_term(
            "pooled", [unit], self.terms, estimate=self.estimates, std_error=self.std_errors
        )

    def fits_table(self, unit: str) -> pl.DataFrame:
        extras = {"r_squared": [self.r_squared], "first_stage_f": [self.first_stage_f]}
        return fits_table("pooled", [unit], [self.status], [self.observations], [np.nan], **extras)


def regress(
    rows: pl.DataFrame,
    outcome: str,
    terms: Sequence[str],
    effects: Sequence[str],
    cluster: str,
    instruments: Sequence[str] = (),
    second_cluster: str | None = None,
) -> Regression:
    """Standard errors are clustered, in one way or in two.

    With `instruments`, the first term is the one that they stand in for. Columns get plain
    names first, so that no text of a user's reaches a formula.
    """
    numbers = [outcome, *terms, *instruments]
    rows = (
        rows.select(*dict.fromkeys([*numbers, *effects, cluster, second_cluster or cluster]))
        .fill_nan(None)
        .drop_nulls()
    )
    names = {name: f"x{at}" for at, name in enumerate(numbers)}
    groups = {f"g{at}": name for at, name in enumerate([cluster, *effects])}
    frame = rows.select(
        *(pl.col(name).cast(pl.Float64).alias(plain) for name, plain in names.items()),
        *(pl.col(name).rank("dense").cast(pl.Int64).alias(plain) for plain, name in groups.items()),
        also=pl.col(second_cluster or cluster).rank("dense").cast(pl.Int64),
    )
    frame = frame.filter(pl.col(plain).is_finite() for plain in names.values())
    varying = [g for g in list(groups)[1:] if frame[g].n_unique() > 1]
    absorbed = " + ".join(varying)
    missing = np.full(len(terms), np.nan)
    if frame["g0"].n_unique() < 2 or frame.height < len(numbers) + 2:
        return Regression("too_few_observations", terms, missing, missing, frame.height)
    if without_singletons(frame, varying).is_empty():
        return Regression("no_variation", terms, missing, missing, frame.height)
    if not second_cluster or frame["also"].n_unique() < 2:
        frame = frame.drop("also")
    given, tools = [names[term] for term in terms], [names[name] for name in instruments]
    first_stage, strength = None, np.nan
    try:
        if tools:
            first = _fit(frame, given[0], [*tools, *given[1:]], tools[0], absorbed)
            first_stage = _result(first, instruments, tools)
            tools = [tool for tool in tools if tool in first.coef().index]
            if not tools:
                return Regression("no_instrument", terms, missing, missing, frame.height)
            strength = _wald(first, tools)
            kept = [name for name in given[1:] if name in first.coef().index]
            second = f"{given[0]} ~ {' + '.join(tools)}"
            fit = _fit(frame, "x0", kept, given[0], absorbed, second)
        else:
            fit = _fit(frame, "x0", given, given[0], absorbed)
    except (ValueError, np.linalg.LinAlgError, ZeroDivisionError):
        return Regression("no_variation", terms, missing, missing, frame.height)
    return replace(_result(fit, terms, given), first_stage=first_stage, first_stage_f=strength)


def without_singletons(frame: pl.DataFrame, effects: Sequence[str]) -> pl.DataFrame:
    """The rows that pyfixest keeps. If there are none, it aborts the whole process."""
    while True:
        kept = frame.filter(True, *(pl.col(name).is_duplicated() for name in effects))
        if kept.height == frame.height:
            return kept
        frame = kept


def demeaned(values: Floats, effects: pl.DataFrame) -> Floats:
    """Each column of `values`, net of the fixed effects."""
    groups = effects.select(pl.all().rank("dense") - 1).to_numpy().astype(np.uint64)
    if effects.width == 2:
        return _net_of_two(values, groups.astype(np.int64))
    within, has_converged = _pyfixest().estimation.demean(
        values, groups, np.ones(len(values)), _TOLERANCE, 100_000
    )
    if not has_converged:
        raise ArithmeticError("the fixed effects could not be swept out")
    return within


def _net_of_two(values: Floats, groups: Integers) -> Floats:
    """Exactly, by Frisch, Waugh and Lovell's theorem.

    Alternating projections take thousands of rounds where drivers keep to their own hours.
    """
    ones, rows = np.ones(len(values)), np.arange(len(values))
    dummies = (csr_array((ones, (rows, group))) for group in groups.T)
    few, many = sorted(dummies, key=lambda one: one.shape[1])
    shares = diags_array(1 / many.sum(axis=0))

    def net(columns: Floats) -> Floats:
        return np.asarray(columns - many @ (shares @ (many.T @ columns)))

    both = many.T @ few
    normal = (few.T @ few - both.T @ shares @ both).toarray()
    # Each set of levels that the rows connect has one effect too many.
    effects = pinvh(normal, atol=1e-12 * len(values)) @ (few.T @ net(values))
    return net(values - few @ effects)


@cache
def _pyfixest() -> Any:
    """Importing it turns on every library's log messages, which would fill cron's mail."""
    level, handlers = logging.root.level, logging.root.handlers[:]
    import pyfixest

    logging.root.setLevel(level)
    logging.root.handlers[:] = handlers
    return pyfixest


def _fit(frame: pl.DataFrame, outcome: str, terms: Sequence[str], lead: str, *parts: str) -> Any:
    """`lead` is the term whose standard error matters most."""
    formula = " | ".join([f"{outcome} ~ {' + '.join(terms) or 1}", *filter(None, parts)])
    clusters = "g0+also" if "also" in frame else "g0"
    with warnings.catch_warnings(action="ignore"):
        fit = _pyfixest().feols(
            formula,
            frame.to_pandas(),
            vcov={"CRV1": clusters},
            copy_data=False,
            fixef_tol=_TOLERANCE,
        )
        if "also" in frame and lead in fit.se():
            # With few clusters, a two-way variance can come out near zero or below it. So take
            # the largest of it and the one-way variances (MacKinnon, Nielsen and Webb 2024).
            errors = {clusters: np.nan_to_num(fit.se()[lead])}
            errors |= {one: fit.vcov({"CRV1": one}).se()[lead] for one in ("g0", "also")}
            fit.vcov({"CRV1": max(errors, key=errors.__getitem__)})
    return fit


def _result(fit: Any, terms: Sequence[str], plain: Sequence[str]) -> Regression:
    estimates, errors = (values.reindex(plain).to_numpy() for values in (fit.coef(), fit.se()))
    status = CONVERGED if np.isfinite(estimates[0] + errors[0]) else "no_variation"
    # pyfixest has no public names for these.
    return Regression(status, terms, estimates, errors, int(fit._N), float(fit._r2))


def _wald(fit: Any, tools: Sequence[str]) -> float:
    """The F statistic of the instruments, with the clustered covariance."""
    at = fit.coef().index.get_indexer(tools)
    values = fit.coef().to_numpy()[at]
    return float(values @ np.linalg.pinv(fit._vcov[np.ix_(at, at)]) @ values / len(at))
