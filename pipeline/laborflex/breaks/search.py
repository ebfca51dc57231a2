"""The usual search time, by zone and hour of the week (Schmidt §3.3.1, A.3)."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from laborflex.breaks.zones import CityMap
from laborflex.config.schema import Breaks
from laborflex.numerics.exact import millionths
from laborflex.store.schemas import as_enum

_WEEK, _NO_ZONE = 168, 2**50
_CELL = ("zone_code", "hour_of_week")
# A cell with too few gaps takes the mean of the next of these that has enough.
_FALLBACKS = {
    "zone_hour_of_week": _CELL,
    "zone_hour_of_day": ("zone_code", "hour_of_day"),
    "city_hour_of_week": ("hour_of_week",),
    "city_hour_of_day": ("hour_of_day",),
    "city": ("city",),
}


def search_cell(zone_code: pl.Expr, hour_of_week: pl.Expr) -> pl.Expr:
    """Both as one number, which is quicker to group and join on."""
    return zone_code.fill_null(_NO_ZONE) * _WEEK + hour_of_week


def search_totals(gaps: pl.DataFrame, rules: Breaks) -> pl.DataFrame:
    """One bucket's sums, with a row for every cell that has a pickup."""
    is_search = (
        pl.col("same_zone")
        & (pl.col("gap_minutes") <= rules.search_max_minutes)
        & ~pl.col("at_airport")
        & ~pl.col("is_shared")
        & pl.col("excluded").is_null()
    )
    total = millionths(pl.col("gap_minutes")) * is_search
    return gaps.select("cell", gaps=is_search.cast(pl.Int64), total=total).group_by("cell").sum()


@dataclass(frozen=True)
class SearchTimes:
    cells: pl.DataFrame

    @classmethod
    def fit(cls, totals: pl.DataFrame, rules: Breaks, city: CityMap) -> Self:
        zone, hour = pl.col("cell") // _WEEK, (pl.col("cell") % _WEEK).cast(pl.Int32)
        cells = totals.with_columns(
            zone_code=pl.when(zone != _NO_ZONE).then(zone),
            at_airport=zone < 0,
            hour_of_week=hour,
            hour_of_day=hour % 24,
            city=0,
        )
        minutes = [pl.when("at_airport").then(0.0)]
        sources = [pl.when("at_airport").then(pl.lit("airport"))]
        for name, keys in _FALLBACKS.items():
            gaps, total = (pl.col(column).sum().over(keys) for column in ("gaps", "total"))
            usable = gaps >= rules.search_min_gaps
            if "zone_code" in keys:
                usable &= pl.col("zone_code").is_not_null()
            minutes.append(pl.when(usable).then(total.cast(pl.Float64) / 1e6 / gaps))
            sources.append(pl.when(usable).then(pl.lit(name)))
        names = {code: city.name(code) for code in cells["zone_code"].drop_nulls().unique()}
        return cls(
            cells.select(
                pl.col("zone_code")
                .replace_strict(names, default=None, return_dtype=pl.String)
                .alias("zone"),
                *_CELL,
                "gaps",
                search_minutes=pl.coalesce(minutes),
                search_source=pl.coalesce(*sources, pl.lit("none")),
            ).sort(_CELL)
        )

    def attach(self, gaps: pl.DataFrame) -> pl.DataFrame:
        """Add the search time at each gap's next pickup, and the kind of cell it came from."""
        known = self.cells.select(
            as_enum(self.cells["zone"]),
            as_enum(self.cells["search_source"]),
            "search_minutes",
            cell=search_cell(pl.col("zone_code"), pl.col("hour_of_week")),
        )
        found = gaps.select("cell").join(known, "cell", "left", maintain_order="left")
        return gaps.hstack(found.drop("cell"))
