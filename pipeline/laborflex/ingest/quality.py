"""What the cleaned trips say about the log as a whole: gaps in it, sampling, units, clocks."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import polars as pl

from laborflex.city.clock import hour_start, minutes_between
from laborflex.city.outages import find_outages, hourly_totals, outage_hours
from laborflex.city.places import place_of
from laborflex.config.schema import Config, Shifts
from laborflex.errors import InputError
from laborflex.ingest.levels import tally
from laborflex.ingest.log import Log
from laborflex.ingest.sampling import LONGEST_MINUTES, hides_trips
from laborflex.results import Section, counted

SAMPLED = "The log looks like a sample of trips, so its gaps may be missing trips and not breaks."
_SOON_MINUTES = 60
# In complete logs, over half of the trips have another soon after them.
_FOLLOWED_SHARE = 0.35
_ENOUGH_TRIPS = 50
_SWAP = (
    "--set columns.pickup_lon={pickup_lat} --set columns.pickup_lat={pickup_lon}, and the same for "
    "the dropoff"
)
_SWAP_PINGS = "--set columns.ping_lon={ping_lat} --set columns.ping_lat={ping_lon}"


@dataclass(frozen=True)
class Survey:
    """Small sums over cleaned trips."""

    by_file: pl.DataFrame
    hours: pl.DataFrame
    span: pl.DataFrame
    gaps: Counter[int]
    """By whole minutes."""
    drivers: int

    @classmethod
    def of(cls, trips: pl.DataFrame, config: Config) -> Self:
        minutes, miles, straight = pl.col("minutes"), pl.col("miles"), pl.col("straight_miles")
        is_next = pl.col("driver_id") == pl.col("driver_id").shift(-1)
        gap = pl.when(is_next).then(minutes_between("dropoff_at", pl.col("pickup_at").shift(-1)))
        trips = trips.with_columns(gap=gap, minutes=minutes_between("pickup_at", "dropoff_at"))
        signs = {
            "reversed": minutes < 0,
            "followed": pl.col("gap") <= _SOON_MINUTES,
            "outside": pl.col("outside_session"),
            "measured": (miles > 0) & (minutes > 0),
            "meters": (miles > 0) & (minutes > 0) & (miles > 10 * minutes),
            "compared": (miles > 0) & (straight > 0.5),
            "km": (straight > 0.5) & (miles > 1.6 * straight),
            "placed": straight.is_not_null(),
            "turned": straight.is_not_null() & _looks_turned(config),
        }
        marked = trips.select("file", **signs, trips=True)
        has_one_file = trips["file"].min() == trips["file"].max() and trips.height
        by_file = (
            marked.select(pl.first("file"), pl.exclude("file").sum())
            if has_one_file
            else marked.group_by("file").sum()
        )
        drivers = trips["driver_id"].rle().len()
        is_stray = trips["flag"].eq_missing("stray_date")
        trips = trips.select("vendor", "pickup_at", "dropoff_at", "gap").remove(is_stray)
        vendors = trips.select("vendor", "pickup_at").partition_by("vendor") or [trips]
        hours = pl.concat(
            own.select("vendor").head(1).join(hourly_totals(own), how="cross") for own in vendors
        )
        span = trips.select(pl.min("pickup_at"), pl.max("dropoff_at"))
        gaps = tally(trips["gap"].clip(0, LONGEST_MINUTES))
        return cls(by_file.cast(pl.Int64), hours, span, gaps, drivers)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            pl.concat([self.by_file, other.by_file]).group_by("file").sum(),
            pl.concat([self.hours, other.hours]).group_by("vendor", "hour").sum(),
            pl.concat([self.span, other.span]).select(pl.min("pickup_at"), pl.max("dropoff_at")),
            self.gaps + other.gaps,
            self.drivers + other.drivers,
        )

    def total(self, sign: str) -> int:
        return int(self.by_file[sign].sum())

    def sign_of_sampling(self, lengths: Counter[int], clock_minutes: int) -> str | None:
        """`lengths` counts trips by their minutes."""
        trips, followed = self.total("trips"), self.total("followed")
        if trips >= _ENOUGH_TRIPS and followed < _FOLLOWED_SHARE * trips:
            share = followed / trips
            return f"only {share:.0%} of trips have another of the same driver within an hour"
        if not clock_minutes and hides_trips(self.gaps, lengths):
            return "searches are short, yet many gaps are just long enough to hold another trip"
        return None


def _looks_turned(config: Config) -> pl.Expr:
    """With no bounds, the time zone's chief city shows roughly where points belong."""
    place = place_of(str(config.city.timezone))
    if config.city.bounds or not place:
        return pl.lit(False)
    lat, lon = place.lat, place.lon

    def away(x: str, y: str) -> pl.Expr:
        return (pl.col(x) - lon).abs() * math.cos(math.radians(lat)) + (pl.col(y) - lat).abs()

    turned = away("pickup_lat", "pickup_lon")
    return (turned < 25) & (away("pickup_lon", "pickup_lat") > 3 * turned + 10)


