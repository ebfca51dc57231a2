"""One function for each command. Errors are subclasses of `laborflex.errors.LaborflexError`.

Stages are imported when they are called, so that no command pays for another's libraries.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from warnings import warn

import polars as pl

from laborflex.catalogue.listing import MODELS, find_model, maker_of
from laborflex.city.money import Money
from laborflex.config.layers import Layers
from laborflex.config.schema import Config
from laborflex.engine.lookup import describe_estimate, describe_scenario
from laborflex.engine.stage import run_stage
from laborflex.errors import InputError, StageError
from laborflex.files.paths import existing_file
from laborflex.options import LOCAL, Options
from laborflex.results import SUPERSEDED, StageResult, Summary
from laborflex.store.manifest import Manifest
from laborflex.store.workspace import Workspace
from laborflex.verdicts import record
from laborflex.verdicts.withholding import verdict_notes

if TYPE_CHECKING:
    from laborflex.routing.server import Server

__all__ = [
    "Options",
    "breaks",
    "estimate",
    "export",
    "ingest",
    "osrm_build",
    "osrm_install",
    "osrm_serve",
    "panel",
    "prune",
    "query",
    "query_batches",
    "report",
    "run",
    "simulate",
    "status",
    "synth",
    "table",
    "truth",
]

_DEFAULTS = Options()
# The model whose synthetic data are a whole city.
_CITY = "rest-breaks"
Files = str | Path | Iterable[str | Path]


def ingest(files: Files, options: Options = _DEFAULTS) -> StageResult:
    """Read raw logs into `trips` and `rejected`, in place of any before. Pings give `stops`."""
    from laborflex.ingest.stage import describe

    listed = [files] if isinstance(files, str | Path) else list(files)
    return run_stage(partial(describe, listed), options)


def breaks(options: Options = _DEFAULTS) -> StageResult:
    """Group trips into `shifts`, and classify the `gaps` between them."""
    from laborflex.breaks.stage import describe

    return run_stage(describe, options)


def panel(options: Options = _DEFAULTS) -> StageResult:
    """Build the panels that the models are fitted to."""
    from laborflex.panel.stage import describe

    return run_stage(describe, options)


def estimate(
    model: str, options: Options = _DEFAULTS, *, data: str | Path | None = None
) -> StageResult:
    """Fit a model to its panel, or to the table in `data`."""
    return run_stage(describe_estimate(model, None if data is None else Path(data)), options)


def simulate(scenario: str, options: Options = _DEFAULTS) -> StageResult:
    """Run a scenario on its model's estimates."""
    return run_stage(describe_scenario(scenario), options)


def run(
    files: Files,
    options: Options = _DEFAULTS,
    *,
    models: Iterable[str] | None = None,
    on_result: Callable[[Summary], None] = lambda result: None,
) -> list[Summary]:
    """Run every stage that the data can support, and then the report.

    The other stages are skipped, with the reason. `models` runs only those, and fits them even
    where no finding could be supported. A model's failure is raised once the report is written.
    """
    from laborflex.engine.models import ModelRun
    from laborflex.engine.warming import WarmUps

    chosen = [find_model(name) for name in dict.fromkeys(MODELS if models is None else models)]
    results: list[Summary] = []

    def keep(result: Summary) -> None:
        results.append(result)
        on_result(result)

    remembered = replace(options, config=None, settings={})
    fitting = ModelRun(remembered, insists=models is not None)
    with WarmUps(options.scheduler == LOCAL and options.pool().count > 1) as warm_ups:
        warm_ups.start(fitting.are_likely(chosen))
        keep(ingest(files, options))
        keep(breaks(remembered))
        keep(panel(remembered))
        warm_ups.start(fitting.have_passed(chosen))
        for result in fitting.results(chosen):
            keep(result)
    keep(report(remembered))
    fitting.raise_any_failure()
    return results


