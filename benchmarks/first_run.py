"""The demo's `run` with nothing compiled, and then again in another new workspace."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from laborflex import api
from measuring import timed
from support.installs import copy_package

TARGET = 1.25


def run(folder, workspace):
    """With the copy of the package in the folder, and no other store of kernels."""
    environment = os.environ | {"PYTHONPATH": str(folder), "LABORFLEX_CACHE": str(folder / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    words = ["run", "trip_data_1.csv", "trip_fare_1.csv", "-c", "config.toml", "-w", workspace]
    command = [sys.executable, "-m", "laborflex_cli", *words]
    subprocess.run(command, cwd=folder / "city", env=environment, check=True, capture_output=True)


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        # An install compiles the Python, but no kernel.
        package = copy_package(folder)
        subprocess.run([sys.executable, "-m", "compileall", "-q", package], check=True)
        api.synth(folder / "city", api.Options(settings={"synth.drivers": 200, "synth.weeks": 16}))
        first, second = (timed(run, folder, workspace)[1] for workspace in ("first", "second"))
        if not any(package.rglob("*.nbc")):
            raise SystemExit("the first run compiled nothing, so it did not use the copy")
    print(
        f"The demo's synthetic city: the first run {first:.0f} s, the second {second:.0f} s, "
        f"ratio {first / second:.2f} (target: {TARGET} or less)"
    )
    return first <= TARGET * second


if __name__ == "__main__":
    sys.exit(not main())
