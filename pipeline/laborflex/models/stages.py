"""What every model's stages have in common."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from laborflex.files.paths import files_named
from laborflex.results import Summary
from laborflex.stage import Job, Stage


def estimate_stage(
    model: str,
    data: Path | None,
    build: Callable[[Path | None, Job], Summary],
    settings: Sequence[str],
) -> Stage:
    """It reads the panel, or else the user's own table."""
    name, command, task = f"estimate-{model}", ("estimate", model), partial(build, data)
    if data is None:
        return Stage(name, command, task, tuple(settings), upstream=("panel",))
    return Stage(
        name,
        (*command, "--data", str(data.expanduser().resolve())),
        task,
        (*settings, "input"),
        files=tuple(files_named(data)),
    )
