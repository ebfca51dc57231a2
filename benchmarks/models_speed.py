"""Three papers' own methods beside the first release's, on the same synthetic data and all cores.

It needs the git history. Arguments choose among the tasks.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from laborflex.models.reservation_wage.synthetic import draw_driver, draw_history, draw_wages
from laborflex.models.work_cost.data import Sample
from laborflex.models.work_cost.synthetic import TYPICAL, draw_days
from laborflex.workers.threads import all_cores
from market_speed import GRID
from support import ROOT
from support.market_paper import manhattan

RELEASE, TARGET, ROUNDS = "8d24d18", 2, 3
# The share of the paper's grid that is timed. It is prime to every side of the grid.
EVERY = 47


def histories(drivers, weeks):
    rng = np.random.default_rng(0)
    drawn = [
        tuple(draw_history(rng, draw_driver(rng), draw_wages(rng, weeks))) for _ in range(drivers)
    ]
    return drawn[:2], drawn


def days():
    return [
        tuple(Sample.of(draw_days(TYPICAL, *size, 0)[0]).days([])) for size in ((4, 8), (100, 24))
    ]


def cells():
    streets = manhattan()[0]
    plan = (
        streets.width_miles,
        streets.length_miles,
        streets.pickup_shares,
        streets.dropoff_shares,
    )
    return [plan, GRID[0]], [plan, *GRID[::EVERY]]


def wage_gap(old, new):
    """Means, in posterior deviations. With 150 effective draws, chance alone gives 0.12."""
    return np.sqrt(np.nanmean(((new[:, 0] - old[:, 0]) / old[:, 1]) ** 2)), 0.12


def cost_gap(old, new):
    """The worst shared term, in standard errors. A climb stops within 0.05 of its peak."""
    return np.nanmax(np.abs(new[0] - old[0]) / old[1]), 0.1


def matching_gap(old, new):
    """The median cell's log of search time. Two seeds differ by about this much."""
    return np.median(np.abs(np.log(new[:, 0] / old[:, 0]))), 0.02


TASKS = {
    "long": (
        "Reservation wages, 100 drivers of 27 weeks",
        "wages",
        lambda: histories(100, 27),
        wage_gap,
    ),
    "short": (
        "Reservation wages, 60 drivers of 3 weeks",
        "wages",
        lambda: histories(60, 3),
        wage_gap,
    ),
    "costs": ("Work costs, 100 drivers of 168 days", "costs", days, cost_gap),
    "matching": (f"Every {EVERY}th cell of the matching grid", "matching", cells, matching_gap),
}


def run(tree, task, folder):
    words = [
        ROOT / "benchmarks" / "timed_fits.py",
        task,
        folder / "in",
        folder / "out",
        str(all_cores()),
    ]
    environment = os.environ | {"PYTHONPATH": str(tree / "pipeline")}
    subprocess.run([sys.executable, *words], check=True, env=environment)
    return pickle.loads((folder / "out").read_bytes())


def compare(release, folder, title, task, inputs, gap_of):
    (folder / "in").write_bytes(pickle.dumps(inputs()))
    runs = [[run(tree, task, folder) for tree in (release, ROOT)] for _ in range(ROUNDS)]
    old, new = np.min([[seconds for seconds, _ in pair] for pair in runs], axis=0)
    gap, allowed = gap_of(*(results for _, results in runs[0]))
    print(
        f"{title}: {old:.2f} s then, {new:.2f} s now, {old / new:.2f} times as fast (target: "
        f"{TARGET}). Results differ by {gap:.3f} (at most {allowed})",
        flush=True,
    )
    return old / new >= TARGET and gap <= allowed


def main(names):
    print(f"Synthetic data, {all_cores()} cores, the best of {ROUNDS} turns each.")
    with TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE, "pipeline"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        return all([compare(folder, folder, *TASKS[name]) for name in names or TASKS])  # noqa: C419


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
