"""The commands. Each imports the library when it runs, so that --help answers at once."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from laborflex_cli import osrm
from laborflex_cli.choices import Estimate, Simulate
from laborflex_cli.shared import FOR_READERS, Call, with_shared

if TYPE_CHECKING:
    from laborflex.options import Options
    from laborflex.results import Summary

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Importing rich would double the time that --help takes.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(osrm.app, name="osrm")

Logs = Annotated[
    list[Path],
    Argument(metavar="FILE...", help="CSV, Parquet, xlsx or Stata; archives, folders or patterns."),
]
Sessions = Annotated[Path | None, Option(metavar="FILE", help="When drivers were online.")]
Subsidies = Annotated[
    Path | None, Option(metavar="FILE", help="The subsidy for an order, by time.")
]
Weather = Annotated[Path | None, Option(metavar="FILE", help="Rain and temperature.")]


def _with_side_tables(call: Call, *paths: Path | None) -> "Options":
    keys = ("sessions.file", "subsidies.file", "weather.file")
    return call.options.setting(dict(zip(keys, paths, strict=True)))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"laborflex {version('laborflex')}")
        raise Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """From taxi and ride-hail trip logs to answers about labour supply.

    The stages run in this order: ingest, breaks, panel, estimate, simulate, report.
    """


@app.command()
@with_shared()
def ingest(
    call: Call,
    files: Logs,
    sessions: Sessions = None,
    subsidies: Subsidies = None,
    weather: Weather = None,
) -> None:
    """Read raw logs, or GPS pings with an occupied flag, into trips."""
    from laborflex import api

    call.show(api.ingest(files, _with_side_tables(call, sessions, subsidies, weather)))


@app.command()
@with_shared()
def breaks(
    call: Call,
    rule: Annotated[
        str | None, Option(help="market (at first), fixed or farber; for pings, stops (at first).")
    ] = None,
    router: Annotated[str | None, Option(help="estimate (at first), osrm or none.")] = None,
    osrm_url: Annotated[str | None, Option(metavar="URL", help="Route on this server.")] = None,
    osm: Annotated[
        Path | None, Option(metavar="MAP", help="Route on this .osm.pbf, with a local server.")
    ] = None,
    route_all: Annotated[
        bool | None,
        Option("--route-all/--route-needed", help="Route every gap, or those that may be breaks."),
    ] = None,
) -> None:
    """Group trips into shifts, and find the breaks in them."""
    from laborflex import api

    options = call.options
    if osrm_url or osm:
        # Giving one forgets the other.
        source = {"breaks.router": "osrm", "osrm.url": osrm_url, "osrm.map": osm and str(osm)}
        options = replace(options, settings={**options.settings, **source})
    values = {"breaks.rule": rule, "breaks.router": router, "osrm.route_all": route_all}
    call.show(api.breaks(options.setting(values)))


@app.command()
@with_shared()
def panel(call: Call) -> None:
    """Build the panels that the models are fitted to."""
    from laborflex import api

    call.show(api.panel(call.options))


@app.command(cls=Estimate)
@with_shared(more=Estimate.parameters())
def estimate(
    call: Call,
    name: Annotated[str, Argument(metavar="MODEL")],
    data: Annotated[
        Path | None, Option(metavar="FILE", help="Your own table, in place of the panel.")
    ] = None,
    **given: Any,
) -> None:
    """Fit a model, pooled and for every driver."""
    from laborflex import api

    call.show(api.estimate(name, Estimate.applied(name, given, call.options), data=data))


@app.command(cls=Simulate)
@with_shared(more=Simulate.parameters())
def simulate(call: Call, name: Annotated[str, Argument(metavar="SCENARIO")], **given: Any) -> None:
    """Work out what a rule, a subsidy, a tax or another market would do."""
    from laborflex import api

    call.show(api.simulate(name, Simulate.applied(name, given, call.options)))


@app.command()
@with_shared()
def run(
    call: Call,
    files: Logs,
    sessions: Sessions = None,
    subsidies: Subsidies = None,
    weather: Weather = None,
    model: Annotated[
        list[str] | None,
        Option(help="Fit only this model, even if it is hopeless. Repeat it for several."),
    ] = None,
    details: Annotated[bool, Option("--details", help="Print every stage's full output.")] = False,
) -> None:
    """Run every stage that the data can support, then the report."""
    from laborflex import api
    from laborflex_cli import brief, render

    results: list[Summary] = []
    is_brief = not (call.as_json or call.quiet or details)

    def show(result: "Summary") -> None:
        results.append(result)
        if is_brief:
            brief.stage_line(result)
        elif call.as_json:
            render.warnings(result)
        else:
            call.show(result)

    try:
        api.run(
            files,
            _with_side_tables(call, sessions, subsidies, weather),
            models=model,
            on_result=show,
        )
    finally:
        # A model's failure is raised last, and the other results are still owed.
        if results and call.as_json:
            print(f"[{','.join(result.model_dump_json() for result in results)}]")
        elif results and is_brief:
            brief.closing(results)


@app.command()
@with_shared(*FOR_READERS, "force")
def report(
    call: Call,
    out: Annotated[
        Path | None,
        Option("-o", "--out", metavar="FILE", help="Default: report.html in the workspace."),
    ] = None,
) -> None:
    """Write the findings as one HTML page, with figures and tables."""
    from laborflex import api

    call.show(api.report(call.options, out=out))


@app.command()
@with_shared(*FOR_READERS)
def status(call: Call) -> None:
    """Show which stages are current, and how to refresh the others."""
    from laborflex import api

    call.show(api.status(call.options))


@app.command()
@with_shared(*FOR_READERS)
def export(
    call: Call,
    table: Annotated[str, Argument(metavar="TABLE", help="As listed by status.")],
    out: Annotated[
        Path,
        Argument(
            metavar="OUT",
            help=".parquet, .csv or .dta; estimates also .tex; figures as .png, .pdf or .svg.",
        ),
    ],
) -> None:
    """Write a table to a file."""
    from laborflex import api

    call.show(api.export(table, out, call.options))


@app.command()
@with_shared(*FOR_READERS)
def query(call: Call, sql: Annotated[str, Argument(metavar="SQL")]) -> None:
    """Run DuckDB SQL on the current tables. Prints a table on a terminal, else CSV."""
    from laborflex import api
    from laborflex_cli import render

    about, batches = api.query_batches(sql, call.options)
    render.query_result(batches, as_json=call.as_json)
    render.warnings(about, with_caveats=not call.quiet)


@app.command()
@with_shared("workspace", "quiet", "as_json")
def prune(
    call: Call,
    caches: Annotated[
        bool, Option("--caches", help="Also delete all that is kept only to save time.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List, and delete nothing.")] = False,
) -> None:
    """Delete the versions that are no longer current."""
    from laborflex import api

    call.show(api.prune(call.options, caches=caches, dry_run=dry_run))


@app.command()
@with_shared("config", "assignments", "seed", "workers", "force", "quiet", "as_json")
def synth(
    call: Call,
    folder: Annotated[Path, Argument(metavar="DIR")],
    model: Annotated[str, Option(help="The model that the data follow.")] = "rest-breaks",
    drivers: Annotated[int | None, Option(help="Default: 300.")] = None,
    weeks: Annotated[int | None, Option(help="Default: 30.")] = None,
    pings: Annotated[
        str | None, Option(metavar="UNIT", help="GPS pings of each driver or vehicle, not trips.")
    ] = None,
) -> None:
    """Write synthetic data with known parameters."""
    from laborflex import api

    values = {"synth.drivers": drivers, "synth.weeks": weeks, "synth.pings": pings}
    call.show(api.synth(folder, call.options.setting(values), model=model))


@app.command()
@with_shared("workspace", "as_json")
def truth(
    call: Call, folder: Annotated[Path, Argument(metavar="DIR", help="What synth wrote.")]
) -> None:
    """Show estimates beside the truth that synth left."""
    from laborflex import api

    call.show(api.truth(folder, call.options))
