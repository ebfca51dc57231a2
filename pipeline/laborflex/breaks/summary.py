"""What the `breaks` stage reports: what each rule removed, and what the breaks rest on."""

import polars as pl

from laborflex.breaks.stops import accuracy_by_rule
from laborflex.breaks.windows import Windows
from laborflex.engine.stage import Job
from laborflex.errors import InputError
from laborflex.results import Section, Summary, counted
from laborflex.store.schemas import MUCH_REMOVED
from laborflex.store.tables import Table

_SIZES = {"shifts": pl.len(), "trips": pl.col("trips").cast(pl.Int64).sum()}
_REMEDIES = {
    "out_of_area": "Check city.bounds, and that longitude and latitude are not swapped.",
    "bad_coordinates": "Check the coordinate columns, and that they are not swapped.",
    "overlap": "Check that columns.driver_id names one driver, and not a fleet.",
    "silence": "A ride across a long silence may hide a break.",
    "misplaced": "Check the coordinates, and the unit of distance.",
    "rejected_row": "Mend the rows that could not be read.",
}


def _removed(shifts: Table) -> pl.DataFrame:
    return (
        shifts.scan()
        .group_by(rule="excluded")
        .agg(**_SIZES)
        .drop_nulls("rule")
        .sort("shifts", "rule", descending=[True, False])
        .collect()
    )


def _remedy(removed: pl.DataFrame) -> str:
    return (
        f"{_REMEDIES.get(removed['rule'][0], 'Check the flagged trips.')} To keep shifts with "
        "some flags, list only the others in shifts.excluding_flags."
    )


def check_shifts_remain(shifts: Table) -> None:
    if shifts.scan().select(pl.col("excluded").is_null().any()).collect().item():
        return
    removed = _removed(shifts)
    counts = ", ".join(f"{rule} removed {count:,}" for rule, count, _ in removed.iter_rows())
    raise InputError(f"no shift is left after the filters: {counts}.\n{_remedy(removed)}")


def _window_notes(windows: Windows) -> list[str]:
    if windows.horizon_minutes is None:
        return []
    note = (
        "No rental windows are assumed. Slots count from each shift's own start, up to "
        f"{windows.horizon_minutes / 60:g} hours."
    )
    if windows.sign:
        note += (
            f" That is because {windows.sign}. If there are windows, set shifts.day_start_hour, or "
            "shifts.windows=rental."
        )
    return [note]


def summarise(job: Job, windows: Windows, outage_hours: int, asked: int) -> Summary:
    output, config, log = job.output, job.config, job.summaries["ingest"]
    by_sessions = "sessions" in job.tables
    is_kept = pl.col("excluded").is_null()
    kept = output.table("shifts").scan().filter(is_kept)
    shifts, trips = kept.select(**_SIZES).collect().row(0)
    cut = kept.group_by(cut_by="cut").agg(**_SIZES).drop_nulls().sort("cut_by").collect()
    sources = (
        output.table("gaps")
        .scan()
        .filter(is_kept)
        .group_by("search_source", "drive_source")
        .agg(gaps=pl.len(), breaks=pl.sum("is_break"), zoned=pl.col("zone").count())
        .sort("gaps", "search_source", "drive_source", descending=True)
        .collect()
    )
    removed = _removed(output.table("shifts"))
    gaps, breaks = int(sources["gaps"].sum()), int(sources["breaks"].sum())
    unrouted, estimated, routed = (
        int(sources.filter(drive_source=name)["gaps"].sum())
        for name in ("none", "estimate", "osrm")
    )
    unzoned = gaps - int(sources["zoned"].sum())
    rules = config.breaks
    warnings = []
    # `ingest` has already warned of those that it found, at the default settings.
    if outage_hours not in (0, log.facts.get("outage_hours")):
        warnings.append(
            f"at these settings the log, or a vendor's part, has {counted(outage_hours, 'hour')} "
            "of outage. Shifts near them are marked as cut."
        )
    if (lost := int(removed["trips"].sum())) > MUCH_REMOVED * (trips + lost):
        warnings.append(
            f"cleaning removed {lost / (trips + lost):.0%} of the trips, most of them for "
            f"{removed['rule'][0]}. {_remedy(removed)}"
        )
    if rules.router != "none" and unrouted > 0:
        warnings.append(
            f"no driving time could be estimated for {counted(unrouted, 'gap')}, so it is taken as "
            "zero."
        )
    if rules.router == "osrm" and 10 * estimated > estimated + routed:
        warnings.append(
            f"OSRM found no route for {estimated:,} of {counted(estimated + routed, 'gap')}, so "
            "the estimate stands in. Check that the map covers the city."
        )
    if config.zones.file is not None and 2 * unzoned > gaps and not by_sessions:
        warnings.append(
            f"{unzoned:,} of {counted(gaps, 'gap')} end outside every zone. Check that zones.file "
            "is of this city."
        )
    if rules.rule == "farber" and config.city.core is None:
        warnings.append(
            "city.core is not set, so the farber rule takes the whole city as its core."
        )
    if rules.rule == "stops" and rules.min_minutes < config.pings.stop_minutes and not by_sessions:
        warnings.append(
            "breaks.min_minutes is under pings.stop_minutes, and shorter stops were not kept. "
            "Lower that too, and ingest again."
        )
    seen = []
    if "rule_accuracy" in output.names():
        by_rule = accuracy_by_rule(output.table("rule_accuracy").read())
        seen.append(Section.of("Each rule's breaks, by what the pings show in them", by_rule))
    offline = (
        f"Offline time of {rules.offline_minutes:g} minutes or more is break, so no rule or router "
        "applies."
    )
    return Summary(
        headline=f"{counted(shifts, 'shift')} kept, with {counted(trips, 'trip')}; breaks by the "
        + ("sessions" if by_sessions else f"{rules.rule} rule"),
        facts={
            "shifts": shifts,
            "trips": trips,
            "breaks": breaks,
            "excluded_shifts": removed["shifts"].sum(),
            "outage_hours": outage_hours,
            "rule": "sessions" if by_sessions else rules.rule,
            "router": rules.router,
            "pairs_asked": asked,
            "horizon_hours": windows.horizon_minutes and windows.horizon_minutes / 60,
        },
        sections=[
            Section.of("Removed by each cleaning rule", removed),
            Section.of("Kept, but marked as possibly cut short", cut),
            Section.of(
                "Where search and driving times came from",
                sources.drop("zoned"),
                about=["breaks.per_shift"],
            ),
            *seen,
        ],
        notes=([offline] if by_sessions else []) + _window_notes(windows),
        warnings=warnings,
    )
