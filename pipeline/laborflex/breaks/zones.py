"""Where a point lies: in which zone, at an airport or not, in the city's core or not."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from unicodedata import normalize

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from laborflex.city.distances import MILES_PER_DEGREE
from laborflex.config.schema import Config
from laborflex.errors import InputError, suggest
from laborflex.files.paths import existing_file
from laborflex.text.decoding import read_document

_Named = tuple[tuple[str, shapely.Geometry], ...]
# More than the smallest grid has around the Earth.
_CELLS = 2**22


@dataclass(frozen=True)
class CityMap:
    zones: _Named
    """Empty for a square grid."""
    grid_miles: float
    airports: _Named
    core: shapely.Geometry | None

    @classmethod
    def of(cls, config: Config, *, with_core: bool = False) -> Self:
        city, zones = config.city, config.zones
        return cls(
            zones=read_zones(existing_file(zones.file), zones.name_property) if zones.file else (),
            grid_miles=zones.grid_miles,
            airports=tuple((name, shapely.Polygon(ring)) for name, ring in city.airports.items()),
            core=shapely.Polygon(city.core)
            if city.core and (with_core or config.breaks.rule == "farber")
            else None,
        )

    def locate(self, lon: pl.Series, lat: pl.Series) -> pl.DataFrame:
        """`zone_code`, `at_airport` and `in_core`. With no core, every point is in it."""
        x, y = (axis.fill_null(np.nan).to_numpy() for axis in (lon, lat))
        airport = _numbers(self.airports, x, y)
        zone = _numbers(self.zones, x, y) if self.zones else self._grid_cells(x, y)
        return pl.DataFrame(
            {
                "zone_code": (-1 - airport).fill_null(zone) if airport.count() else zone,
                "at_airport": airport.is_not_null(),
                "in_core": _inside(self.core, x, y) if self.core else np.ones(len(x), bool),
            }
        )

    def name(self, code: int) -> str:
        """A grid cell is named `row:column`, counted from the equator and from Greenwich."""
        if code < 0:
            return f"airport {self.airports[-1 - code][0]}"
        if self.zones:
            return self.zones[code][0]
        return ":".join(str(part - _CELLS // 2) for part in divmod(code, _CELLS))

    def outlines(self, codes: pl.Series) -> pl.DataFrame:
        """Each of these zones once, as well-known text."""
        known = codes.drop_nulls().unique().sort()
        shapes = [shapely.to_wkt(self._outline(code)) for code in known]
        columns = {"zone": [self.name(code) for code in known], "outline": shapes}
        return pl.DataFrame(columns, dict.fromkeys(columns, pl.String))

    def _outline(self, code: int) -> shapely.Geometry:
        if code < 0:
            return self.airports[-1 - code][1]
        if self.zones:
            own = [shape for name, shape in self.zones if name == self.zones[code][0]]
            return shapely.MultiPolygon(
                [*filter(shapely.area, shapely.get_parts(shapely.get_parts(own)))]
            )
        row, column = (part - _CELLS // 2 for part in divmod(code, _CELLS))
        height = self.grid_miles / MILES_PER_DEGREE
        width = height / np.cos(np.radians((row + 0.5) * height))
        return shapely.box(column * width, row * height, (column + 1) * width, (row + 1) * height)

    def _grid_cells(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> pl.Series:
        """Each row of cells has its own width in degrees, which is worked out once."""
        height, is_missing = self.grid_miles / MILES_PER_DEGREE, np.isnan(x + y)
        row = np.floor(np.where(is_missing, 0, y) / height).astype(np.int64)
        lowest, highest = row.min(initial=0), row.max(initial=0)
        scales = np.cos(np.radians((np.arange(lowest, highest + 1) + 0.5) * height))
        column = np.floor(np.where(is_missing, 0, x) * scales.take(row - lowest) / height)
        code = row * _CELLS + column.astype(np.int64) + (_CELLS + 1) * (_CELLS // 2)
        return pl.Series(code).scatter(np.flatnonzero(is_missing), None)


def _inside(
    shape: shapely.Geometry, x: NDArray[np.float64], y: NDArray[np.float64]
) -> NDArray[np.bool_]:
    west, south, east, north = shape.bounds
    inside: NDArray[np.bool_] = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    # A prepared shape may not be shared between threads, so each call prepares a copy.
    own = shapely.from_wkb(shape.wkb)
    shapely.prepare(own)
    inside[inside] = shapely.intersects_xy(own, x[inside], y[inside])
    return inside


def _numbers(shapes: _Named, x: NDArray[np.float64], y: NDArray[np.float64]) -> pl.Series:
    """The first shape that holds each point. Shapes with one name have one number."""
    if not shapes:
        return pl.repeat(None, len(x), dtype=pl.Int64, eager=True)
    found = np.full(len(x), len(shapes))
    for number in reversed(range(len(shapes))):
        found[_inside(shapes[number][1], x, y)] = number
    names = [name for name, _ in shapes]
    return pl.Series([*map(names.index, names), None], dtype=pl.Int64).gather(found)


def read_zones(path: Path, name_property: str | None) -> _Named:
    """A GeoJSON file's polygons. With no property to name them, they are numbered from 1."""
    try:
        document = json.loads(read_document(path))
        features = document.get("features", [document])
        shapes = [
            feature["geometry"] and shapely.geometry.shape(feature["geometry"])
            for feature in features
        ]
    except (ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path.name} is not GeoJSON with features ({type(error).__name__}: {error}).\n"
            "Export the zones as a FeatureCollection of polygons."
        ) from None
    zones = tuple(
        (name, shape)
        for name, shape in zip(_zone_names(path, features, name_property), shapes, strict=True)
        if shape and shapely.get_dimensions(shape) == 2
    )
    if not zones:
        raise InputError(f"{path.name} has no polygons.\nExport the zones' outlines.")
    if (np.abs(shapely.total_bounds([shape for _, shape in zones])) > [180, 90, 180, 90]).any():
        raise InputError(
            f"the coordinates in {path.name} are not longitudes and latitudes.\n"
            "Export the zones in WGS 84 (EPSG:4326)."
        )
    return zones


def _zone_names(path: Path, features: Sequence[Any], name_property: str | None) -> list[str]:
    if name_property is None:
        return [str(number) for number in range(1, len(features) + 1)]
    names = []
    for number, feature in enumerate(features, start=1):
        properties = feature.get("properties") or {}
        if properties.get(name_property) is None:
            filled = [name for name, value in properties.items() if value is not None]
            hint = suggest(name_property, filled) if filled else "Leave it unset to number them."
            raise InputError(
                f"feature {number} of {path.name} has no {name_property}, which "
                f"zones.name_property names.\n{hint}"
            )
        names.append(normalize("NFC", str(properties[name_property])))
    return names
