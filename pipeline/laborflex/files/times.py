"""Times as people write them: ISO, US or European dates, 12-hour clocks, offsets, epochs."""

from datetime import datetime, timedelta
from typing import Literal

import polars as pl

from laborflex.city.clock import by_daily_offsets
from laborflex.files.zone_letters import offsets_by_letters

DateOrder = Literal["mdy", "dmy", "ymd"]
DATE_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")

# The starts of their names in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    *("jan jän ene gen", "feb fev fév", "mar mär mrz maa mrt", "apr abr avr", "may mai mag mei"),
    *("jun juin giu", "jul juil lug", "aug ago aoû aou", "sep set", "oct okt out ott", "nov"),
    "dec dez dic déc",
)
_MONTH_NUMBERS = {name: at for at, names in enumerate(_MONTHS, start=1) for name in names.split()}
_WRITTEN = (
    r"(?i)^(?<first>\d{1,4}|\p{L}{3,10})(?<mark>[-/. ])\s*(?<second>\d{1,2}|\p{L}{3,10})[-/., ]+"
    r"(?<third>\d{1,4})(?:\.? at |\.? |[T,:_ ]+)(?<hour>\d{1,2})[:.h](?<minute>\d{2})"
    r"(?:[:.](?<seconds>\d{2}(?:[.,]\d+)?))?\s*(?:(?<half>[ap])\.? ?m\b\.?)?\s*"
    r"(?:(?:UTC|GMT)?(?<sign>[-+])(?<zone_hours>\d{1,2}):?(?<zone_minutes>\d{2})?"
    r"(?:\s*[a-z]{3,5}|\s*[(\[].*[)\]])?|(?<letters>Z|[a-z]{3,5}))?$"
)
# Other spellings, as the above. They are tried only on what is still unread.
_RESPELLINGS = {
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +": "",
    r"(?i)(\d)(st|nd|rd|th)\b": "${1}",
    r"^(\d{1,2})(\p{L}{3})(\d{2,4})": "${1} ${2} ${3}",
    r"^(\p{L}{3}) +(\d{1,2}) ([\d:]+)( [A-Z]{3,5}| [-+]\d{4})? (\d{4})$": "$1 $2 $5 ${3}${4}",
    r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _]?(\d\d):?(\d\d)(?::?(\d\d))": "$1-$2-$3 $4:$5:$6",
    r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _](\d\d?):?(\d\d)": "$1-$2-$3 $4:$5",
    r"^(\d{4})年(\d+)月(\d+)日\s*": "$1-$2-$3 ",
}
# Placeholders such as 1900-01-01, 1970-01-01 and 9999-12-31 are not the times of trips.
_PLAUSIBLE = (datetime(1971, 1, 1), datetime(2099, 1, 1))
NAME_FORMAT = "set input.time_format to their format, such as '%d.%m.%Y %Hh%M' or excel"
# Clocks that are stored as a count: where each starts, and the microseconds in its unit.
COUNTED = {"stata": (datetime(1960, 1, 1), 1e3), "excel": (datetime(1899, 12, 30), 86_400e6)}


def parse_times(
    values: pl.Series,
    order: DateOrder | None,
    *,
    as_shown: bool = False,
    form: str | None = None,
    zone: str | None = None,
) -> pl.DataFrame:
    """`clock`, null if unreadable, and `is_utc`: whether the value gave its own zone.

    `as_shown` leaves the clock as it is written, whatever its zone. `form` is input.time_format.
    The city's `zone` gives letters such as CST their meaning.
    """
    if not values.count():
        return _times(pl.Series(dtype=pl.Datetime("us")).clear(values.len()), is_utc=False)
    if isinstance(values.dtype, pl.Datetime):
        is_utc = values.dtype.time_zone is not None
        clock = values.dt.convert_time_zone("UTC") if is_utc and not as_shown else values
        times = _times(clock.dt.replace_time_zone(None).dt.cast_time_unit("us"), is_utc)
    elif values.dtype.is_numeric() and form is None and not _is_compact(values):
        times = _times(_from_epoch(values.cast(pl.Float64)), is_utc=True)
    elif form is None and (epochs := _all_epochs(values)) is not None:
        times = _times(epochs, is_utc=True)
    else:
        text = as_written(values)
        times = _from_stated(text, form, as_shown) if form else _times(_from_iso(text), False)
        for read in (_from_written, _from_respelt):
            rest = times["clock"].is_null() & text.is_not_null()
            if rest.any():
                written = read(text.filter(rest), order, as_shown, zone)
                times = pl.DataFrame(
                    column.scatter(rest.arg_true(), written[column.name]) for column in times
                )
    return times.with_columns(pl.when(pl.col("clock").is_between(*_PLAUSIBLE)).then("clock"))


