"""Whether a trip ends the shift, on the hours and the income so far."""

import zlib
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from laborflex.city.clock import hour_of_week, minutes_between
from laborflex.modelling.absorbed import absorbed_slopes
from laborflex.modelling.regression import demeaned, regress
from laborflex.models.elasticity import local_stopping
from laborflex.models.elasticity.placebos import LARGEST_Z, placebo_trips
from laborflex.models.elasticity.settings import Elasticity
from laborflex.numerics.exact import millionths
from laborflex.store.schemas import shifts_of_trips
from laborflex.store.tables import Table

_EFFECTS = ("driver_id", "hour_of_week")
# A dropoff zone is a cell of about two kilometres.
_ZONE_DEGREES = 0.02
_PLACEBO_COLUMNS = {
    **dict.fromkeys(("unit", "placebo", "term"), pl.String),
    **dict.fromkeys(("estimate", "std_error"), pl.Float64),
    "passes": pl.Boolean,
}


def stopping_rows(tables: dict[str, Table], share: float, bucket: int) -> pl.DataFrame:
    """The trips of whole shifts, for this share of the drivers."""
    shifts = tables["shifts"].bucket(bucket)
    drivers = [
        name
        for name in shifts["driver_id"].unique()
        if zlib.crc32(name.encode()[::-1]) < share * 2**32
    ]
    lon, lat = ((pl.col(f"dropoff_{axis}") / _ZONE_DEGREES).floor() for axis in ("lon", "lat"))
    end, ride = pl.col("dropoff_at"), minutes_between("pickup_at", "dropoff_at")
    return (
        tables["trips"]
        .bucket(bucket, ["pickup_at", "dropoff_at", "fare", "dropoff_lon", "dropoff_lat"])
        .hstack(shifts_of_trips(shifts, "driver_id", "shift_id", "start_at", "excluded", "cut"))
        .filter(
            pl.col("excluded").is_null(),
            pl.col("cut").is_null(),
            pl.col("driver_id").is_in(drivers),
        )
        .select(
            "driver_id",
            "shift_id",
            fare=pl.col("fare").fill_null(0),
            stops=pl.col("shift_id").ne_missing(pl.col("shift_id").shift(-1)),
            hours=minutes_between("start_at", end) / 60,
            next_pickup_hours=minutes_between("start_at", "pickup_at").shift(-1).over("shift_id")
            / 60,
            hired_hours=millionths(ride).cum_sum().over("shift_id") / 60e6,
            income=millionths(pl.col("fare").fill_null(0)).cum_sum().over("shift_id") / 1e6,
            hour_of_week=hour_of_week(end),
            date=end.dt.date(),
            dropoff_zone=(100_000 * lon + lat).fill_null(0),
        )
    )


def stopping_tables(
    trips: pl.DataFrame, settings: Elasticity, pay_scale: float, seed: int
) -> tuple[dict[str, pl.DataFrame], dict[str, int]]:
    """Farber's (2005) two forms and the local regression, on the trips and on their placebos.

    With the tables come counts of what the local regression rests on.
    """
    factor = 1 if "income_bins" in settings.model_fields_set else pay_scale
    bins = _bins("hours", pl.col("hours"), settings.hour_bins)
    bins |= _bins("income", pl.col("income"), [factor * edge for edge in settings.income_bins])
    trips = trips.with_row_index("trip").with_columns(
        driver=pl.col("driver_id").rle_id(), income_100=pl.col("income") / 100, **bins
    )
    forms = {"linear": ["hours", "income_100"], "bins": [one for one in bins if trips[one].any()]}
    forms = {unit: terms for unit, terms in forms.items() if terms}
    windows = local_stopping.fit_windows(trips, settings.window_minutes)
    estimates = [_estimates(trips, unit, terms) for unit, terms in forms.items()]
    estimate, error = local_stopping.pooled_elasticity(windows)
    near = pl.concat([trips.clear(), *(one.trips for one in windows)]).unique("trip")
    local = pl.select(
        unit=pl.lit("local"),
        term=pl.lit("income_elasticity"),
        estimate=estimate,
        std_error=error,
        trips=near.height,
    )
    placebos = _placebo_table(trips, forms, settings, seed)
    passes = placebos.group_by("unit").agg(passes_placebo=pl.col("passes").all(ignore_nulls=False))
    tables = {
        "stopping": pl.concat([*estimates, local.fill_nan(None)]).join(
            passes, on="unit", how="left", maintain_order="left"
        ),
        "stopping_by_hours": local_stopping.by_hours(windows),
        "stopping_by_timing": local_stopping.by_timing(windows, trips),
        "stopping_placebos": placebos,
    }
    stops, drivers = near.select(pl.sum("stops"), pl.n_unique("driver")).row(0)
    return tables, {"stopping_stops": stops, "stopping_drivers": drivers}


def _estimates(trips: pl.DataFrame, unit: str, terms: list[str]) -> pl.DataFrame:
    """A linear probability model over whole shifts. In bins, the lowest is the base."""
    if trips.height:
        # pyfixest would take far longer to sweep the effects out itself.
        given = trips.select(pl.col("stops", *terms).cast(pl.Float64))
        within = demeaned(given.to_numpy(), trips.select(_EFFECTS))
        trips = trips.with_columns(pl.DataFrame(within, given.columns, orient="row"))
    fit = regress(trips, "stops", terms, _EFFECTS, "driver_id")
    return fit.estimates_table(unit).drop("level").with_columns(trips=fit.observations)


def _placebo_table(
    trips: pl.DataFrame, forms: dict[str, list[str]], settings: Elasticity, seed: int
) -> pl.DataFrame:
    """For each form and placebo, the income term that lies furthest from zero."""
    rows = []
    for placebo, cut in placebo_trips(trips, local_stopping.HOURS[0], seed).items():
        for unit, terms in forms.items():
            slopes = absorbed_slopes(cut, "stops", terms, _EFFECTS, "driver")
            found = zip(terms, slopes.estimates, slopes.std_errors, strict=True) if slopes else ()
            incomes = [one for one in found if one[0].startswith("income")]
            rows.append((unit, placebo, *_worst(incomes)))
        pooled = local_stopping.pooled_elasticity(
            local_stopping.fit_windows(cut, settings.window_minutes)
        )
        rows.append(("local", placebo, *_worst([("income_elasticity", *pooled)])))
    return pl.DataFrame(rows, _PLACEBO_COLUMNS, orient="row").sort("unit", maintain_order=True)


def _worst(terms: list[tuple[str, float, float]]) -> tuple[str | float | bool | None, ...]:
    """With whether it passes, at Bonferroni's threshold for so many terms."""
    known = [one for one in terms if one[2] > 0]
    if not known:
        return (None,) * 4
    term, estimate, error = max(known, key=lambda one: abs(one[1]) / one[2])
    threshold = -ndtri(ndtr(-LARGEST_Z) / len(known))
    return term, estimate, error, bool(abs(estimate) <= threshold * error)


def _bins(name: str, amount: pl.Expr, edges: Sequence[float]) -> dict[str, pl.Expr]:
    return {
        f"{name}_{low:.12g}_{'up' if high == np.inf else f'{high:.12g}'}": amount.is_between(
            low, high, "left"
        )
        for low, high in pairwise([*sorted(set(edges)), np.inf])
    }
