"""`--help`, and `estimate hours-offers` on 4,000 synthetic workers, each as a whole process.

Exits with 1 if a target is missed. Run it with nothing else on the machine.
"""

import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measuring import timed

TARGET_HELP, TARGET_OFFERS = 0.3, 10
LABORFLEX = Path(sys.executable).with_name("laborflex")


def seconds(*words, runs, folder=None):
    """The median, so that a first run may compile."""
    details = {"cwd": folder, "check": True, "capture_output": True}
    return median(timed(subprocess.run, words, **details)[1] for _ in range(runs))


def main():
    python, helping = seconds(sys.executable, "-c", "", runs=11), seconds(LABORFLEX, "-h", runs=11)
    with TemporaryDirectory() as folder:
        seconds(LABORFLEX, "synth", folder, "--model", "hours-offers", "--drivers", "4000", runs=1)
        words = ["estimate", "hours-offers", "--data", "workers.csv", "--force"]
        fitting = seconds(LABORFLEX, *words, runs=3, folder=folder)
    print(f"""laborflex --help  {helping:.2f} s (target: {TARGET_HELP})
  {helping / python:.1f} times the start of Python alone
estimate hours-offers, 4,000 synthetic workers  {fitting:.1f} s (target: {TARGET_OFFERS})""")
    return helping < TARGET_HELP and fitting <= TARGET_OFFERS


if __name__ == "__main__":
    sys.exit(not main())
