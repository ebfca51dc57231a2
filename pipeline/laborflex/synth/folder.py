"""A folder of generated files. They appear together, and never replace a user's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from laborflex.config.schema import Config
from laborflex.errors import InputError

TRUTH = "truth"
CONFIG = "config.toml"
_MARK = "# A synthetic city"


def config_header(config: Config) -> str:
    return f"{_MARK}, generated with seed {config.seed}.\n"


@contextmanager
def drafting(folder: Path, files: Sequence[str], *, force: bool) -> Iterator[Path]:
    marker, parts = folder / CONFIG, (CONFIG, *files, TRUTH)
    is_ours = marker.is_file() and marker.read_bytes().startswith(_MARK.encode())
    taken = [name for name in parts if (folder / name).exists()]
    if taken and not is_ours and not force:
        raise InputError(
            f"{folder} already has {', '.join(taken)}, which synth did not write.\n"
            "Name another folder, or pass --force to overwrite."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder, prefix=".draft") as name:
        draft = Path(name)
        yield draft
        if (folder / TRUTH).exists():
            (folder / TRUTH).rename(draft / "replaced")
        for part in parts:
            (draft / part).replace(folder / part)
