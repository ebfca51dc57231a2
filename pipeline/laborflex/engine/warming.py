"""Compiling models' kernels in another process, while earlier stages run.

A model's `warm_up.py` calls its kernels on a few made-up numbers, which leaves them in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from laborflex.catalogue.declaration import Model
from laborflex.catalogue.listing import MODELS


@dataclass
class WarmUps:
    """They end with the `with` block. If one fails, the stage compiles its own kernels."""

    is_useful: bool
    """Whether there is a core to spare, on the machine that will fit the models."""
    _processes: list["subprocess.Popen[bytes]"] = field(default_factory=list)

    def start(self, models: Iterable[Model]) -> None:
        if not self.is_useful or not (names := [one.name for one in models if is_due(one)]):
            return
        paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "laborflex.engine.warming", *names],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._processes.append(process)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
            process.wait()


def is_due(model: Model) -> bool:
    from laborflex.numerics.compiled import could_be_saved

    return any(map(could_be_saved, model.declared("warm_up", "KERNELS", ())))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        MODELS[name].module("warm_up").warm_up()
