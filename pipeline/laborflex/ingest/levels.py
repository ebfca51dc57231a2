"""What is usual in a log: its level of pay, its currency, and the dates that it covers."""

import math
from collections import Counter
from datetime import date, timedelta
from itertools import accumulate, pairwise

import numpy as np
import polars as pl

from laborflex.city.currency import currency_marked, currency_of
from laborflex.config.schema import Config
from laborflex.ingest.columns import currency_named
from laborflex.ingest.log import Log

# Fares are counted in this many steps to a power of ten.
FARE_STEPS = 20
# Dollars for a minute with a passenger. American taxis take about one.
_DOLLAR_RANGE = (0.05, 5)
_USUAL_MINUTES, _USUAL_MILES = 12, 2.5
# The shortest silence before a stray. A small log is often one person's, who may take weeks off.
_STRAY_DAYS, _SMALL_LOG_STRAY_DAYS, _SMALL_LOG = 7, 28, 100


def tally(numbers: pl.Series) -> Counter[int]:
    """Counts of whole numbers that lie close together. They add up over any split of the rows."""
    values = numbers.drop_nulls().cast(pl.Int64).to_numpy()
    if not values.size:
        return Counter()
    lowest = int(values.min())
    counts = np.bincount(values - lowest)
    return Counter({lowest + int(at): int(counts[at]) for at in np.flatnonzero(counts)})


def ranked(counts: Counter[int], rank: int) -> int:
    """The value that has `rank` others before it."""
    values = sorted(counts)
    totals = accumulate(counts[value] for value in values)
    return next(value for value, total in zip(values, totals, strict=True) if total > rank)


def median(counts: Counter[int]) -> int | None:
    return ranked(counts, counts.total() // 2) if counts else None


def pay_scale(
    fares: Counter[int], minutes: Counter[int], currency: str | None, config: Config
) -> float:
    """The power of ten nearest to the pay for a minute with a passenger. For dollars it is 1."""
    if config.ingest.pay_scale:
        return config.ingest.pay_scale
    tariff, step = config.tariff, median(fares)
    if step is not None:
        level = 10 ** ((step + 0.5) / FARE_STEPS) / ((median(minutes) or _USUAL_MINUTES) + 0.5)
    elif tariff.given:
        level = (tariff.base + _USUAL_MILES * tariff.per_mile) / _USUAL_MINUTES + tariff.per_minute
    else:
        return 1.0
    if currency == "USD" and _DOLLAR_RANGE[0] <= level < _DOLLAR_RANGE[1]:
        return 1.0
    return 10.0 ** min(max(round(math.log10(level)), -3), 6)


def currencies_in(log: Log, marks: Counter[str]) -> Counter[str]:
    """`marks` are from the log's currency column, or from its fares. `fare_usd` outranks both."""
    if named := currency_named(log.supplied.get("fare", "")):
        return Counter([named])
    found = Counter[str]()
    for mark, count in marks.items():
        if code := currency_marked(mark):
            found[code] += count
    return found


def choose_currency(found: Counter[str], days: Counter[int], config: Config) -> str | None:
    if config.city.currency or found:
        return config.city.currency or min(found, key=lambda code: (-found[code], code))
    middle = date(1970, 1, 1) + timedelta(days=median(days) or 0)
    return currency_of(str(config.city.timezone), middle)


def usual_days(days: Counter[int]) -> tuple[int, int] | None:
    """The first and last day since 1970 on which a trip is no stray. None with too few to tell.

    Strays are a few trips at either end, beyond a silence far longer than any in the rest.
    """
    trips, known = days.total(), sorted(days)
    if trips < 4:
        return None
    few = max(1, min(5, trips // 8), trips // 100)
    first, last = ranked(days, few), ranked(days, trips - 1 - few)
    gaps = [later - day for day, later in pairwise(known) if first <= day < last]
    shortest = _SMALL_LOG_STRAY_DAYS if trips < _SMALL_LOG else _STRAY_DAYS
    reach = max(shortest, (last - first) // 10, 3 * max(gaps, default=0))
    for day in known:
        last = day if last < day <= last + reach else last
    for day in reversed(known):
        first = day if first - reach <= day < first else first
    return first - reach, last + reach


def day_number(time: str) -> pl.Expr:
    return pl.col(time).dt.epoch("us") // 86_400_000_000


def is_stray(time: str, usual: tuple[int, int] | None) -> pl.Expr:
    return ~day_number(time).is_between(*usual) if usual else pl.repeat(False, pl.len())
