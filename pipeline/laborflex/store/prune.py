"""The `prune` command: deleting what no current table needs."""

import re
from pathlib import Path

from laborflex.results import Section, Summary, counted
from laborflex.store.publish import writing
from laborflex.store.workspace import CACHE, MATCHING, PARSED_LOGS, ROUTES, UNFINISHED, Workspace

_VERSION = re.compile(r"[0-9a-f]{16}")


def prune_workspace(workspace: Workspace, *, caches: bool, dry_run: bool) -> Summary:
    with writing(workspace) as drafts:
        unused = _unused(workspace, caches)
        sizes = {path.relative_to(workspace.path).as_posix(): _size(path) for path in unused}
        # A move is atomic, so a prune that is killed leaves no version half deleted.
        for number, path in enumerate(() if dry_run else unused):
            path.rename(drafts / str(number))
    freed, rows = sum(sizes.values()), [{"path": path, "bytes": n} for path, n in sizes.items()]
    return Summary(
        headline=f"{'would delete' if dry_run else 'deleted'} {counted(len(rows), 'folder')}, "
        f"{freed / 1e6:,.1f} MB",
        facts={"folders": len(rows), "bytes": freed},
        sections=[Section(title="Not needed by any current table", rows=rows)],
    )


def _unused(workspace: Workspace, caches: bool) -> list[Path]:
    manifests, cache = workspace.require_manifests(), workspace.path / CACHE
    needed = {workspace.folder(manifest) for manifest in manifests}
    if not caches:
        names = (name for m in manifests for name in m.summary.facts.get(PARSED_LOGS, ()))
        needed |= {cache / PARSED_LOGS / name for name in names}
    homes = [*(workspace.path / manifest.stage for manifest in manifests), cache / PARSED_LOGS]
    # Only laborflex's own folders are touched, whatever else a user keeps here.
    own = [path for home in homes for path in home.glob("*/") if _VERSION.fullmatch(path.name)]
    own += [
        cache / name
        for name in (ROUTES, MATCHING, UNFINISHED)
        if caches and (cache / name).is_dir()
    ]
    return sorted(set(own) - needed)


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
