"""The drivers of one day type, and the hours and orders that subsidies would get from them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from laborflex.models.work_cost.model import INCOME, standard_draws
from laborflex.models.work_cost.responses import expected_hours
from laborflex.numerics.arrays import Booleans, Floats, Integers, Map

_DRIVERS_A_TASK = 100
# Where the likelihood is flat in a cost, its curvature says nothing of how far that goes on.
_LOOSEST_COST = 2


class Doubt(NamedTuple):
    """By driver: how costs move with the shared terms, and their covariance given those."""

    slopes: Floats
    covariances: Floats


@dataclass(frozen=True)
class Fleet:
    shared: Floats
    costs: Floats
    """By driver and period, with the mean month effect."""
    rates: Floats
    """Orders an hour, by driver, day of the week and period."""
    fees: Floats
    """Earnings for an order, by driver and day of the week."""
    shares: Floats
    """Of the driver's days, likewise."""
    draws: tuple[int, int]
    """Their number and seed."""
    doubt: Doubt | None = None

    def moved(self, step: Floats, noise: Floats | None = None) -> Self:
        """With other shared terms, and the costs that go with them, plus standard `noise`."""
        assert self.doubt is not None
        costs = self.costs + self.doubt.slopes @ step
        if noise is not None:
            variances, axes = np.linalg.eigh(self.doubt.covariances)
            sizes = np.sqrt(variances.clip(0, _LOOSEST_COST**2))
            root = (axes * sizes[:, None]) @ axes.swapaxes(1, 2)
            costs += np.einsum("dpq,dq->dp", root, noise)
        return replace(self, shared=self.shared + step, costs=costs)

    def busier(self, rise: float, periods: Booleans, cap: float) -> Self:
        """More orders an hour, up to the cap. Drivers already above it get no more (§7.1)."""
        raised = np.maximum(self.rates, np.minimum(self.rates * (1 + rise), cap))
        return replace(self, rates=np.where(periods, raised, self.rates))

    def of_drivers(self, own: slice | Booleans | Integers) -> Self:
        arrays = {name: getattr(self, name)[own] for name in ("costs", "rates", "fees", "shares")}
        doubt = self.doubt and Doubt(*(array[own] for array in self.doubt))
        return replace(self, doubt=doubt, **arrays)

    def under(self, amounts: Floats) -> tuple[Floats, Floats]:
        """Hours and orders on a mean day, by driver and period, under each driver's own offer."""
        hours = self._hours(amounts[..., None])[:, :, 0]
        return hours.sum(axis=1), (hours * self.rates).sum(axis=1)

    def orders(self, levels: Floats, periods: Booleans, run: Map = map) -> tuple[Floats, Floats]:
        """Orders by driver, offer and period; and the offers, which use only the chosen periods."""
        triples = np.stack(np.meshgrid(*[levels] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
        kept = (triples[:, ~periods] == 0).all(axis=1)
        firsts = range(0, len(self.costs), _DRIVERS_A_TASK)
        tasks = [self.of_drivers(slice(first, first + _DRIVERS_A_TASK)) for first in firsts]
        orders = np.empty((len(self.costs), kept.sum(), 3))
        for first, part in zip(
            firsts, run(partial(Fleet._orders, levels=levels, kept=kept), tasks), strict=True
        ):
            orders[first : first + len(part)] = part
        return orders, triples[kept]

    def _orders(self, levels: Floats, kept: Booleans) -> Floats:
        hours = self._hours(np.tile(levels, (len(self.costs), 3, 1)))
        return np.einsum("dwop,dwp->dop", hours, self.rates)[:, kept]

    def _hours(self, amounts: Floats) -> Floats:
        """By driver, day of the week, offer and period, times that day's share."""
        income = self.shared[INCOME] * self.rates
        slopes = income * self.fees[..., None] - self.costs[:, None]
        tilts = (income[..., None] * amounts[:, None]).reshape(-1, 3, amounts.shape[2])
        hours = expected_hours(
            self.shared, slopes.reshape(-1, 3), tilts, standard_draws(*self.draws, 1)[0]
        )
        return hours.reshape(*self.shares.shape, -1, 3) * self.shares[..., None, None]