def report(options: Options = _DEFAULTS, *, out: str | Path | None = None) -> Summary:
    """Write one HTML page on all that the workspace holds, with its figures and LaTeX tables."""
    from laborflex.report.page import write_report

    workspace = Workspace(Path(options.workspace))
    layers = options.apply_to(workspace.layers())
    return write_report(
        workspace, layers, None if out is None else Path(out).expanduser(), force=options.force
    )


def status(options: Options = _DEFAULTS) -> Summary:
    """Each stage's state, and the command that refreshes it. Nothing is written."""
    from laborflex.store.status import report_status

    workspace = Workspace(Path(options.workspace))
    frames = _finding_tables(workspace, options) if workspace.stages() else {}
    derived = {name: frame.height for name, frame in frames.items()}
    return report_status(workspace, options.apply_to(workspace.layers()), derived)


def export(table: str, out: str | Path, options: Options = _DEFAULTS) -> Summary:
    """Write a table as .parquet, .csv or .dta, estimates as .tex, or some tables as a figure."""
    from laborflex.report.export import export_table

    workspace, name, out = (
        Workspace(Path(options.workspace)),
        table.replace("-", "_"),
        Path(out).expanduser(),
    )
    if name in record.TABLES:
        frame, caveats = _finding_tables(workspace, options)[name], _caveats(workspace.manifests())
        with record.stored({name: frame}) as tables:
            rows, warnings = frame.height, _left_out_warnings(workspace, options)
            warnings += export_table(name, tables[name], out, caveats)
    else:
        manifest = workspace.owner(name, maker_of(name))
        if workspace.folder(manifest).parent.resolve() in out.resolve().parents:
            raise InputError(f"{out} is inside the stage's own folder.\nName a path outside it.")
        warnings = _stale_warnings(workspace, [manifest], options)
        findings = record.findings_behind(workspace, manifest, _config(workspace, options))
        verdicts = verdict_notes(findings, manifest.stage)
        if better := manifest.summary.facts.get(SUPERSEDED, {}).get(name):
            verdicts.append(f"{name} keeps the log's errors of measurement. Use {better}.")
        rows, caveats = manifest.tables[name].rows, manifest.summary.caveats
        source = workspace.tables(manifest)[name]
        summaries = {one.stage: one.summary for one in workspace.lineage([manifest.stage])}
        money = Money.of(_config(workspace, options), summaries)
        warnings += verdicts + export_table(name, source, out, caveats + verdicts, findings, money)
    return Summary(
        headline=f"wrote {name} to {out}", facts={"rows": rows}, caveats=caveats, warnings=warnings
    )


def table(name: str, options: Options = _DEFAULTS) -> pl.DataFrame:
    """A current table, read whole. A stale one raises a UserWarning."""
    workspace, name = Workspace(Path(options.workspace)), name.replace("-", "_")
    if name in record.TABLES:
        for warning in _left_out_warnings(workspace, options):
            warn(warning, stacklevel=2)
        return _finding_tables(workspace, options)[name]
    manifest = workspace.owner(name, maker_of(name))
    for warning in _stale_warnings(workspace, [manifest], options):
        warn(warning, stacklevel=2)
    return workspace.tables(manifest)[name].read()


def query(sql: str, options: Options = _DEFAULTS) -> pl.DataFrame:
    """Run DuckDB SQL, with every current table as a view. Stale tables raise a UserWarning."""
    about, batches = query_batches(sql, options)
    for warning in about.warnings:
        warn(warning, stacklevel=2)
    return pl.concat(batches)


