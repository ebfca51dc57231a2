"""The paper's whole matching grid, and one equilibrium of a synthetic market.

Exits with 1 if a target is missed. Run it with nothing else on the machine.
"""

import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from laborflex import api
from laborflex.models.market.simulator import simulate
from laborflex.workers.threads import Workers, all_cores
from measuring import timed
from support.market_paper import manhattan

# Cabs, passengers, miles and mph, as in Appendix D.
GRID = list(
    product(range(500, 17_001, 500), range(3000, 75_001, 3000), range(1, 8), range(4, 25, 4))
)
TARGET_GRID_SECONDS, TARGET_SECONDS = 600, 5


def whole_grid():
    streets, effort = manhattan()
    # The defaults cost more than the preset's first hour of slow cruising.
    streets = replace(streets, first_hour=False, cruise_speed=1)

    def cell(number):
        return simulate(streets, *GRID[number], dispatch=None, effort=effort, seed=[0, number])

    cell(0)
    with Workers(all_cores()) as workers:
        cells, seconds = timed(workers.run, cell, range(len(GRID)), "")
    return np.isfinite(cells).all(), seconds


def equilibria(folder):
    """Seconds for the estimate, the baseline, and all scenarios on an empty and a full table."""
    api.synth(
        folder, api.Options(settings={"synth.drivers": 13_000, "synth.weeks": 12}), model="market"
    )
    options = api.Options(folder / "workspace", folder / "config.toml")
    fitting = timed(api.estimate, "market", options, data=folder / "market_hours.csv")[1]
    changes = [{"equilibrium.scenarios": []}, {}, {"equilibrium.lease": 100}]
    runs = [
        timed(
            api.simulate,
            "equilibrium",
            api.Options(options.workspace, settings={"equilibrium.scenarios": None} | change),
        )
        for change in changes
    ]
    return fitting, *(seconds for _, seconds in runs), len(runs[-1][0].facts["summary"])


def main():
    with TemporaryDirectory() as name:
        fitting, baseline, cold, warm, count = equilibria(Path(name))
    print(
        f"""{all_cores()} cores.

A synthetic market of 13,000 vehicles over 12 weeks
  estimate market                               {fitting:6.1f} s
  simulate equilibrium, the baseline alone      {baseline:6.1f} s (target: {TARGET_SECONDS})
  {count} equilibria, simulating the cells they need  {cold:6.1f} s
  {count} equilibria, with those cells cached         {warm:6.1f} s, {warm / count:.2f} s each""",
        flush=True,
    )
    is_whole, seconds = whole_grid()
    print(f"""
{len(GRID):,} cells for street hail  {seconds:.0f} s (target: {TARGET_GRID_SECONDS})
  core time for each cell  {1e3 * seconds * all_cores() / len(GRID):.1f} ms""")
    return is_whole and seconds <= TARGET_GRID_SECONDS and baseline <= TARGET_SECONDS


if __name__ == "__main__":
    sys.exit(not main())
