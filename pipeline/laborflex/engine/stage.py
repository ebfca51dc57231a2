"""Running a stage: check what it reads, skip it if nothing changed, else build and publish."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version as installed_version
from pathlib import Path
from uuid import uuid4

from threadpoolctl import threadpool_limits

from laborflex.city.money import Money
from laborflex.config.keys import Values, stated_amounts, values_of
from laborflex.config.schema import Config
from laborflex.engine.checkpoints import Checkpoints, checkpoints
from laborflex.errors import StageError
from laborflex.options import LOCAL, Options
from laborflex.results import StageResult, Summary
from laborflex.store.atomic import sync
from laborflex.store.manifest import Fingerprint, Manifest, TableRecord
from laborflex.store.publish import make_current, store_version, writing
from laborflex.store.tables import Table, TableFolder
from laborflex.store.version import version_of
from laborflex.store.workspace import CACHE, UNFINISHED, Workspace
from laborflex.system.watching import watched_by
from laborflex.verdicts.assessment import findings_of, with_findings
from laborflex.verdicts.evidence import Evidence
from laborflex.workers.cluster import connect
from laborflex.workers.threads import Item, Value, Workers


@dataclass(frozen=True)
class Job:
    """All that a stage's build may use."""

    config: Config
    tables: dict[str, Table]
    """The tables of all earlier stages."""
    summaries: dict[str, Summary]
    """Their summaries, by stage."""
    output: TableFolder
    scratch: TableFolder
    workers: Workers
    """For buckets and drivers. They may be on other machines."""
    threads: Workers
    """For what only this process has: users' files, and connections."""
    checkpoints: Checkpoints
    digests: dict[Path, str]
    """The SHA-256 of each of the stage's files."""
    service: str | None
    cache: Path
    force: bool

    @property
    def money(self) -> Money:
        return Money.of(self.config, self.summaries)

    def resume(
        self,
        task: Callable[[Item], Value],
        items: Iterable[Item],
        label: str,
        kinds: Sequence[type] = (),
    ) -> Iterator[Value]:
        """As `workers.map`, but it skips the tasks that an interrupted run finished."""
        return self.workers.map(
            self.checkpoints.keeping(task, kinds), list(enumerate(items)), label
        )


@dataclass(frozen=True)
class Stage:
    name: str
    command: tuple[str, ...]
    build: Callable[[Job], Summary]
    settings: tuple[str, ...]
    """The config sections and keys that the result depends on."""
    upstream: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    preset: str | None = None
    """The preset that the input's format asks for."""
    implied: Values = field(default_factory=dict)
    """Settings that the input itself states."""
    recipe: object = None
    """Anything else that the result depends on, as JSON values."""
    service: Callable[[Path], str] | None = None
    """Given the cache folder, names what a server holds, such as its map."""


def run_stage(describe: Callable[[Config], Stage], options: Options) -> StageResult:
    workspace = Workspace(Path(options.workspace))
    workers = options.pool()
    with writing(workspace) as drafts, workers, watched_by(options.progress):
        layers = options.apply_to(workspace.layers())
        stage = describe(layers.config())
        layers = layers.for_feed(stage.preset, stage.implied)
        config = layers.config()
        # A failed command saves no settings, so its remedy has to carry them.
        pending = options.config_arguments() if layers != workspace.layers() else []
        workspace.require(stage.upstream, config, pending)
        earlier = with_findings(workspace, workspace.lineage(stage.upstream), config)
        plan = _plan(workspace, stage, config, earlier, workers)
        manifest = None if options.force else _already_built(workspace, plan)
        computed = manifest is None
        manifest = manifest or _build(workspace, stage, plan, config, earlier, options, drafts)
        make_current(workspace, manifest, layers)
    result = StageResult(
        stage=manifest.stage,
        version=manifest.version,
        computed=computed,
        tables={name: table.rows for name, table in manifest.tables.items()},
        **dict(manifest.summary),
    )
    return result.reading({name: table.read for name, table in workspace.tables(manifest).items()})


