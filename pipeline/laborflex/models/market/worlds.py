"""The estimated market, and the same under each draw and each other assumption."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from laborflex.engine.stage import Job
from laborflex.models.market import supply
from laborflex.models.market.counterfactuals import World
from laborflex.models.market.equilibrium import Market
from laborflex.models.market.maps import other_streets
from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.settings import Equilibrium
from laborflex.models.market.settings import Matching as MatchingSettings
from laborflex.models.market.simulator import DISPATCH_RULES
from laborflex.models.market.streets import Streets
from laborflex.models.market.supply_tables import DEMAND
from laborflex.models.market.table_cache import cached_matching, streets_of
from laborflex.models.market.vehicles import fleet_sizes
from laborflex.numerics.arrays import Floats

# What an assumed value is multiplied by, for its range.
_SCALES, _ELASTICITIES = (0.5, 2), (0.5, 1.5)
DISPATCH = "dispatch_rule"


@dataclass(frozen=True)
class Worlds:
    job: Job
    stack: ExitStack
    """It saves each matching table when it closes."""

    def estimated(self) -> World:
        job, tables = self.job, self.job.tables
        estimates = dict(self._read("estimates").filter(unit="supply")["term", "estimate"].rows())
        miles, mph, fares, cabs, on_shift = self._usual(
            "miles", "mph", "fare_per_minute", "cabs", "on_shift"
        )
        market = Market(
            miles,
            mph,
            fares,
            cabs / on_shift.clip(min=1e-9),
            np.ones(supply.HOURS),
            self._assumed_elasticity or job.summaries["estimate-market"].facts["elasticity"] or 0,
            supply.in_dollars(np.array([estimates.get(term, 0) for term in supply.TERMS])),
            fleet_sizes(self._read("medallions" if "market.medallions" in tables else "vehicles")),
        )
        streets = streets_of(self._read("areas"), job.config)
        hail = self._table(streets, None, is_coarse=False)
        rule = job.config.section(MatchingSettings).dispatch_rule
        dispatch = self._table(streets, rule, is_coarse=False)
        return World(market, hail, dispatch, cabs, self._own_passengers(hail))

    def drawn(self, world: World) -> Iterator[World]:
        """With the tables' noise drawn too. Published rates have no other error to draw."""
        count, market = self.job.config.section(Equilibrium).draws, world.market
        conditions = Conditions(world.cabs, market.miles, market.mph)
        tables = world.hail.resampled(conditions, world.passengers, count)
        for hail, other in zip(tables, self._drawn_markets(market, count), strict=True):
            # Dispatch is taken to be as noisy as street hail.
            dispatch = replace(world.dispatch, jitter=hail.jitter[::-1])
            yield world.varied(
                market=other, hail=hail, dispatch=dispatch, passengers=self._own_passengers(hail)
            )

    def _drawn_markets(self, market: Market, count: int) -> list[Market]:
        if "market.draws" not in self.job.tables:
            return [market] * count
        values = self._read("draws")["value"].to_numpy().reshape(-1, 1 + len(supply.TERMS))
        is_estimated = market.elasticity and not self._assumed_elasticity
        return [
            replace(
                market,
                elasticity=row[0] if is_estimated else market.elasticity,
                supply=supply.in_dollars(row[1:]),
            )
            for row in values[:count]
        ]

    def others(self, world: World) -> Iterator[tuple[str, str, World]]:
        """One assumption at a time: its name, the other choice, and the market under that."""
        market, facts = world.market, self.job.summaries["estimate-market"].facts
        if "scale" not in facts:
            return
        for factor in () if facts["scale"] == DEMAND else _SCALES:
            weight = market.supply[0] / factor
            point = supply.with_weight(market.supply, self._usual("earnings")[0], weight)
            other = world.varied(market=replace(market, supply=point))
            yield "shock_scale", f"{1 / weight:.3g}", other
        for name, choice, slope in self._elasticities(market.elasticity):
            yield name, choice, world.varied(market=replace(market, elasticity=slope))
        streets, own = world.hail.streets, world.dispatch.dispatch
        for scale, slope in self._read("maps").remove(scale=1)["scale", "elasticity"].rows():
            changed = other_streets(streets, scale)
            hail, dispatch = (self._table(changed, rule) for rule in (None, own))
            slope = min(self._assumed_elasticity or slope or market.elasticity, 0)
            other = world.varied(
                market=replace(market, elasticity=slope),
                hail=hail,
                dispatch=dispatch,
                passengers=self._passengers(hail),
            )
            yield "map", f"{scale:g}", other
        for name, rule in DISPATCH_RULES.items():
            if name != own and not (rule.is_slow and streets.cruise_speed == 1):
                yield DISPATCH, name, world.varied(dispatch=self._table(streets, name))

    def _elasticities(self, own: float) -> Iterator[tuple[str, str, float]]:
        if self._assumed_elasticity:
            yield from (("elasticity", f"{own * part:.3g}", own * part) for part in _ELASTICITIES)
        elif own and "market.groupings" in self.job.tables:
            rows = self._read("groupings").drop_nulls("estimate").sort("estimate")
            for groups, slope in rows[[0, -1]]["hour_groups", "estimate"].rows():
                yield "hour_groups", groups, min(slope, 0)

    @property
    def _assumed_elasticity(self) -> float | None:
        return self.job.config.section(Equilibrium).elasticity

    def _passengers(self, hail: Matching) -> Floats:
        """Those who give the mean hour its search time, and so its earnings."""
        *conditions, search = self._usual("cabs", "miles", "mph", "search_minutes")
        return hail.invert(Conditions(*conditions), search)[0]

    def _own_passengers(self, hail: Matching) -> Floats:
        """On the estimate's own map, the mean of hours can stand in for the mean hour."""
        found = self._passengers(hail)
        return np.where(np.isnan(found), self._usual("passengers")[0], found)

    def _table(self, streets: Streets, rule: str | None, *, is_coarse: bool = True) -> Matching:
        table = cached_matching(streets, self.job, dispatch=rule, is_coarse=is_coarse)
        return self.stack.enter_context(table)

    def _read(self, name: str) -> pl.DataFrame:
        return self.job.tables[f"market.{name}"].read()

    def _usual(self, *columns: str) -> Floats:
        return self._by_hour.select(columns).to_numpy().T

    @cached_property
    def _by_hour(self) -> pl.DataFrame:
        return self._read("by_hour")
