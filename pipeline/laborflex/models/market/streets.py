"""The idealised map of Appendix D: a street every twentieth of a mile, an avenue every fifth."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from laborflex.city.areas import area_of
from laborflex.numerics.arrays import Floats, Integers

NODES_A_MILE = 20
_AVENUE_EVERY = 4
# One, two or three ways on can each fill this many equally likely slots.
_TURNS = 6
_MOVES = ((1, 0), (0, 1), (-1, 0), (0, -1))
# Places are drawn from a list of this length, in which each node stands as often as its share.
PLACES = 1 << 16


class Network(NamedTuple):
    """A cab's state is 4 × its node + its heading. These tables are small, to stay in the cache."""

    columns: int
    rows: int
    exits: NDArray[np.uint8]
    """By node: a bit for each heading by which it can be left."""
    turns: NDArray[np.int32]
    """By exits, heading and slot: what a move adds to the state."""
    slots: NDArray[np.uint8]
    """A shuffled list, which cabs read from a random place in each step."""
    pickups: NDArray[np.int32]
    dropoffs: NDArray[np.int32]
    """Lists of nodes."""


@dataclass(frozen=True)
class Streets:
    width_miles: float
    length_miles: float
    pickup_shares: tuple[float, ...]
    dropoff_shares: tuple[float, ...]
    """By area. Areas lie in pairs across the map, from one end to the other."""
    patience_minutes: float = 20
    cruise_speed: float = 1
    """Of a vacant cab under street hail, as a share of the speed of traffic."""
    first_hour: bool = False
    """Whether it is measured as in the paper: over one hour, from a start with every cab vacant."""

    def scaled(self, factor: float) -> Self:
        """With both sides longer or shorter."""
        return replace(
            self, width_miles=factor * self.width_miles, length_miles=factor * self.length_miles
        )

    @cached_property
    def network(self) -> Network:
        columns = _AVENUE_EVERY * max(round(self.width_miles * NODES_A_MILE / _AVENUE_EVERY), 1) + 1
        rows = max(round(self.length_miles * NODES_A_MILE), len(self.pickup_shares))
        y, x = np.divmod(np.arange(rows * columns), columns)
        area = area_of((x + 0.5) / columns, (y + 0.5) / rows, len(self.pickup_shares))
        places = (
            _places(np.array(shares)[area] / np.bincount(area)[area])
            for shares in (self.pickup_shares, self.dropoff_shares)
        )
        slots = np.random.default_rng(0).permutation(np.arange(PLACES) % _TURNS).astype(np.uint8)
        return Network(columns, rows, _exits(x, y, columns, rows), _turns(columns), slots, *places)


def _places(weights: Floats) -> NDArray[np.int32]:
    steps = (np.arange(PLACES) + 0.5) / PLACES
    return np.searchsorted(weights.cumsum() / weights.sum(), steps).astype(np.int32)


def _exits(x: Integers, y: Integers, columns: int, rows: int) -> NDArray[np.uint8]:
    exits = np.zeros(len(x), np.int64)
    for way, (dx, dy) in enumerate(_MOVES):
        is_inside = (x + dx >= 0) & (x + dx < columns) & (y + dy >= 0) & (y + dy < rows)
        exits[is_inside & ((dy == 0) | (x % _AVENUE_EVERY == 0))] += 1 << way
    return exits.astype(np.uint8)


def _turns(columns: int) -> NDArray[np.int32]:
    """Every way on but back is as likely as any other."""
    turns = np.zeros((16, 4, 8), np.int32)
    for exits, heading in product(range(16), range(4)):
        changes = [
            4 * (dy * columns + dx) + way - heading
            for way, (dx, dy) in enumerate(_MOVES)
            if exits >> way & 1 and way != (heading + 2) % 4
        ]
        turns[exits, heading, :_TURNS] = np.resize(changes, _TURNS)
    return turns.ravel()