def check_reading(survey: Survey, logs: Sequence[Log]) -> list[str]:
    """Refuse logs that were more likely misread than dirty. Returns warnings."""
    trips, warnings = survey.total("trips"), []
    first = next(log for log in logs if log.feed.role in ("trips", "pings")).columns
    if 2 * survey.total("reversed") > trips and "dropoff_at" in first:
        raise InputError(
            f"{survey.total('reversed'):,} of {counted(trips, 'trip')} end before they start, so "
            "the pickup and dropoff times look reversed.\nIf so, pass "
            f"--set columns.pickup_at={first['dropoff_at']} "
            f"--set columns.dropoff_at={first['pickup_at']}."
        )
    if 2 * survey.total("outside") > trips:
        raise InputError(
            f"{survey.total('outside'):,} of {counted(trips, 'trip')} lie outside their driver's "
            "sessions.\nCheck that both files have the same ids, dates and time zone "
            "(input.times). To leave out an export's own, set sessions.from_export=false."
        )
    for signs in survey.by_file.sort("file").iter_rows(named=True):
        log = logs[signs["file"]]
        if 2 * signs["turned"] > signs["placed"]:
            swap = (_SWAP_PINGS if log.feed.role == "pings" else _SWAP).format_map(log.columns)
            raise InputError(
                f"longitude and latitude look swapped in {log.label}.\nIf so, pass {swap}. "
                "If not, give the city's place with city.bounds."
            )
        column, is_stated = log.columns.get("miles"), log.reading.distance_unit is not None
        if not is_stated and 2 * signs["meters"] > signs["measured"]:
            raise InputError(
                f"{column} in {log.label} would mean over 600 miles an hour, so it looks like "
                "metres.\nIf so, pass --set input.distance_unit=meters. If not, pass miles."
            )
        if not is_stated and _ENOUGH_TRIPS <= signs["compared"] < signs["km"] / 0.9:
            warnings.append(
                f"{column} in {log.label} is read as miles, but beside the coordinates it looks "
                "like kilometres. If it is, pass --set input.distance_unit=km."
            )
    return warnings


def describe_quality(
    survey: Survey, logs: Sequence[Log], lengths: Counter[int], clock_minutes: int, config: Config
) -> tuple[dict[str, object], list[Section], list[str]]:
    """Facts, sections and warnings."""
    zone, stated = str(config.city.timezone), config.ingest.sampled
    trips, (first, last) = survey.total("trips"), survey.span.row(0)
    if not trips:
        return {}, [], []
    totals = survey.hours.drop("vendor").group_by("hour").sum()
    # `breaks` looks again with the user's settings, on which this stage does not depend.
    outages = find_outages(totals, survey.hours, survey.drivers, zone, Shifts())
    silent, followed = outage_hours(outages).len(), survey.total("followed") / trips
    by_year = totals.group_by(hour_start(pl.col("hour"), zone).dt.year()).agg(pl.sum("trips"))
    years = sorted(year for year, count in by_year.iter_rows() if count > 0.01 * trips)
    shown = {
        "first pickup": f"{first:%Y-%m-%d %H:%M}",
        "last dropoff": f"{last:%Y-%m-%d %H:%M}",
        "times rounded to": f"{clock_minutes} minutes" if clock_minutes else "under 5 minutes",
        "trips with another within an hour": f"{followed:.0%}",
        "hours of outage": f"{silent:,}",
    }
    longest = outages.sort(pl.col("start_at") - pl.col("end_at"), "start_at").head(10)
    listed = longest.sort("start_at").select(
        pl.col("start_at", "end_at").dt.to_string("%Y-%m-%d %H:%M"),
        pl.col("vendor").fill_null("all"),
    )
    warnings = []
    sign = survey.sign_of_sampling(lengths, clock_minutes) if stated is None else None
    if sign:
        warnings.append(
            f"{sign}. The log looks like a random sample, and sampling makes false breaks. Use "
            "every trip of each driver, or if these are all, pass --set ingest.sampled=false."
        )
    if first > datetime.now(UTC):
        warnings.append(
            "the trips lie in the future. If their times are Stata's numbers, pass --set "
            "input.time_format=stata."
        )
    if silent > 0:
        warnings.append(
            f"the log, or a vendor's part of it, has {counted(silent, 'hour')} of outage. They do "
            "not count as time off, and shifts near them are marked as cut."
        )
    if clock_minutes > 0:
        warnings.append(
            f"times are rounded to {clock_minutes} minutes, so gaps are that coarse, and those "
            "near the threshold for a break are often misjudged."
        )
    if len(years) > 1 and any(log.feed.yearly_ids for log in logs):
        warnings.append(
            f"the trips span the years {', '.join(map(str, years))}, and New York draws new ids "
            "each year. One driver may appear as several, and one id may be several drivers."
        )
    facts = {
        "first_at": first.isoformat(),
        "last_at": last.isoformat(),
        "clock_minutes": clock_minutes,
        "outage_hours": silent,
        "followed_share": followed,
        "looks_sampled": bool(sign or stated),
    }
    sections = [
        Section(title="Quality", rows=[{"measure": k, "value": v} for k, v in shown.items()]),
        Section.of("Longest outages", listed),
    ]
    return facts, sections, warnings
