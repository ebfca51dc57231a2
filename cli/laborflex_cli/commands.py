"""The commands. Each imports the library when it runs, so that --help answers at once."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from laborflex.catalogue import MODELS, SCENARIOS, STANDALONE
from laborflex_cli import osrm
from laborflex_cli.shared import FOR_READERS, Call, with_shared

if TYPE_CHECKING:
    from laborflex.options import Options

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
    """Read raw logs into trips."""
    from laborflex import api

    call.show(api.ingest(files, _with_side_tables(call, sessions, subsidies, weather)))


@app.command()
@with_shared()
def breaks(
    call: Call,
    rule: Annotated[str | None, Option(help="market (at first), fixed or farber.")] = None,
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


@app.command()
@with_shared()
def estimate(
    call: Call,
    model: Annotated[str, Argument(metavar="MODEL", help=", ".join(MODELS))],
    data: Annotated[
        Path | None, Option(metavar="FILE", help="Your own table, in place of the panel.")
    ] = None,
    bootstrap: Annotated[
        int | None, Option(help="For rest-breaks: resamples for pooled errors.")
    ] = None,
    method: Annotated[str | None, Option(help="For reservation-wage: quadrature or mcmc.")] = None,
    shifts: Annotated[
        Path | None, Option(metavar="FILE", help="For market, with --data: the shifts.")
    ] = None,
) -> None:
    """Fit a model, pooled and for every driver."""
    from laborflex import api

    options = call.options.setting(
        {
            "rest_breaks.bootstrap": bootstrap,
            "reservation_wage.method": method,
            "market.shifts_file": shifts,
        }
    )
    call.show(api.estimate(model, options, data=data))


@app.command()
@with_shared()
def simulate(
    call: Call,
    scenario: Annotated[str, Argument(metavar="SCENARIO", help=", ".join(SCENARIOS | STANDALONE))],
    schedule: Annotated[
        str | None, Option(help="For fixed-schedule, in half hours: '6 work, 2 break, 6 work'.")
    ] = None,
    limit_hours: Annotated[
        list[float] | None, Option(help="For mandatory-break. Repeat it for several limits.")
    ] = None,
    wage_rise: Annotated[float | None, Option(help="For flexibility: 0.1 is 10%.")] = None,
    demand_rise: Annotated[float | None, Option(help="For subsidy: 0.05 is 5%.")] = None,
    pass_through: Annotated[
        float | None,
        Option(help="For subsidy: the share of that rise that reaches drivers anyway."),
    ] = None,
    period: Annotated[
        str | None, Option(help="For subsidy: morning, afternoon, night or all.")
    ] = None,
    budget: Annotated[
        float | None, Option(help="For subsidy: dollars a day, in place of the rise.")
    ] = None,
    cabs: Annotated[int | None, Option(help="For matching.")] = None,
    passengers: Annotated[float | None, Option(help="For matching: in an hour.")] = None,
    miles: Annotated[float | None, Option(help="For matching: a trip's length.")] = None,
    mph: Annotated[float | None, Option(help="For matching.")] = None,
    dispatch: Annotated[
        bool, Option("--dispatch", help="For matching, in place of street hail.")
    ] = False,
) -> None:
    """Work out what a rule, a subsidy, a tax or another market would do."""
    from laborflex import api

    values = {
        "fixed_schedule.schedule": schedule,
        "mandatory_break.limit_hours": limit_hours,
        "flexibility.wage_rise": wage_rise,
        "subsidy.demand_rise": demand_rise,
        "subsidy.pass_through": pass_through,
        "subsidy.period": period,
        "subsidy.budget": budget,
        "matching.cabs": cabs,
        "matching.passengers": passengers,
        "matching.miles": miles,
        "matching.mph": mph,
        # A flag that is left out means street hail, whatever the last call had.
        "matching.dispatch": dispatch
        if scenario == "matching" and (dispatch or "matching.dispatch" not in call.options.settings)
        else None,
    }
    call.show(api.simulate(scenario, call.options.setting(values)))


@app.command()
@with_shared()
def run(
    call: Call,
    files: Logs,
    sessions: Sessions = None,
    subsidies: Subsidies = None,
    weather: Weather = None,
    model: Annotated[
        list[str] | None, Option(help="Run only this model. Repeat it for several.")
    ] = None,
) -> None:
    """Run every stage that the data can support, then the report."""
    from laborflex import api
    from laborflex_cli import render

    options = _with_side_tables(call, sessions, subsidies, weather)
    results = api.run(
        files, options, models=model, on_result=render.warnings if call.as_json else call.show
    )
    if call.as_json:
        print(f"[{','.join(result.model_dump_json() for result in results)}]")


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
) -> None:
    """Write synthetic data with known parameters."""
    from laborflex import api

    values = {"synth.drivers": drivers, "synth.weeks": weeks}
    call.show(api.synth(folder, call.options.setting(values), model=model))


@app.command()
@with_shared("workspace", "as_json")
def truth(
    call: Call, folder: Annotated[Path, Argument(metavar="DIR", help="What synth wrote.")]
) -> None:
    """Show estimates beside the truth that synth left."""
    from laborflex import api

    call.show(api.truth(folder, call.options))
