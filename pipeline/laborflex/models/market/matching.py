"""The matching function as a table that fills in as it is used, and its inverse.

Its axes are logs of cabs, load, a trip's minutes and mph, where load is passengers over the most
that the cabs could carry. Logs of search and wait are nearly linear in those, so a few cells go a
long way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from laborflex.models.market.simulator import simulate
from laborflex.models.market.streets import Streets
from laborflex.numerics.arrays import Booleans, Floats, Integers, Map

LOWEST = np.array([2, 0.01, 0.25, 2])
_HIGHEST = np.array([100_000, 10, 240, 60])
_STEPS = np.log([1.4, 1.12, 1.25, 1.5])
SHAPE = tuple(np.ceil(np.log(_HIGHEST / LOWEST) / _STEPS).astype(int) + 1)
_CORNERS = np.array(list(product((0, 1), repeat=4)))
_LOAD = 1
_COARSE = np.array([2, 1, 1, 2])
# One cell is too little work to send to a cluster.
_CELLS_A_TASK, _FEWEST_TASKS = 32, 8
INVERTED = "inverted"
# This many cells are simulated twice, to measure the noise. The others are primes.
_REPEATED, _OTHER_SEED, _JITTERS = 48, 1_000_003, 10_007
# Search and wait are kept from zero and infinity, so that they have logs.
_SHORTEST, _LONGEST = 1e-3, 1e5


@dataclass(frozen=True)
class Conditions:
    """Arrays of one shape."""

    cabs: Floats
    miles: Floats
    mph: Floats

    @property
    def trip_minutes(self) -> Floats:
        return 60 * self.miles / self.mph

    @property
    def capacity(self) -> Floats:
        """Trips in an hour, with no search."""
        return 60 * self.cabs / self.trip_minutes

    def matches(self, search_minutes: Floats) -> Floats:
        """Trips in an hour."""
        return 60 * self.cabs / (self.trip_minutes + search_minutes)

    def where(self, rows: Booleans) -> "Conditions":
        return Conditions(self.cabs[rows], self.miles[rows], self.mph[rows])


@dataclass(frozen=True)
class Matching:
    streets: Streets
    dispatch: str | None
    effort: int
    seed: int
    run: Map = map
    cells: Floats = field(default_factory=lambda: np.full((*SHAPE, 2), np.nan))
    is_coarse: bool = False
    """Whether it skips every other cell in cabs and mph, as is enough for a range."""
    jitter: Floats = field(default_factory=lambda: np.zeros((1, 2)))
    """What is added to the cells' logs, in rotation."""

    def times(self, conditions: Conditions, passengers: Floats) -> tuple[Floats, Floats]:
        """Minutes of search and of wait. NaN outside the table."""
        logs = self._interpolate(self._places(conditions, passengers / conditions.capacity))
        # Between cells, search could otherwise imply a few more matches than passengers.
        least = 60 * conditions.cabs / passengers - conditions.trip_minutes
        return np.maximum(np.exp(logs[:, 0]), least), np.exp(logs[:, 1])

    def invert(
        self, conditions: Conditions, search_minutes: Floats
    ) -> tuple[Floats, Floats, NDArray[Any]]:
        """Passengers and their wait, which are NaN unless the status is INVERTED."""
        occupied = conditions.trip_minutes / (conditions.trip_minutes + search_minutes)
        places, goal = (
            self._places(conditions, occupied),
            np.log(search_minutes.clip(min=_SHORTEST)),
        )
        statuses = np.where(_is_inside(places), "not_invertible", "outside_table").astype(object)
        # There are at least as many passengers as matches, so the search starts just below those.
        places[:, _LOAD] = np.floor(places[:, _LOAD] - 0.2)
        passengers, waits = np.full((2, len(goal)), np.nan)
        before = self._interpolate(places)
        statuses[~(before[:, 0] >= goal)] = "outside_table"
        rows = np.flatnonzero(before[:, 0] >= goal)
        while len(rows := rows[places[rows, _LOAD] < SHAPE[_LOAD] - 1]):
            places[rows, _LOAD] += 1
            after = self._interpolate(places[rows])
            is_past = after[:, 0] < goal[rows]
            done, low, high = rows[is_past], before[rows[is_past]], after[is_past]
            part = (low[:, 0] - goal[done]) / (low[:, 0] - high[:, 0])
            loads = LOWEST[_LOAD] * np.exp(_STEPS[_LOAD] * (places[done, _LOAD] - 1 + part))
            loads = np.maximum(loads, occupied[done])
            passengers[done], statuses[done] = loads * conditions.capacity[done], INVERTED
            waits[done] = np.exp(low[:, 1] + part * (high[:, 1] - low[:, 1]))
            before[rows], rows = after, rows[~is_past]
        return passengers, waits, statuses

    def resampled(self, conditions: Conditions, passengers: Floats, count: int) -> Iterator[Self]:
        """Tables as other seeds might give them, by a bootstrap of the noise near these hours."""
        places = self._places(conditions, passengers / conditions.capacity)
        places = places[_is_inside(places)].round().astype(np.int64)
        rng = np.random.default_rng(self.seed)
        places = places[rng.permutation(len(places))[:_REPEATED]]
        other = replace(self, seed=self.seed + _OTHER_SEED, cells=np.full_like(self.cells, np.nan))
        noise = (self._interpolate(1.0 * places) - other._interpolate(1.0 * places)) / np.sqrt(2)
        for _ in range(count):
            picks = rng.integers(2 * len(noise), size=_JITTERS)
            yield replace(self, jitter=np.r_[noise, -noise][picks])

    def _places(self, conditions: Conditions, loads: Floats) -> Floats:
        values = np.column_stack([conditions.cabs, loads, conditions.trip_minutes, conditions.mph])
        return np.log(values.clip(min=1e-300) / LOWEST) / _STEPS

    def _interpolate(self, places: Floats) -> Floats:
        found, inside = np.full((len(places), 2), np.nan), _is_inside(places)
        stride = _COARSE if self.is_coarse else 1
        first = np.minimum(places[inside] // stride * stride, np.array(SHAPE) - 1 - stride)
        corners = first[:, None] + stride * _CORNERS
        weights = (1 - np.abs(places[inside][:, None] - corners) / stride).prod(axis=2)
        cells = np.ravel_multi_index(tuple(corners.astype(np.int64).transpose(2, 0, 1)), SHAPE)
        values = self.cells.reshape(-1, 2)
        self._fill(np.unique(cells[(weights > 0) & np.isnan(values[cells, 0])]))
        logs = np.nan_to_num(values[cells]) + self.jitter[cells % len(self.jitter)]
        found[inside] = (weights[..., None] * logs).sum(axis=1)
        return found

    def _fill(self, cells: Integers) -> None:
        if len(cells):
            task = partial(_simulate_cells, self.streets, self.dispatch, self.effort, self.seed)
            count = max(len(cells) // _CELLS_A_TASK, min(len(cells), _FEWEST_TASKS))
            found = self.run(task, np.array_split(cells, count))
            self.cells.reshape(-1, 2)[cells] = np.concatenate(list(found))


def _is_inside(places: Floats) -> Booleans:
    return ((places >= 0) & (places <= np.array(SHAPE) - 1)).all(axis=1)


def _simulate_cells(
    streets: Streets, dispatch: str | None, effort: int, seed: int, cells: Integers
) -> Floats:
    return np.array([_simulate_cell(streets, dispatch, effort, seed, int(at)) for at in cells])


def _simulate_cell(
    streets: Streets, dispatch: str | None, effort: int, seed: int, cell: int
) -> Floats:
    cabs, load, minutes, mph = LOWEST * np.exp(_STEPS * np.unravel_index(cell, SHAPE))
    # A whole number of cabs, at the same load.
    cabs = round(cabs)
    found = simulate(
        streets,
        cabs,
        load * 60 * cabs / minutes,
        mph * minutes / 60,
        mph,
        dispatch=dispatch,
        effort=effort,
        seed=[seed, cell],
    )
    return np.log(np.clip(found[:2], _SHORTEST, _LONGEST))