def _all_epochs(values: pl.Series) -> pl.Series | None:
    """Text that holds nothing but epochs needs none of the slow patterns."""
    if values.dtype != pl.String or not values.head(1).cast(pl.Float64, strict=False).count():
        return None
    epochs = _from_epoch(values.cast(pl.Float64, strict=False))
    return epochs if epochs.count() == values.count() else None


def _is_compact(numbers: pl.Series) -> bool:
    """20230314080000 is no epoch in any unit."""
    return bool(numbers.cast(pl.Float64).is_between(1.9e13, 2.1e13).any())


def as_written(values: pl.Series) -> pl.Series:
    text = values.cast(pl.String)
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text


def from_count(counts: pl.Series, kind: str) -> pl.Series:
    start, unit = COUNTED[kind]
    # A fraction of a day can fall just short of the second.
    milliseconds = (counts.cast(pl.Float64, strict=False) * (unit / 1e3)).round()
    since = pl.when(milliseconds.abs() < 1e13).then(milliseconds).cast(pl.Int64)
    return pl.select(pl.lit(start) + pl.duration(milliseconds=since, time_unit="us")).to_series()


def at_midnight(values: pl.Series, form: str | None = None) -> pl.Series:
    """Plain dates as the times at which they start. Other values stay as they are."""
    if form and values.dtype == pl.String and _from_stated(values, form, False)["clock"].count():
        return values
    if values.dtype == pl.Date:
        return values.cast(pl.Datetime("us"))
    if isinstance(values.dtype, pl.Datetime):
        return values
    compact = as_written(values).str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3")
    return compact.str.replace(r"^(\w+[-/. ]+\w+[-/., ]+\d+|\d+\p{L}{3}\d+)$", "$1 00:00")


def date_readings(text: pl.Series, form: str | None = None) -> pl.DataFrame:
    """Each value such as 03/04/13, beside its reading in every order."""
    rest = text.filter(parse_times(text, None, as_shown=True, form=form)["clock"].is_null())
    if rest.is_empty():
        return pl.DataFrame(schema={"text": pl.String} | dict.fromkeys(DATE_ORDERS, pl.Datetime))
    readings: dict[str, pl.Series] = {
        order: parse_times(rest, order, as_shown=True)["clock"] for order in DATE_ORDERS
    }
    return pl.DataFrame({"text": rest, **readings}).filter(
        pl.any_horizontal(pl.col(DATE_ORDERS).is_not_null()),
    )


def localise(times: pl.DataFrame, zone: str) -> pl.DataFrame:
    """The instant `at`, and `doubt_minutes`: how far off its other reading is, in a clock change.

    A repeated time is first read as the earlier one, and a skipped time as if the clock had not
    yet been put forward.
    """
    clock, is_utc = pl.col("clock"), pl.col("is_utc")
    local = pl.lit(_in_zone(times["clock"], zone))
    instant = clock.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    at = pl.when(is_utc).then(instant).otherwise(local) if times["is_utc"].any() else local
    times = times.with_columns(at=at)
    no_doubt = pl.repeat(0, times.height, dtype=pl.Int16, eager=True)
    if times["at"].null_count() == times["clock"].null_count():
        return times.select("at", doubt_minutes=no_doubt)

    def reading(end: Literal["earliest", "latest"], hours: int = 0) -> pl.Expr:
        moved = clock + timedelta(hours=hours)
        return moved.dt.replace_time_zone(zone, ambiguous=end, non_existent="null")

    first = pl.coalesce("at", reading("earliest"), reading("earliest", -3) + timedelta(hours=3))
    other = pl.coalesce("at", reading("latest"), reading("latest", 3) - timedelta(hours=3))
    doubt = (other - first).dt.total_minutes().fill_null(0).cast(pl.Int16)
    rows = times["at"].is_null().arg_true()
    changed = times[rows].select(at=first, doubt=doubt)
    return times.select(
        at=times["at"].scatter(rows, changed["at"]),
        doubt_minutes=no_doubt.scatter(rows, changed["doubt"]),
    )


def _in_zone(clock: pl.Series, zone: str) -> pl.Series:
    """Null in a clock change."""
    return by_daily_offsets(
        clock, lambda some: some.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
    )


def _times(clock: pl.Series, is_utc: bool) -> pl.DataFrame:
    return pl.DataFrame({"clock": clock, "is_utc": pl.repeat(is_utc, clock.len(), eager=True)})


def _from_iso(text: pl.Series) -> pl.Series:
    clock = text.str.to_datetime("%Y-%m-%d %H:%M:%S", time_unit="us", strict=False, cache=False)
    # polars reads 13-01-05 as a date in the year 13.
    return pl.select(pl.when(clock >= _PLAUSIBLE[0]).then(clock)).to_series()


