"""The markets that `simulate equilibrium` compares with the baseline."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from laborflex.models.market.equilibrium import Market, Segment, solve
from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.outcomes import Case
from laborflex.models.market.settings import Equilibrium
from laborflex.models.market.supply import TYPES
from laborflex.numerics.arrays import Floats


@dataclass(frozen=True)
class Change:
    medallions: float = 1
    size: float = 1
    """Of demand. Both are multiples of the baseline's."""
    dispatch: tuple[bool, ...] = (False,)
    """Whether each of its equal segments has it."""
    all_fleet: bool = False


_NAMED = {
    "dispatch": Change(dispatch=(True,)),
    "hail_and_dispatch": Change(dispatch=(False, True)),
    "two_hail": Change(dispatch=(False, False)),
    "two_dispatch": Change(dispatch=(True, True)),
    "all_fleet": Change(all_fleet=True),
}


def changes_of(settings: Equilibrium) -> dict[str, Change]:
    wanted, density = settings.scenarios, settings.density
    shares = settings.medallion_changes if "medallions" in wanted else ()
    changes = {f"medallions_{100 * share:+g}%": Change(1 + share) for share in shares}
    changes |= {name: change for name, change in _NAMED.items() if name in wanted}
    if "density" in wanted:
        changes[f"density_{density:g}"] = Change(density, density)
    return changes


def why_idle(change: Change, medallions: Floats) -> str | None:
    """Why there is nothing to solve, if so."""
    fleets, owners = medallions.reshape(len(TYPES), -1).sum(axis=1)
    if change == Change():
        return "It leaves the market as it is, and so changes nothing."
    if change.all_fleet and not owners:
        return "No vehicle is known to be an owner's, so putting all in fleets changes nothing."
    if change.all_fleet and not fleets:
        return "No vehicle is a fleet's, so there are no fleets' costs to give the owners."
    return None


@dataclass(frozen=True)
class World:
    """A market under one set of estimates and assumptions, and what has been solved in it."""

    market: Market
    hail: Matching
    dispatch: Matching
    cabs: Floats
    passengers: Floats
    """As observed. Demand is set so that they would come at the wait that the table gives."""
    near: "World | None" = None
    """One like it, whose equilibria are the first guesses."""
    solved: dict[tuple[Change, bool], Segment] = field(default_factory=dict)

    def varied(self, **changes: object) -> Self:
        return replace(self, near=self, solved={}, **changes)  # type: ignore[arg-type]

    @cached_property
    def _whole(self) -> Market:
        conditions = Conditions(self.cabs, self.market.miles, self.market.mph)
        return self.market.through(self.passengers, self.hail.times(conditions, self.passengers)[1])

    def case(self, change: Change, *, is_fixed: bool = False) -> Case:
        parts = len(change.dispatch)
        part = replace(change, medallions=change.medallions / parts, size=change.size / parts)
        segments = [
            self._segment(replace(part, dispatch=(kind,)), is_fixed) for kind in change.dispatch
        ]
        total = change.medallions * float(self.market.medallions.sum())
        return Case(segments, total, change.size, is_fixed)

    def _segment(self, part: Change, is_fixed: bool) -> Segment:
        """Half of a split market is a whole one of half the density, and is solved once."""
        if (part, is_fixed) not in self.solved:
            self.solved[part, is_fixed] = self._solve(part, is_fixed)
        return self.solved[part, is_fixed]

    def _solve(self, part: Change, is_fixed: bool) -> Segment:
        if (part, is_fixed) == (Change(), False):
            slopes = self.near._segment(part, False).supply_slopes if self.near else None
            return solve(self._whole, self.hail, self.cabs, self.passengers, slopes)
        market, base = self._whole, self._segment(Change(), False)
        if is_fixed:
            market = replace(market, demand=base.passengers, elasticity=0)
        medallions = part.medallions * market.medallions
        if part.all_fleet:
            # Owners' medallions take on the fleets' costs and handover hours.
            fleets = medallions.reshape(len(TYPES), -1)[0]
            medallions = np.r_[fleets * medallions.sum() / fleets.sum(), 0 * fleets]
        market = replace(market, demand=part.size * market.demand, medallions=medallions)
        guess = part.medallions * base.cabs, part.size * base.passengers, base.supply_slopes
        if self.near and (like := self.near.solved.get((part, is_fixed))):
            guess = like.cabs, like.passengers, like.supply_slopes
        return solve(market, self.dispatch if part.dispatch[0] else self.hail, *guess)
