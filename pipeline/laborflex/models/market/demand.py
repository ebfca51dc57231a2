"""Passengers recovered from cabs' search times, and how they respond to waits and to rain."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from laborflex.modelling.regression import WEAKEST_F, Regression, demeaned, regress
from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.settings import EACH_HOUR
from laborflex.models.market.vehicles import clock_hour, day_of

_RAIN_EFFECTS = {"none": [], "hour": ["hour"], "hour_and_day": ["hour", "day"]}
# An hour is dry, or its rain is light, moderate or heavy.
_RAIN_INCHES = (0.0, 0.1, 0.3)


def recover(hours: pl.DataFrame, matching: Matching) -> pl.DataFrame:
    """Add `passengers`, `wait_minutes` and a `status`."""
    values = hours.select("cabs", "miles", "mph", "search_minutes").to_numpy().T
    has_trips = (values[:3] > 0).all(axis=0) & np.isfinite(values[3])
    found = np.full((2, hours.height), np.nan)
    statuses = np.full(hours.height, "no_trips", dtype=object)
    conditions = Conditions(*values[:3]).where(has_trips)
    found[0, has_trips], found[1, has_trips], statuses[has_trips] = matching.invert(
        conditions, values[3, has_trips]
    )
    return hours.with_columns(
        passengers=pl.Series(found[0]).fill_nan(None),
        wait_minutes=pl.Series(found[1]).fill_nan(None),
        status=pl.Series(statuses.tolist(), dtype=pl.String),
    )


def with_rain(hours: pl.DataFrame, weather: pl.DataFrame | None) -> pl.DataFrame:
    """Add `rain_inches`, which is null without a reading for that very hour."""
    if weather is None:
        return hours.with_columns(rain_inches=pl.lit(None, pl.Float64))
    rain = (
        weather.filter(span="hour")
        .group_by(clock=clock_hour(pl.col("start_at")))
        .agg(pl.max("rain_inches").cast(pl.Float64))
    )
    rows = hours.with_columns(clock=clock_hour(pl.col("hour_at")))
    return rows.join(rain, on="clock", how="left", maintain_order="left").drop("clock")


def rain_known(hours: pl.DataFrame) -> float:
    """The share of equation 2's hours that have a reading."""
    rows = hours.drop_nulls("passengers")
    return rows["rain_inches"].count() / rows.height if "rain_inches" in rows else 0


def _regressors(hours: pl.DataFrame) -> pl.DataFrame:
    at = pl.col("hour_at")
    return hours.with_columns(
        log_passengers=pl.col("passengers").log(),
        log_wait=pl.col("wait_minutes").log(),
        hour=at.dt.hour(),
        day=at.dt.weekday(),
        date=day_of(clock_hour(at)),
    ).drop_nulls("passengers")


def count_dates(hours: pl.DataFrame) -> int:
    """The clusters of demand's standard errors."""
    return _regressors(hours)["date"].n_unique()


def _design(
    hours: pl.DataFrame, groups: Sequence[int], shift_change: Sequence[int]
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """The rows, the effects and the instruments."""
    hour, speed = pl.col("hour"), pl.col("mph_outside")
    rows = _regressors(hours).with_columns(
        group=pl.lit(pl.Series(groups, dtype=pl.Int8)).search_sorted(hour, "right") % len(groups),
        shift_change=hour.is_in(list(shift_change)),
        log_mph_outside=pl.when(speed > 0).then(speed.log()),
        # Rain slows traffic and brings passengers. Hours with no reading are a class of their own.
        rain=pl.sum_horizontal(
            (pl.col("rain_inches") > edge).cast(pl.Int8).fill_null(-1) for edge in _RAIN_INCHES
        ),
    )
    if len(groups) == len(EACH_HOUR):
        # The hours' effects absorb the shift change. A wet day has slow traffic and high demand.
        return rows, ["group", "date", "rain"], ["log_mph_outside"]
    has_speeds = 2 * rows["log_mph_outside"].count() > rows.height
    tools = ["shift_change", "log_mph_outside"] if has_speeds else ["shift_change"]
    return rows, ["group", "rain"], tools


def fit_demand(
    hours: pl.DataFrame, groups: Sequence[int], shift_change: Sequence[int], *, ols: bool = False
) -> Regression:
    """By 2SLS on the shift change and the speed outside the core."""
    rows, effects, tools = _design(hours, groups, shift_change)
    return regress(rows, "log_passengers", ["log_wait"], effects, "date", [] if ols else tools)


def quick_slope(hours: pl.DataFrame, groups: Sequence[int], shift_change: Sequence[int]) -> float:
    """The estimate of `fit_demand` alone, for where that is known to exist."""
    rows, effects, tools = _design(hours, groups, shift_change)
    rows = rows.drop_nulls(tools)
    values = rows.select(pl.col("log_passengers", "log_wait", *tools).cast(pl.Float64)).to_numpy()
    within = demeaned(values, rows.select(effects))
    fitted = within[:, 2:] @ np.linalg.lstsq(within[:, 2:], within[:, 1])[0]
    return float(fitted @ within[:, 0] / (fitted @ within[:, 1]))


def usable(fit: Regression) -> float | None:
    """The 2SLS estimate, if its first stage is strong and it slopes down."""
    return (
        float(fit.estimates[0]) if fit.estimates[0] < 0 and fit.first_stage_f >= WEAKEST_F else None
    )


def _other_groups(groups: Sequence[int]) -> Iterator[tuple[int, ...]]:
    yield tuple(groups)
    for edge in groups:
        for moved in {(edge - 1) % 24, (edge + 1) % 24} - {*groups}:
            yield tuple(sorted({*groups, moved} - {edge}))


def groupings(
    hours: pl.DataFrame, groups: Sequence[int], shift_change: Sequence[int]
) -> pl.DataFrame:
    """The estimate with each edge of a group an hour away, and last with no groups."""
    rows = []
    for starts in [*sorted(_other_groups(groups)), EACH_HOUR]:
        fit = fit_demand(hours, starts, shift_change)
        name = "each hour" if starts == EACH_HOUR else ", ".join(map(str, starts))
        rows.append((name, fit.estimates[0], fit.std_errors[0], fit.first_stage_f))
    names = ["hour_groups", "estimate", "std_error", "first_stage_f"]
    return pl.DataFrame(rows, names, orient="row").fill_nan(None)


def rain_check(hours: pl.DataFrame) -> pl.DataFrame | None:
    """Table 10. None without both wet and dry hours."""
    rows = _regressors(hours).with_columns(rain=pl.col("rain_inches") > 0).drop_nulls("rain")
    if rows["rain"].n_unique() < 2:
        return None
    fits = [
        (outcome, name, regress(rows, outcome, ["rain"], effects, "date"))
        for outcome in ("log_passengers", "log_wait")
        for name, effects in _RAIN_EFFECTS.items()
    ]
    return pl.DataFrame(
        [
            (outcome, name, fit.estimates[0], fit.std_errors[0], fit.observations)
            for outcome, name, fit in fits
        ],
        ["outcome", "effects", "estimate", "std_error", "hours"],
        orient="row",
    ).fill_nan(None)
