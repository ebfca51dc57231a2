"""How the logs were read, for the summary: their columns, statuses and money."""

from collections import Counter
from collections.abc import Sequence

from laborflex.config.schema import Columns, Config
from laborflex.ingest import candidates
from laborflex.ingest.flags import Contents
from laborflex.ingest.log import Log
from laborflex.ingest.parse import Cells
from laborflex.ingest.statuses import meaning_of
from laborflex.results import Section, counted

MARKED_TIMES = (
    "Times that carry a zone, such as Z, are taken at their word. If they are really local times, "
    "pass --set input.times=local."
)
_MOST_LISTED = 30
_MOST_STATUSES = 12


def columns_read(logs: Sequence[Log]) -> Section:
    sources: dict[str, dict[str, None]] = {name: {} for name in Columns.model_fields}
    for log in logs:
        units = {"miles": log.reading.distance_unit, "trip_seconds": log.reading.duration_unit}
        for name, column in log.columns.items():
            sources[name][f"{column}, in {units[name]}" if units.get(name) else column] = None
    rows = [
        {"column": name, "from": " or ".join(found)} for name, found in sources.items() if found
    ]
    return Section(title="Columns read", rows=rows)


def columns_not_read(logs: Sequence[Log]) -> Section:
    free = _free(logs)
    rows = [
        {"columns": ", ".join(found), "could be": name} for name, found in _likely(logs).items()
    ]
    hinted = {column for found in _likely(logs).values() for column in found}
    if others := [column for column in free if column not in hinted]:
        rows.append({"columns": _listed(others, _MOST_LISTED), "could be": "-"})
    return Section(title="Columns not read", rows=rows)


def _free(logs: Sequence[Log]) -> list[str]:
    return list(
        {column: None for log in logs for column in candidates.not_read(log.source, log.columns)}
    )


def _likely(logs: Sequence[Log]) -> dict[str, list[str]]:
    """For each of our columns that no log has, the unread ones that it might be."""
    read, free = {name for log in logs for name in log.columns}, _free(logs)
    if any(log.reading.driver for log in logs):
        read.add("driver_id")
    if logs[0].feed.role == "pings":
        return {}
    likely = {
        name: candidates.by_name(name, free) for name in Columns.model_fields if name not in read
    }
    likely |= {name: found for log in logs for name, found in log.unused.items()}
    return {name: found for name, found in likely.items() if found}


def left_out(logs: Sequence[Log], skipped: Sequence[str]) -> list[str]:
    """Warnings about tables and columns that are not read."""
    warnings = []
    has_pings = logs[0].feed.role == "pings"
    if skipped:
        lack = "pings" if has_pings else "pickup or dropoff times"
        warnings.append(f"left out, with no {lack}: {_listed(skipped, 10)}.")
    if has_pings:
        return warnings
    synonyms = {name for log in logs for name in log.unused}
    meant = {n: found for n, found in _likely(logs).items() if n in (*synonyms, "fare", "status")}
    if meant:
        listed = ", ".join(f"{' or '.join(found[:4])} for {name}" for name, found in meant.items())
        choice = (
            ", take synonyms with --set input.synonyms=true, or none with false" if synonyms else ""
        )
        warnings.append(
            f"some columns are not read, but may be meant: {listed}. Name one with --set "
            f"columns.NAME=COLUMN{choice}."
        )
    return warnings


def _listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (", and more" if len(names) > most else "")


def statuses_met(cells: Cells, config: Config) -> tuple[Section, list[str]]:
    rows, doubtful = [], Counter[str]()
    for status, count in sorted(cells.statuses.items(), key=lambda pair: (-pair[1], pair[0])):
        meaning, untimed = (
            meaning_of(status, config.input.completed),
            cells.untimed_statuses[status],
        )
        taken = {str(meaning): count}
        if meaning == "not known":
            taken = {
                "trip, though not known": count - untimed,
                "cancelled, having no times": untimed,
            }
            doubtful[status] = count - untimed
        rows += [{"status": status, "taken as": as_, "rows": n} for as_, n in taken.items() if n]
    warnings = []
    if doubtful.total() and len(cells.statuses) > 1:
        warnings.append(
            "list the statuses that are trips with --set input.completed=A,B. "
            f"{counted(doubtful.total(), 'row')} with a status that is not known count as trips, "
            f"such as {doubtful.most_common(1)[0][0][:40]!r}."
        )
    return Section(title="Statuses", rows=rows[:_MOST_STATUSES]), warnings


def money_notes(contents: Contents, config: Config) -> list[str]:
    if contents.fare_source == "none" or (contents.currency, contents.pay_scale) == ("USD", 1):
        return []
    note = f"Amounts are taken to be in {contents.currency or 'an unknown currency'}"
    note += "." if config.city.currency else ", unless city.currency says otherwise."
    if contents.pay_scale != 1:
        note += f" Defaults that are amounts are multiplied by {contents.pay_scale:,.10g}."
    return [note]


def money_warnings(contents: Contents, currencies: Counter[str], config: Config) -> list[str]:
    if len(currencies) > 1:
        return [
            f"the fares are in {', '.join(sorted(currencies))}, and are added up as if in one "
            "currency. Convert them, or put each in its own workspace."
        ]
    if contents.currency == "USD" and contents.pay_scale != 1 and not config.ingest.pay_scale:
        return [
            f"the fares are about {contents.pay_scale:,.10g} times what is usual in dollars, and "
            "results are in their unit. If it is another currency, set city.currency."
        ]
    return []
