"""Cabs' ids from the names of their files, where no column holds them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import PurePosixPath

from laborflex.errors import InputError
from laborflex.files.times import parse_times
from laborflex.ingest.log import Log

_YEAR, _MONTH = r"(19|20)\d\d", "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SURE_DATES = (
    rf"(?<!\d){_YEAR}([-_. ]?)(0\d|1[0-2])\2[0-3]\d(?!\d)",
    rf"(?<!\d)[0-3]?\d([-_. ])[0-3]?\d\1{_YEAR}(?!\d)",
    rf"(?i)(?<!\d)[0-3]?\d([-_. ]?){_MONTH}\1{_YEAR}(?!\d)",
)
# These could as well be a cab's own number, so the file's pings must bear them out.
_LIKELY_DATE = re.compile(r"(?<!\d)(\d{8}|\d{6}|\d\d([-_.])\d\d\2\d\d(?![-_.]\d\d(?!\d)))(?!\d)")
_FORMATS = {6: ("%y%m%d", "%d%m%y", "%m%d%y"), 8: ("%d%m%Y", "%m%d%Y")}
_FILES_TRIED = 15
# An id that lasts no longer than this may be one day's file. A log must be longer to show it.
DAY_SECONDS, _LONGER_LOG_SECONDS = 26 * 3600, 36 * 3600


def ids_of(logs: Sequence[Log]) -> list[str]:
    """Each file's name without any date in it, or its folder's if no more is left."""
    tried = [] if not logs or logs[0].reading.driver else logs[:: len(logs) // _FILES_TRIED + 1]
    places = Counter(_place_of_date(log) for log in tried if _LIKELY_DATE.search(_undated(log)))
    place = next((at for at, count in places.items() if 2 * count > places.total()), None)
    return [_id_of(log, place) for log in logs]


def _names(log: Log) -> tuple[str, str]:
    entry = log.source.entry
    path = PurePosixPath(entry.members[-1]) if entry.members else entry.path
    return re.sub(r"(\.[A-Za-z]\w{0,6})+$", "", path.name), path.parent.name


def _undated(log: Log) -> str:
    stem = _names(log)[0]
    return next((re.sub(date, "", stem) for date in _SURE_DATES if re.search(date, stem)), stem)


def _middle_times(log: Log) -> list[datetime]:
    """Of the file's first pings. Whether the day or the month comes first is not yet settled."""
    cells = log.source.sample(log.columns.get("ping_date", log.columns["ping_at"]))
    middle = parse_times(cells, None)["clock"].median()
    middles = [middle] if isinstance(middle, datetime) else []
    for cell in cells.drop_nulls().slice(cells.count() // 2, 1):
        if found := re.match(r"\s*(\d\d?)[-./](\d\d?)[-./](?:19|20)?(\d\d)(?!\d)", str(cell)):
            for form in ("%d %m %y", "%m %d %y"):
                with suppress(ValueError):
                    noon = datetime.strptime(" ".join(found.groups()), form).replace(hour=12)
                    middles.append(noon)
    return middles


def _place_of_date(log: Log) -> int | None:
    """Which of the name's numbers is the day of the file's pings, counted back from the last."""
    middles = _middle_times(log)
    for place, found in enumerate(reversed([*_LIKELY_DATE.finditer(_undated(log))])):
        digits = re.sub(r"\D", "", found[0])
        for form in _FORMATS[len(digits)]:
            with suppress(ValueError):
                # The name and the pings may be in different time zones.
                day = datetime.strptime(digits, form)
                if any(-12 <= (middle - day) / timedelta(hours=1) <= 36 for middle in middles):
                    return place
    return None


def _id_of(log: Log, place: int | None) -> str:
    stem, folder = _names(log)
    if stated := log.reading.driver:
        return {"{file}": stem, "{folder}": folder}.get(stated, stated)
    name = _undated(log)
    numbers = [*_LIKELY_DATE.finditer(name)][::-1]
    if place is not None and place < len(numbers):
        name = name[: numbers[place].start()] + name[numbers[place].end() :]
    if log.feed.preset == "san-francisco":
        name = name.removeprefix("new_")
    return name.strip("-_. ") or folder or stem


def some_ids(logs: Sequence[Log]) -> str:
    """Empty unless ids came from names."""
    return ", ".join(sorted({log.reading.driver for log in logs if log.reading.driver})[:3])


def check_spans(
    logs: Sequence[Log], counts: Counter[str], log_seconds: float, is_stated: bool
) -> list[str]:
    """A date that was left in the names makes several cabs of each. Returns warnings."""
    if not (ids := some_ids(logs)) or log_seconds <= _LONGER_LOG_SECONDS:
        return []
    found = f"the ids come from the files' names, as in {ids}, and"
    remedy = (
        "If the names hold dates, write those like 2013-01-31, or give each cab a folder and pass "
        "--set 'input.driver={folder}'."
    )
    are_days = counts["cabs_of_a_day"] > 0.8 * counts["cabs"]
    if are_days and not is_stated:
        raise InputError(
            f"{found} most last a day or less of a longer log.\n{remedy} If each file is a "
            "different cab, pass --set 'input.driver={file}'."
        )
    if are_days or 2 * counts["cab_seconds"] < counts["cabs"] * log_seconds:
        return [f"{found} last for only part of the log, so one cab may have several. {remedy}"]
    return []
