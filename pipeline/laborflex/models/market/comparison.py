"""The tables of `simulate equilibrium`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from laborflex.errors import TooLittleDataError
from laborflex.models.market import outcomes
from laborflex.models.market.counterfactuals import Change, World
from laborflex.models.market.outcomes import OUTCOMES, Case, Welfare
from laborflex.models.market.worlds import DISPATCH
from laborflex.numerics.arrays import Floats

Changes = Mapping[str, Change]
_CHANGES = [f"{name}_change" for name in OUTCOMES]
_TAIL = 0.025


def equilibria(world: World, changes: Changes, welfare: Welfare) -> dict[str, pl.DataFrame]:
    """By hour, and over the day."""
    hours, days, baseline = [], [], world.case(Change())
    for scenario, demand, case in _cases(world, changes):
        values = outcomes.by_hour(case, baseline.segments[0], welfare)
        labels = {"scenario": scenario, "demand": demand}
        residual = {"residual": max(segment.residual for segment in case.segments)}
        columns = {"hour": np.arange(len(values.T))} | dict(zip(OUTCOMES, values, strict=True))
        hours.append(pl.DataFrame(labels | columns | residual))
        days.append(
            labels
            | dict(zip(OUTCOMES, outcomes.over_the_day(values), strict=True))
            | residual
            | dict(zip(_CHANGES, outcomes.change(case, baseline, welfare), strict=True))
        )
    return {"hours": pl.concat(hours), "summary": pl.DataFrame(days).fill_nan(None)}


def _cases(world: World, changes: Changes) -> Iterator[tuple[str, str, Case]]:
    demands = ("elastic", "fixed") if world.market.elasticity else ("fixed",)
    yield "baseline", demands[0], world.case(Change())
    for name, change in changes.items():
        for demand in demands:
            try:
                yield name, demand, world.case(change, is_fixed=demand == "fixed")
            except TooLittleDataError as error:
                raise TooLittleDataError(
                    f"for {name} with {demand} demand, {error} equilibrium.scenarios can leave it "
                    "out."
                ) from None


def _effect(world: World, change: Change, welfare: Welfare) -> Floats:
    """NaN where there is no equilibrium."""
    own = replace(welfare, elasticity=world.market.elasticity)
    try:
        return outcomes.change(world.case(change), world.case(Change()), own)
    except TooLittleDataError:
        return np.full(len(OUTCOMES), np.nan)


def ranges(
    others: Iterable[tuple[str, str, World]], changes: Changes, welfare: Welfare
) -> pl.DataFrame:
    rows = [
        (name, assumption, choice, *_effect(world, change, welfare))
        for assumption, choice, world in others
        for name, change in changes.items()
        if assumption != DISPATCH or any(change.dispatch)
    ]
    columns = dict.fromkeys(("scenario", "assumption", "choice"), pl.String)
    return pl.DataFrame(
        rows, [*columns.items(), *((name, pl.Float64) for name in _CHANGES)], orient="row"
    ).fill_nan(None)


def intervals(
    world: World, drawn: Iterable[World], others: pl.DataFrame, changes: Changes, welfare: Welfare
) -> pl.DataFrame:
    """Percentiles over the draws, and the range that also takes in the `others` of `ranges`."""
    draws = np.array([[_effect(one, c, welfare) for c in changes.values()] for one in drawn])
    rows = []
    for at, (name, change) in enumerate(changes.items()):
        effects, choices = _effect(world, change, welfare), others.filter(scenario=name)
        for place, outcome in enumerate(OUTCOMES):
            limits = _limits(draws[:, at, place])
            ends = np.r_[effects[place], choices[_CHANGES[place]], limits]
            rows.append((name, outcome, effects[place], *limits, ends.min(), ends.max()))
    numbers = dict.fromkeys(("change", "low", "high", "range_low", "range_high"), pl.Float64)
    columns = [("scenario", pl.String), ("outcome", pl.String), *numbers.items()]
    return pl.DataFrame(rows, columns, orient="row").fill_nan(None)


def _limits(values: Floats) -> Floats:
    """Unknown if the draws with no equilibrium could fill a tail."""
    if np.isnan(values).mean() > _TAIL:
        return np.full(2, np.nan)
    return np.nanquantile(values, [_TAIL, 1 - _TAIL], method="hazen")
