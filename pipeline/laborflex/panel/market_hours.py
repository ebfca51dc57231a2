"""The `market_hours` panel (Table 6 of Fréchette, Lizzeri and Salz), and the map's areas."""

import numpy as np
import polars as pl
import shapely

from laborflex.city.areas import area_of
from laborflex.city.distances import MILES_PER_DEGREE, straight_miles
from laborflex.config.schema import Config
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.numerics.columns import in_millionths, plain
from laborflex.numerics.compiled import kernel
from laborflex.numerics.grouped import sums_at
from laborflex.panel.bucket import SECOND, Bucket, Work
from laborflex.panel.calendar import Calendar
from laborflex.store.schemas import POINTS

TRIP_COLUMNS = ("vehicle_id", "miles", *POINTS)
_ENDS = ("pickup", "dropoff")
# Trips, their millionths of miles or fares, and their seconds.
_MEASURES = (
    *("measured", "miles", "measured_seconds"),
    *("outside_trips", "outside_miles", "outside_seconds"),
    *("paid_trips", "paid", "paid_seconds"),
)
_STREET_MILES_A_STRAIGHT_MILE = 1.3
# Places are counted in squares of this many degrees, about a twentieth of a mile.
_SQUARE = 0.0008
# More than there are from pole to pole.
_ROWS = 2**18
# With no core, the map is fitted to this share of pickups, those nearest to their middle.
_INNER_SHARE = 0.9


def hourly_totals(
    bucket: Bucket, active: pl.DataFrame, calendar: Calendar, config: Config
) -> pl.DataFrame:
    """Time counts every shift. Distance, speed and fares count only trips with no flag."""
    trips, miles = bucket.trips, pl.col("miles")
    if trips["miles"].has_nulls():
        miles = pl.coalesce(miles, _STREET_MILES_A_STRAIGHT_MILE * straight_miles(*_ENDS))
    sums = np.zeros((calendar.hours.height, len(_MEASURES)), np.int64)
    _add_measures(
        sums,
        bucket.work,
        calendar.first_second,
        plain(trips["flags"].is_null()),
        plain(trips.select(miles).to_series()),
        plain(_outside_core(trips["pickup_lon"], trips["pickup_lat"], config)),
        float(config.ingest.max_mph),
    )
    hour, hired = active["hour"].to_numpy(), active["hired"].to_numpy()
    times = {
        "hired": hired,
        "orders": active["orders"].to_numpy(),
        "working": np.maximum(active["working"].to_numpy(), hired),
    }
    return pl.DataFrame(sums, schema=_MEASURES, orient="row").with_columns(
        hour=np.arange(len(sums)), **{n: sums_at(hour, own, len(sums)) for n, own in times.items()}
    )


@kernel
def _add_measures(
    sums: Integers,
    work: Work,
    origin: int,
    is_counted: Booleans,
    miles: Floats,
    is_outside: Booleans,
    max_mph: float,
) -> None:
    """_MEASURES, by the hour of the pickup."""
    for trip in range(len(miles)):
        start = work.pickup[trip] // SECOND - origin
        hour, seconds = start // 3600, work.dropoff[trip] // SECOND - origin - start
        if not is_counted[trip] or seconds <= 0 or hour >= len(sums):
            continue
        is_measured = 0 < miles[trip] <= max_mph * seconds / 3600
        for first, holds, amount in (
            (0, is_measured, miles[trip]),
            (3, is_measured and is_outside[trip], miles[trip]),
            (6, not np.isnan(work.fare[trip]), work.fare[trip]),
        ):
            if holds:
                sums[hour, first] += 1
                sums[hour, first + 1] += in_millionths(amount)
                sums[hour, first + 2] += seconds


def _outside_core(lon: pl.Series, lat: pl.Series, config: Config) -> pl.Series:
    if config.city.core is None:
        return pl.repeat(False, lon.len(), eager=True)
    shapely.prepare(core := shapely.Polygon(config.city.core))
    return ~pl.Series(shapely.contains_xy(core, lon.to_numpy(), lat.to_numpy())) & lon.is_not_null()


