"""The options that all stages share."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from laborflex.config.layers import Layers
from laborflex.errors import InputError
from laborflex.workers.threads import Progress, Workers, usual_threads

LOCAL = "local"
_ADDRESS = re.compile(r"((tcp|tls)://)?[^/\s]+:[0-9]{1,5}")


@dataclass(frozen=True)
class Options:
    workspace: str | Path = "workspace"
    config: str | Path | None = None
    """A preset's name or a TOML file. The workspace remembers it."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Values by `section.key`, which the workspace remembers. None forgets one."""
    workers: int | None = None
    scheduler: str = LOCAL
    """Or a Dask scheduler's address."""
    force: bool = False
    progress: Progress | None = None

    def setting(self, values: Mapping[str, Any]) -> Self:
        """These options plus the values that are not None."""
        given = {key: value for key, value in values.items() if value is not None}
        return replace(self, settings={**self.settings, **given})

    def apply_to(self, layers: Layers) -> Layers:
        return layers.updated(self.config, self.settings)

    def pool(self) -> Workers:
        """Threads on this machine."""
        if self.scheduler != LOCAL and not _ADDRESS.fullmatch(self.scheduler):
            raise InputError(
                f"--scheduler {self.scheduler} is not an address.\nGive a Dask scheduler's, as in "
                "tcp://10.0.0.1:8786, or pass --scheduler local."
            )
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers is {self.workers}.\nPass 1 or more.")
        return Workers(self.workers or usual_threads(), self.progress)

    def config_arguments(self) -> list[str]:
        """The command-line form of `config` and `settings`."""
        words = [] if self.config is None else ["-c", str(self.config)]
        for key, value in self.settings.items():
            text = value if isinstance(value, str) else json.dumps(value, default=str)
            words += ["--set", f"{key}={'' if value is None else text}"]
        return words
