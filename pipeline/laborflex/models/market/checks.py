"""What must hold for inferred passengers, and their response to waits, to be believed."""

import numpy as np
import polars as pl

from laborflex.modelling.regression import WEAKEST_F
from laborflex.models.market.data import is_mean_day
from laborflex.models.market.demand import count_dates, rain_known
from laborflex.models.market.matching import INVERTED, Conditions
from laborflex.models.market.settings import Matching
from laborflex.models.market.table_cache import areas_of
from laborflex.models.market.vehicles import clock_hour
from laborflex.numerics.arrays import Floats
from laborflex.results import Check
from laborflex.verdicts.checks import at_least, at_most, has_failed
from laborflex.verdicts.common import log_checks, release_check, sign_check
from laborflex.verdicts.evidence import Evidence
from laborflex.verdicts.questions import Z

_MAP = at_least(1, "map_known", "Whether coordinates or settings give the map's size")
# With fewer, an empty cab passes a street corner less than twice an hour.
_DENSITY = at_least(10, "dense_fleet", "Cabs at work for each square mile, in the median hour")
_INVERTED = at_least(0.75, "hours_used", "Share of hours whose passengers could be inferred")
_TRIPS = at_most(0.1, "trips_fit", "Share by which the model misses the median hour's trips")
_UNSERVED = at_most(0.1, "few_give_up", "Share of inferred passengers who give up")
_OTHER_MAPS = at_most(0.1, "map_size", "Share by which another map and cruising speed move it")
_SAME_HOURS = at_least(
    0.8, "search_fits_trips", "Correlation of search times with those that the trips imply"
)
_IN_ORDER = at_least(
    0.4, "hours_in_order", "Least correlation of cabs, search or speed with the hour before"
)
_DATES = at_least(12, "dates", "Dates with inferred passengers")
_SIGNS = at_most(0, "sign_across_groups", "The highest estimate under other groups of hours")
# With fewer hours, a correlation says little.
_FEWEST_HOURS = 20
_RESTS_ON_GROUPS = "It rests on which hours are taken to share one level of demand."
_STRONG = at_least(WEAKEST_F, "strong_instrument", "First-stage F")
_STRONG_WITHIN = at_least(
    WEAKEST_F, "traffic_instrument", "First-stage F of traffic, within each hour of the day"
)
_RAIN = at_least(0.95, "rain_known", "Share of hours whose rain is known")
# With less effort, estimates from other seeds lie up to this many times as far apart as the
# bootstrap says. benchmarks/market_accuracy.py measures it.
_EFFORT, _UNDERSTATED = at_least(4000, "enough_effort", "Passengers simulated for a cell"), 3
_GROUPS = at_most(0.25, "hour_groups", "Share by which other groups of hours move it")


def screen(evidence: Evidence) -> list[Check]:
    tables, settings = evidence.tables, evidence.config.map
    is_known = "areas" in tables or bool(settings.width_miles and settings.length_miles)
    known = _MAP.require(
        1 if is_known else 0,
        "Nothing gives the size of the area that cabs search, and passengers are inferred from "
        "that.",
        "Use a street-hail log with coordinates, or set map.width_miles and map.length_miles.",
    )
    if not is_known:
        return [*log_checks(evidence), known]
    areas = areas_of(evidence.config, evidence.read("areas") if "areas" in tables else None)
    hours = (
        evidence.read("market_hours").filter("in_sample")
        if evidence.is_log
        else evidence.read("market.hours")
    )
    cabs = hours.select(pl.median("cabs")).item() or 0
    dense = _DENSITY.require(
        cabs / areas["width_miles"][0] / areas["length_miles"][0],
        "The cabs are too few for their map to be a whole street-hail market.",
        "Use the trips of the city's whole fleet.",
    )
    return [*log_checks(evidence), known, dense]


def passenger_checks(evidence: Evidence) -> list[Check]:
    hours = evidence.read("market.hours")
    inverted = hours.filter(status=INVERTED)
    *conditions, search = inverted.select("cabs", "miles", "mph", "search_minutes").to_numpy().T
    matches = Conditions(*conditions).matches(search)
    unserved = 1 - matches.sum() / inverted["passengers"].to_numpy().sum()
    remedy = "Use the trips of the city's whole fleet, on a map of its size."
    return [
        *screen(evidence),
        _INVERTED.require(
            inverted.height / hours.height,
            f"Passengers can be inferred for only {inverted.height:,} of {hours.height:,} hours.",
            remedy,
        ),
        _UNSERVED.require(
            unserved,
            "So many simulated passengers give up that these cabs cannot be the whole market on "
            "this map.",
            remedy,
        ),
        *_trip_checks(matches, inverted["trips"].cast(pl.Float64).to_numpy()),
        *_row_checks(inverted),
    ]


def _trip_checks(matches: Floats, trips: Floats) -> list[Check]:
    """Equation 1 in docs/market.md, where the table gives its trips."""
    known = trips > 0
    if not known.any():
        return []
    return [
        _TRIPS.require(
            np.median(np.abs(matches[known] / trips[known] - 1)),
            "The cabs, search times and trip lengths do not add up to the trips that were made.",
            "Check their units, and that each row's figures are of the same hour.",
        )
    ]