def assessed(stage: Stage, job: Job, summary: Summary) -> Summary:
    """The summary of a build, with its findings."""
    tables = job.tables | {name: job.output.table(name) for name in job.output.names()}
    evidence = Evidence(job.config, tables, job.summaries | {stage.name: summary})
    summary.findings = findings_of(stage.name, evidence)
    return summary


def _build(
    workspace: Workspace,
    stage: Stage,
    plan: Manifest,
    config: Config,
    earlier: list[Manifest],
    options: Options,
    drafts: Path,
) -> Manifest:
    cache = workspace.path.absolute() / CACHE
    # A cluster's worker can outlive its run, so no two runs may share a draft.
    draft = drafts.absolute() / uuid4().hex
    (draft / "scratch").mkdir(parents=True)
    # The workers already fill the cores, and BLAS's own threads would spin against them.
    with threadpool_limits(1, user_api="blas"), ExitStack() as stack:
        unfinished = cache / UNFINISHED / plan.stage / plan.version
        kept = stack.enter_context(checkpoints(unfinished, afresh=options.force))
        workers = threads = stack.enter_context(options.pool())
        if options.scheduler != LOCAL:
            wait = config.cluster.wait_seconds
            workers = stack.enter_context(connect(options.scheduler, draft, wait, options.progress))
        job = Job(
            config=config,
            tables=workspace.tables(*earlier),
            summaries={m.stage: m.summary for m in earlier},
            output=TableFolder(draft / "output"),
            scratch=TableFolder(draft / "scratch"),
            workers=workers,
            threads=threads,
            checkpoints=kept,
            digests={Path(file.path): file.sha256 for file in plan.inputs},
            service=plan.service,
            cache=cache,
            force=options.force,
        )
        summary = stage.build(job)
        with ThreadPoolExecutor(1) as meanwhile:
            records = meanwhile.submit(_put_away, job)
            summary = assessed(stage, job, summary)
        inherited = [caveat for m in earlier for caveat in m.summary.caveats]
        summary.caveats = list(dict.fromkeys(inherited + summary.caveats))
        manifest = plan.model_copy(update={"tables": records.result(), "summary": summary})
        store_version(workspace, job.output.path, manifest)
    return manifest


def _put_away(job: Job) -> dict[str, TableRecord]:
    """Mostly waiting for the disk, so it goes on while the findings are worked out."""
    shutil.rmtree(job.scratch.path, ignore_errors=True)
    records = job.output.records()
    for name in (name for table in records.values() for name in table.files):
        sync(job.output.path / name)
    return records


def _plan(
    workspace: Workspace, stage: Stage, config: Config, earlier: list[Manifest], workers: Workers
) -> Manifest:
    """A manifest with no tables yet, whose version hashes all that determines them."""
    known: list[Fingerprint] = []
    with suppress(StageError):
        previous = workspace.current(stage.name)
        known = previous.inputs if previous else []
    inputs = workers.run(partial(Fingerprint.of, known=known), stage.files, "checking inputs")
    upstream = {m.stage: m.version for m in earlier if m.stage in stage.upstream}
    settings = values_of(config, stage.settings)
    stated = [key for key in stated_amounts(config) if key in settings]
    contents = [(Path(file.path).name, file.sha256) for file in inputs]
    service = stage.service(workspace.path / CACHE) if stage.service else None
    return Manifest(
        package_version=installed_version("laborflex"),
        stage=stage.name,
        version=version_of(
            [stage.name, upstream, contents, settings, stated, service, stage.recipe]
        ),
        command=list(stage.command),
        upstream=upstream,
        inputs=inputs,
        service=service,
        config=settings,
        seed=config.seed,
        tables={},
        summary=Summary(headline=""),
    )


def _already_built(workspace: Workspace, plan: Manifest) -> Manifest | None:
    try:
        manifest = workspace.manifest(plan.stage, plan.version)
    except StageError:
        return None
    if workspace.damage(manifest):
        return None
    # The same contents may now lie at other paths.
    return manifest.model_copy(update={"inputs": plan.inputs, "command": plan.command})