def query_batches(sql: str, options: Options = _DEFAULTS) -> tuple[Summary, Iterator[pl.DataFrame]]:
    """As `query`, for results larger than memory, with the caveats of the tables named."""
    from laborflex.store.sql import run_query

    workspace = Workspace(Path(options.workspace))
    manifests = workspace.require_manifests()
    tables = workspace.tables(*manifests)
    words = set(re.findall(r"\w+", sql.lower()))
    mentioned = [name for name in tables if words.issuperset(name.split("."))]
    named = [m for m in manifests if m.tables.keys() & mentioned]
    warnings = _stale_warnings(workspace, named, options)
    for name in mentioned:
        tables[name].check()
    derived = _finding_tables(workspace, options) if words & {*record.TABLES, "show"} else {}
    if derived:
        warnings += _left_out_warnings(workspace, options)
    about = Summary(
        headline="", caveats=_caveats(manifests if derived else named), warnings=warnings
    )

    def batches() -> Iterator[pl.DataFrame]:
        with record.stored(derived) as own:
            yield from run_query(sql, tables | own, workspace.layers().config().city.timezone)

    return about, batches()


def prune(options: Options = _DEFAULTS, *, caches: bool = False, dry_run: bool = False) -> Summary:
    """Delete versions that are not current. `caches` also deletes what is kept to save time."""
    from laborflex.store.prune import prune_workspace

    return prune_workspace(Workspace(Path(options.workspace)), caches=caches, dry_run=dry_run)


def osrm_install() -> Summary:
    """Install the pinned OSRM programs in the user's cache folder."""
    from laborflex.routing import server

    folder = server.install()
    return Summary(headline=f"OSRM {server.VERSION} is in {folder}", facts={"path": str(folder)})


def osrm_build(street_map: str | Path) -> Summary:
    """Build the driving graph of an OpenStreetMap extract, unless it has been built."""
    from laborflex.routing import server

    graph = server.build(existing_file(street_map))
    return Summary(headline=f"the graph is {graph}", facts={"path": str(graph)})


def osrm_serve(
    street_map: str | Path, options: Options = _DEFAULTS, *, port: int = 0
) -> "AbstractContextManager[Server]":
    """Serve a map on 127.0.0.1 for the length of a `with` block. The server has a `url`."""
    from laborflex.routing import server

    return server.serving(server.build(existing_file(street_map)), options.pool().count, port)


def synth(folder: str | Path, options: Options = _DEFAULTS, *, model: str = _CITY) -> Summary:
    """Write data that follow a model, and the truth behind them. No workspace is used."""
    from laborflex.synth.models import write_model

    config = options.apply_to(Layers()).config()
    return write_model(
        find_model(model), Path(folder).expanduser(), config, options.pool(), force=options.force
    )


def truth(folder: str | Path, options: Options = _DEFAULTS) -> Summary:
    """Compare a workspace's results with the truth that `synth` left in `folder`."""
    from laborflex.synth.truth import compare_with_truth, true_table

    folder = Path(folder).expanduser()
    known = true_table(folder, "parameters")
    model = find_model(known["model"][0] if "model" in known else _CITY)
    return compare_with_truth(model, folder, Workspace(Path(options.workspace)))


def _config(workspace: Workspace, options: Options) -> Config:
    return options.apply_to(workspace.layers()).config()


def _finding_tables(workspace: Workspace, options: Options) -> dict[str, pl.DataFrame]:
    return record.finding_tables(workspace, _config(workspace, options))


def _left_out_warnings(workspace: Workspace, options: Options) -> list[str]:
    config = _config(workspace, options)
    stale = ", ".join(stage for stage in workspace.stages() if workspace.problems(stage, config))
    text = f"the findings of {stale} are out of date, and left out. `laborflex status` says why."
    return [text] if stale else []


def _caveats(manifests: list[Manifest]) -> list[str]:
    return list(dict.fromkeys(caveat for one in manifests for caveat in one.summary.caveats))


def _stale_warnings(workspace: Workspace, manifests: list[Manifest], options: Options) -> list[str]:
    """A stale table can still be read. A damaged one cannot."""
    config, warnings = _config(workspace, options), []
    for manifest in manifests:
        if problems := workspace.problems(manifest.stage, config):
            advice = workspace.advice(problems)
            if problems[-1].state == "damaged":
                raise StageError(advice)
            warnings.append(f"the tables of {manifest.stage} are out of date. {advice}")
    return warnings