def _row_checks(hours: pl.DataFrame) -> list[Check]:
    """A column whose values belong to other rows can leave the median hour adding up."""
    rows = hours.with_columns(clock=clock_hour(pl.col("hour_at")))
    remedy, checks = "Check that each row's figures are of the same hour.", []
    pairs = rows.join(rows.with_columns(pl.col("clock") + 1), on="clock", maintain_order="left")
    orders = [
        _correlation(pairs, pl.col(name), pl.col(f"{name}_right"))
        for name in ("cabs", "search_minutes", "mph")
    ]
    if known := [value for value in orders if value is not None]:
        reason = "An hour's cabs, search time or speed has little to do with the hour before."
        checks.append(_IN_ORDER.require(min(known), reason, remedy))
    search, trips = pl.col("search_minutes"), pl.col("trips")
    implied = 60 * pl.col("cabs") / trips - 60 * pl.col("miles") / pl.col("mph")
    if not is_mean_day(hours):
        # The elasticity comes from differences between days, so those must agree.
        search, implied = (
            one - one.median().over(pl.col("clock") % 24) for one in (search, implied)
        )
    if (agreement := _correlation(rows.filter(trips > 0), search, implied)) is not None:
        reason = "Search times do not rise and fall as the cabs and their trips imply."
        checks.append(_SAME_HOURS.require(agreement, reason, remedy))
    return checks


def _correlation(rows: pl.DataFrame, one: pl.Expr, other: pl.Expr) -> float | None:
    """Spearman's. None with too few rows, or where either does not vary."""
    ranks = rows.select(one=one.round(9).rank(), other=other.round(9).rank()).to_numpy().T
    if rows.height < _FEWEST_HOURS or not np.ptp(ranks, axis=1).all():
        return None
    return float(np.corrcoef(ranks)[0, 1])


def map_check(value: float, others: Floats, slack: float = 0) -> Check:
    """A real city is no rectangle. `others` are the value on other maps."""
    return _OTHER_MAPS.prefer(
        np.abs(others - value).max(initial=0) / max(abs(value), slack, 1e-12),
        "It rests on the size of the simulated map, whose sides may be shorter or longer by "
        "market.map_doubt, and on how fast vacant cabs cruise.",
        "A survey of waits, or an app's record of requests, would settle it. market.map_doubt=0 "
        "declares that both the map and matching.cruise_speed are known.",
        *others,
    )


def groups_check(value: float, others: Floats, slack: float = 0) -> Check:
    return _GROUPS.prefer(
        np.abs(others - value).max(initial=0) / max(abs(value), slack, 1e-12),
        _RESTS_ON_GROUPS,
        "Leave market.hour_groups at its default, which gives each hour its own level.",
        *others,
    )


def is_current(evidence: Evidence) -> Check:
    return release_check("scale" in evidence.facts("estimate-market"), "estimate market")


def elasticity_checks(evidence: Evidence, value: float | None, error: float | None) -> list[Check]:
    remedy = (
        "Use a log with a core and outskirts (city.core), whose traffic moves waits from day to "
        "day. An equilibrium can assume one, with equilibrium.elasticity."
    )
    strength = evidence.read("market.fits").filter(unit="demand_iv")["first_stage_f"].item()
    checks = [
        is_current(evidence),
        _DATES.require(
            count_dates(evidence.read("market.hours")),
            "Demand's response shows only in differences between days, and there are too few.",
            "Use more dates. An equilibrium can assume one, with equilibrium.elasticity.",
        ),
        _STRONG.require(strength, "No instrument moves waits enough to trace out demand.", remedy),
    ]
    if value is None or has_failed(checks):
        return checks
    if "market.groupings" in evidence.tables:
        checks += _grouping_checks(evidence.read("market.groupings"), value, remedy)
    return [
        *checks,
        sign_check(-value, error, "Demand does not clearly fall as waits rise.", remedy),
        map_check(value, evidence.read("market.maps")["elasticity"].drop_nulls().to_numpy()),
        rain_check(evidence.read("market.hours")),
        effort_check(evidence, value, value + Z * (error or 0) * np.array([-1, 1])),
    ]


def effort_check(evidence: Evidence, value: float, limits: Floats) -> Check:
    return _EFFORT.prefer(
        evidence.config.section(Matching).effort,
        "The matching table is so noisy that its error cannot be measured well. The range is "
        f"{_UNDERSTATED} times as wide as the interval.",
        f"Raise matching.effort to {_EFFORT.threshold:,.0f} or more.",
        *(value + _UNDERSTATED * (limits - value)),
    )


def rain_check(hours: pl.DataFrame) -> Check:
    """It has no range: that would need rain's effect on speeds, which Table 10 does not give."""
    return _RAIN.prefer(
        rain_known(hours),
        "Hourly rain is not known. It slows traffic and brings passengers at once, so demand may "
        "respond to waits more strongly than any range here allows for.",
        "Give the rain of each hour, with weather.file.",
    )


def _grouping_checks(groupings: pl.DataFrame, value: float, remedy: str) -> list[Check]:
    """Every grouping can be wrong in one direction, so the range must reach one that needs none."""
    others = groupings["estimate"].drop_nulls().to_numpy()
    slope, error, strength = groupings.drop("hour_groups").to_numpy()[-1]
    return [
        _SIGNS.require(
            others.max(), "Its sign depends on which hours share one level of demand.", remedy
        ),
        _STRONG_WITHIN.require(strength, _RESTS_ON_GROUPS, remedy),
        groups_check(value, np.r_[others, slope - Z * error, slope + Z * error]),
    ]