def _from_epoch(numbers: pl.Series) -> pl.Series:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by size."""
    number = pl.lit(numbers)
    microseconds = pl.coalesce(
        pl.when(number.is_between(3e8 * scale, 4e9 * scale)).then(number * (1e6 / scale))
        for scale in (1, 1e3, 1e6, 1e9)
    )
    return pl.select(microseconds.round().cast(pl.Int64).cast(pl.Datetime("us"))).to_series()


def _from_stated(text: pl.Series, form: str, as_shown: bool) -> pl.DataFrame:
    if form in COUNTED:
        clock = from_count(text.str.replace(",", ".", literal=True), form)
    elif form == "unix":
        return _times(_from_epoch(text.cast(pl.Float64, strict=False)), is_utc=True)
    else:
        clock = text.str.to_datetime(form, time_unit="us", strict=False)
        if as_shown and "%z" in form:
            return _times(_without_offsets(text, form), is_utc=True)
    is_utc = getattr(clock.dtype, "time_zone", None) is not None
    clock = clock.dt.replace_time_zone(None)
    return _times(pl.select(pl.when(clock >= _PLAUSIBLE[0]).then(clock)).to_series(), is_utc)


def _without_offsets(text: pl.Series, form: str) -> pl.Series:
    shown = text.str.replace(r"[-+]\d\d:?\d\d$", "+0000")
    return shown.str.to_datetime(form, time_unit="us", strict=False).dt.replace_time_zone(None)


def _from_respelt(
    text: pl.Series, order: DateOrder | None, as_shown: bool, zone: str | None
) -> pl.DataFrame:
    text = text.str.normalize("NFKC")
    for pattern, replacement in _RESPELLINGS.items():
        text = text.str.replace(pattern, replacement)
    return _from_written(text, order, as_shown, zone)


def _from_written(
    text: pl.Series, order: DateOrder | None, as_shown: bool, zone: str | None
) -> pl.DataFrame:
    parts = text.str.extract_groups(_WRITTEN).struct.unnest()
    hour, half = _number("hour"), pl.col("half").str.to_lowercase()
    hour = (
        pl.when(half.is_null() & (hour < 24))
        .then(hour)
        .when(half.is_not_null() & (hour <= 12))
        .then(hour % 12 + pl.when(half == "p").then(12).otherwise(0))
    )
    seconds = pl.col("seconds").str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)
    minutes = 60 * hour + _number("minute") - (0 if as_shown else _offset(zone))
    clock = _date(order).cast(pl.Datetime("us")) + pl.duration(
        minutes=minutes, microseconds=(seconds * 1e6).round().cast(pl.Int64)
    )
    epoch = _from_epoch(text.cast(pl.Float64, strict=False))
    return parts.select(
        clock=pl.when((_number("minute") < 60) & (seconds < 61)).then(clock).otherwise(epoch),
        is_utc=pl.coalesce("sign", "letters").is_not_null() | epoch.is_not_null(),
    )


def _offset(zone: str | None) -> pl.Expr:
    """Minutes east of UTC. Null for letters that name no known zone."""
    letters = pl.col("letters").str.to_uppercase()
    minutes = 60 * _number("zone_hours") + _number("zone_minutes").fill_null(0)
    return (
        pl.when(letters.is_not_null())
        .then(letters.replace_strict(offsets_by_letters(zone), default=None, return_dtype=pl.Int64))
        .when(sign="-")
        .then(-minutes)
        .otherwise(minutes.fill_null(0))
    )


def _number(part: str) -> pl.Expr:
    return pl.col(part).cast(pl.Int64, strict=False)


def _month_named(part: str) -> pl.Expr:
    name = pl.col(part).str.to_lowercase().str.extract(r"^(jui.|...)")
    return name.replace_strict(_MONTH_NUMBERS, default=None, return_dtype=pl.Int64)


def _date(stated: DateOrder | None) -> pl.Expr:
    """A long year or a month's name gives the order. Otherwise it is the stated one."""
    short_year_first = (pl.col("mark") == "-") & (pl.col("third").str.len_chars() == 2)
    order = (
        pl.when(_number("first") > 99)
        .then(pl.lit("ymd"))
        .when(_month_named("first").is_not_null())
        .then(pl.lit("mdy"))
        .when(_month_named("second").is_not_null())
        .then(pl.lit("dmy"))
        .when(short_year_first | (stated != "ymd"))
        .then(pl.lit(stated, dtype=pl.String))
    )
    first, second, third = (
        pl.coalesce(_number(part), _month_named(part)) for part in ("first", "second", "third")
    )
    year: pl.Expr = pl.when(order == "ymd").then(first).when(order.is_not_null()).then(third)
    year = pl.when(year < 70).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
    month = pl.when(order == "mdy").then(first).otherwise(second)
    day = pl.when(order == "mdy").then(second).when(order == "dmy").then(first).otherwise(third)
    return pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
