"""Writing to a workspace: one writer at a time, and nothing visible until it is whole."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from laborflex.config.layers import Layers
from laborflex.errors import InputError
from laborflex.store.atomic import disk_errors, sync, write_if_changed
from laborflex.store.lock import take_lock
from laborflex.store.manifest import FORMAT_VERSION, Manifest
from laborflex.store.workspace import CONFIG_FILE, Workspace
from laborflex.text.decoding import check_name

_LOCK_FILE = ".lock"
_DRAFTS = ".drafts"


@contextmanager
def writing(workspace: Workspace) -> Iterator[Path]:
    """Lock the workspace and yield a path for drafts. A failure leaves no trace."""
    root = workspace.path
    check_name(root.absolute())
    if root.exists() and not root.is_dir():
        raise InputError(f"the workspace {root} is a file.\nName a folder with -w.")
    created = [folder for folder in (root, *root.parents) if not folder.exists()]
    root.mkdir(parents=True, exist_ok=True)
    lock = take_lock(root / _LOCK_FILE)
    try:
        shutil.rmtree(root / _DRAFTS, ignore_errors=True)
        (root / _DRAFTS).mkdir()
        with disk_errors():
            yield root / _DRAFTS
    finally:
        shutil.rmtree(root / _DRAFTS, ignore_errors=True)
        lock.release()
        if not (root / CONFIG_FILE).exists():
            with suppress(OSError):
                (root / _LOCK_FILE).unlink(missing_ok=True)
                for folder in created:
                    folder.rmdir()


def store_version(workspace: Workspace, draft: Path, manifest: Manifest) -> None:
    """Move a draft, whose tables are already on the disk, to `<stage>/<version>/`."""
    files = [name for table in manifest.tables.values() for name in table.files]
    (draft / "manifest.json").write_bytes(manifest.model_dump_json(indent=2).encode())
    files.append("manifest.json")
    sync(draft / "manifest.json")
    target = workspace.folder(manifest)
    target.parent.mkdir(exist_ok=True)
    if target.exists():
        # A forced rerun makes the same tables, so swapping file by file keeps them readable.
        for name in files:
            (target / name).parent.mkdir(exist_ok=True)
            (draft / name).replace(target / name)
    else:
        draft.rename(target)
    sync(target.parent)


def make_current(workspace: Workspace, manifest: Manifest, layers: Layers) -> None:
    """Remember the config, and last of all point `current.json` at the version."""
    drafts, stored = workspace.path / _DRAFTS, workspace.folder(manifest) / "manifest.json"
    write_if_changed(stored, manifest.model_dump_json(indent=2), drafts)
    for path, record in (
        (workspace.path / CONFIG_FILE, layers.model_dump(mode="json")),
        (workspace.path / manifest.stage / "current.json", {"version": manifest.version}),
    ):
        text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2)
        write_if_changed(path, text + "\n", drafts)
