"""A fit as the model's tables. docs/tables.md describes the columns."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import polars as pl

from laborflex.modelling.tables import by_term, fits_table
from laborflex.models.work_cost import evidence
from laborflex.models.work_cost.data import Sample
from laborflex.models.work_cost.fit import Fit
from laborflex.models.work_cost.model import (
    COST_TERMS,
    DAY_TYPES,
    INCOME,
    PERIODS,
    SHARED_TERMS,
    UNBOUNDED,
)
from laborflex.numerics.arrays import CONVERGED, Booleans, Floats, Integers


@dataclass(frozen=True)
class Results:
    """The fit has a row for each unit, which is a driver's weekdays or weekend days."""

    found: Fit
    everyone: Sample
    sample: Sample

    def tables(self, months: list[str], clusters: int, seed: int) -> dict[str, pl.DataFrame]:
        tables = {
            "estimates": pl.concat([self._shared_estimates(months), self._driver_estimates()]),
            "fits": self._fits(),
            "covariance": self._covariance(months),
            "costs": self._costs(),
            "correlations": evidence.cost_correlations(self._finite_costs),
            "clusters": evidence.cost_clusters(self._bounded_costs, clusters, seed),
        }
        if self.found.rivals:
            tables["peaks"] = self._peaks(months)
        return tables

    def _covariance(self, months: list[str]) -> pl.DataFrame:
        terms = [*SHARED_TERMS, *months]
        pairs = pl.DataFrame([*product(terms, terms)], ["term", "other_term"], orient="row")
        return pairs.with_columns(covariance=self.found.covariance.ravel())

    def _peaks(self, months: list[str]) -> pl.DataFrame:
        terms = [*SHARED_TERMS, *months]
        return pl.concat(
            pl.DataFrame(
                {"peak": at, "log_likelihood": one.at.value, "term": terms, "estimate": one.shared}
            )
            for at, one in enumerate(self.found.rivals, start=2)
        )

    @cached_property
    def _names(self) -> pl.Series:
        return self.everyone.rows["driver_id"].unique(maintain_order=True)

    @cached_property
    def _driver(self) -> Integers:
        """Of each unit."""
        return self._names.search_sorted(self.sample.units["driver_id"]).to_numpy()

    @cached_property
    def _day_type(self) -> Integers:
        return self.sample.units["is_weekend"].to_numpy().astype(int)

    @cached_property
    def _is_unsettled(self) -> Booleans:
        return np.isin(np.arange(len(self._names)), self._driver[~self.found.at.settled])

    def _by_driver(self, values: Floats) -> Floats:
        table = np.full((len(self._names), len(DAY_TYPES), len(PERIODS)), np.nan)
        table[self._driver, self._day_type] = values
        table[self._is_unsettled] = np.nan
        return table.reshape(len(self._names), -1)

    @cached_property
    def _finite_costs(self) -> Floats:
        costs = self._by_driver(self.found.at.costs)
        costs[np.isnan(self._by_driver(self.found.cost_errors))] = np.nan
        return costs

    @cached_property
    def _bounded_costs(self) -> Floats:
        """A period never worked costs no less than it does any driver who works it (§6.2)."""
        costs, finite = self._by_driver(self.found.at.costs), self._finite_costs
        bounds = np.fmax.reduce(finite), np.fmin.reduce(finite)
        return np.select([costs >= UNBOUNDED, costs <= -UNBOUNDED], bounds, costs)

    def _shared_estimates(self, months: list[str]) -> pl.DataFrame:
        found, shared = self.found, self.found.shared.copy()
        if not found.free[INCOME]:
            shared[INCOME] = np.nan
        table = by_term(
            "pooled",
            ["all"],
            [*SHARED_TERMS, *months],
            estimate=shared,
            std_error=found.std_errors,
            held=~found.free & np.isfinite(shared),
        )
        return table.with_columns(held=pl.when("held").then(pl.lit("lower")))

    def _driver_estimates(self) -> pl.DataFrame:
        table = by_term(
            "driver",
            self._names,
            COST_TERMS,
            estimate=self._bounded_costs,
            std_error=self._by_driver(self.found.cost_errors),
            held=self._by_driver(self.found.at.costs),
        )
        cost = pl.col("held")
        side = (
            pl.when(cost >= UNBOUNDED)
            .then(pl.lit("lower"))
            .when(cost <= -UNBOUNDED)
            .then(pl.lit("upper"))
        )
        return table.with_columns(held=side)

    def _fits(self) -> pl.DataFrame:
        found, count = self.found, len(self._names)
        statuses = np.full(count, "too_few_days", dtype=object)
        statuses[self._driver] = CONVERGED
        statuses[self._is_unsettled] = "not_converged"
        values = np.bincount(self._driver, found.at.values, count)
        values[statuses != CONVERGED] = np.nan
        days = self.everyone.rows["driver_id"].rle().struct.field("len")
        pooled = fits_table(
            "pooled", ["all"], [found.status], [self.sample.rows.height], [found.at.value]
        )
        return pl.concat(
            [pooled, fits_table("driver", self._names, statuses.tolist(), days, values)]
        )

    def _costs(self) -> pl.DataFrame:
        costs = self.found.at.costs
        costs = np.where(np.abs(costs) < UNBOUNDED, costs, np.copysign(np.inf, costs))
        return (
            self.sample.units.select(
                "driver_id", day_type=pl.Series(DAY_TYPES).gather(self._day_type)
            )
            .hstack(pl.DataFrame(costs, PERIODS, orient="row"))
            .filter(~self._is_unsettled[self._driver])
        )


def income_times(covariance: pl.DataFrame, factor: float) -> pl.DataFrame:
    """That table, for the term income in another unit of money."""
    power = pl.sum_horizontal(pl.col("term", "other_term") == "income")
    return covariance.with_columns(pl.col("covariance") * float(factor) ** power)