def market_hours(totals: pl.DataFrame, calendar: Calendar, weekdays: list[int]) -> pl.DataFrame:
    """The ordinary hours from the first pickup to the last."""

    def ratio(top: str | pl.Expr, bottom: str, scale: float) -> pl.Expr:
        amount = pl.col(top) if isinstance(top, str) else top
        return pl.when(pl.col(bottom) > 0).then(scale * amount / pl.col(bottom)).round(6)

    with_trips = pl.lit(totals.filter(pl.col("orders") > 0)["hour"])
    return (
        calendar.hours.filter(
            pl.col("left_out").is_null(),
            pl.col("hour").is_between(with_trips.min(), with_trips.max()),
        )
        .join(totals, on="hour", how="left", maintain_order="left")
        .select(
            "hour_at",
            cabs=pl.col("working").fill_null(0) / 3600,
            trips=pl.col("orders").fill_null(0),
            search_minutes=ratio(pl.col("working") - pl.col("hired"), "orders", 1 / 60),
            miles=ratio("miles", "measured", 1e-6),
            mph=ratio("miles", "measured_seconds", 3600e-6),
            mph_outside=ratio("outside_miles", "outside_seconds", 3600e-6),
            fare_per_minute=ratio("paid", "paid_seconds", 60e-6),
            in_sample=pl.col("date").dt.weekday().is_in(weekdays),
        )
    )


def vehicle_shifts(bucket: Bucket) -> pl.DataFrame:
    """Each shift, with its first trip's vehicle. A driver with none counts as a vehicle."""
    first = pl.Series(bucket.work.first_trip[:-1]).set(bucket.shifts["trips"] == 0, None)
    shifts = bucket.shifts.with_columns(bucket.trips["vehicle_id"].gather(first))
    return shifts.select(pl.coalesce("vehicle_id", "driver_id"), "driver_id", "start_at", "end_at")


def place_totals(trips: pl.DataFrame) -> pl.DataFrame:
    """Pickups and dropoffs by small square."""
    is_counted, parts = plain(trips["flags"].is_null()), []
    for end in _ENDS:
        squares = _squares(plain(trips[f"{end}_lon"]), plain(trips[f"{end}_lat"]), is_counted)
        square, count = np.unique(squares, return_counts=True)
        parts.append(pl.DataFrame({"square": 2 * square + (end == "pickup"), "trips": count}))
    return pl.concat(parts)


@kernel
def _squares(lon: Floats, lat: Floats, is_counted: Booleans) -> Integers:
    """The square of each point that is a place, as one number. Meters with no fix record 0, 0."""
    squares, count = np.empty(len(lon), np.int64), 0
    for at in range(len(lon)):
        if is_counted[at] and abs(lon[at]) <= 180 and abs(lat[at]) <= 90 and (lon[at] or lat[at]):
            column, row = np.floor(lon[at] * (1 / _SQUARE)), np.floor(lat[at] * (1 / _SQUARE))
            squares[count] = column * _ROWS + row + _ROWS // 2
            count += 1
    return squares[:count]


def areas(places: pl.DataFrame, config: Config) -> pl.DataFrame | None:
    """Shares by area, on a rectangle along the axis of the core's pickups.

    Its sides, unless they are set, are those that would spread pickups as widely if they were even.
    """
    square = pl.col("square") // 2
    places = places.select(
        "trips",
        is_pickup=pl.col("square") % 2 == 1,
        lon=(square // _ROWS + 0.5) * _SQUARE,
        lat=(square % _ROWS - _ROWS // 2 + 0.5) * _SQUARE,
    ).sort("is_pickup", "lon", "lat")
    places = places.filter(~_outside_core(places["lon"], places["lat"], config))
    counts, is_pickup = places["trips"].to_numpy(), places["is_pickup"].to_numpy()
    if is_pickup.sum() < 3 or is_pickup.all():
        return None
    points, weights = places.select("lon", "lat").to_numpy(), np.where(is_pickup, counts, 0)
    middle = np.quantile(points, 0.5, axis=0, weights=weights, method="inverted_cdf")
    points = (points - middle) * MILES_PER_DEGREE * [np.cos(np.radians(middle[1])), 1]
    if config.city.core is None:
        distances = np.hypot(*points.T)
        reach = np.quantile(distances, _INNER_SHARE, weights=weights, method="inverted_cdf")
        counts = np.where(distances <= reach, counts, 0)
    weights, settings = np.where(is_pickup, counts, 0), config.map
    variances, axes = np.linalg.eigh(np.cov(points.T, fweights=weights, ddof=0))
    axes *= np.where(np.diag(axes) < 0, -1, 1)
    spread = np.sqrt(12 * variances.clip(min=0)).round(1).clip(min=0.4)
    sides = np.array([settings.width_miles or spread[0], settings.length_miles or spread[1]])
    across, along = ((points - np.average(points, axis=0, weights=weights)) @ axes / sides + 0.5).T
    area = area_of(across, along, settings.areas)
    totals = [np.bincount(area, counts * own, settings.areas) for own in (is_pickup, ~is_pickup)]
    if not totals[1].any():
        return None
    return pl.DataFrame(
        {
            "area": np.arange(settings.areas) + 1,
            **{
                f"{end}_share": total / total.sum()
                for end, total in zip(_ENDS, totals, strict=True)
            },
            "width_miles": sides[0],
            "length_miles": sides[1],
        }
    )
