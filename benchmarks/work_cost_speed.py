"""Fitting work costs and targeting subsidies, on synthetic drivers.

Exits with 1 if a target is missed. Run it with nothing else on the machine.
"""

import sys
from functools import partial

import numpy as np
import polars as pl

from laborflex.models.work_cost.data import Sample
from laborflex.models.work_cost.fleet import Fleet
from laborflex.models.work_cost.likelihood import empty_derivatives, evaluate
from laborflex.models.work_cost.model import standard_draws
from laborflex.models.work_cost.policies import Terms, compare
from laborflex.models.work_cost.synthetic import TYPICAL, draw_days
from laborflex.workers.threads import Workers, all_cores
from measuring import timed, timed_estimate
from support import plain_costs

WEEKS, DRAWS, TARGETED = 24, 100, 10_000
TARGET_SECONDS, TARGET_GROWTH, TARGET_TARGETING = 10, 1.25, 60
SHARED = np.array(TYPICAL)


def passes():
    """Seconds for one pass over 50 drivers on one core: ours with all derivatives, and plain."""
    rows, costs = draw_days(TYPICAL, 50, WEEKS, 0)
    days, draws = Sample.of(rows).days([]), standard_draws(DRAWS, 0)
    arguments, found = (days, SHARED, costs.reshape(-1, 3), draws), empty_derivatives(days, SHARED)
    ours_once = partial(evaluate, *arguments, np.ones(100, dtype=bool), found)
    ours_once()
    ours = timed(ours_once, repeats=10)[1]
    value, plain = timed(plain_costs.log_likelihood, *arguments)
    return ours, plain, abs(found.values.sum() / value - 1)


def fit_seconds(drivers, method="corrected"):
    rows = draw_days(TYPICAL, drivers, WEEKS, 0)[0]
    return timed_estimate("work-cost", rows, settings={"work_cost.method": method})[0][1]


def targeting():
    """Weekdays of four kinds, and 1,000 offers for each driver, from the responses on."""
    rows, costs = draw_days(TYPICAL, TARGETED, 1, 0)
    usual = rows.filter(pl.col("date").dt.weekday() == 1).select(pl.col("^orders_per_hour.*$"))
    rates = usual.to_numpy()[:, None] * np.linspace(0.95, 1.05, 4)[:, None]
    each = np.ones((TARGETED, 4))
    fleet = Fleet(SHARED, costs[:, :3], rates, 15 * each, each / 4, (64, 0))
    terms = Terms(np.ones(3, dtype=bool), 0.05, 0, 1.2, np.arange(10.0), 3.75, None)
    with Workers(all_cores()) as workers:
        found, seconds = timed(compare, fleet, terms, partial(workers.map, label=""))
    return found.outcomes["targeted"], seconds


def main():
    # This pays for compiling and importing.
    timed_estimate("work-cost", draw_days(TYPICAL, 6, 12, 0)[0], "subsidy")
    ours, plain, difference = passes()
    small, medium, large = (fit_seconds(drivers) for drivers in (50, 500, 5000))
    paper = fit_seconds(500, "paper")
    outcome, seconds = targeting()
    growth = large / medium / 10
    print(f"""Synthetic drivers of {7 * WEEKS} days, {DRAWS} draws, {all_cores()} cores.

One pass over 50 drivers, on one core
  ours, with gradient and Hessian  {1e3 * ours:8.0f} ms
  plain NumPy, the value alone     {1e3 * plain:8.0f} ms   ratio {plain / ours:.0f}
  their values differ by {difference:.0e} of their size

estimate work-cost --data
  50 drivers     {small:6.1f} s  (target: {TARGET_SECONDS}); {small / plain:.2f} of one plain pass
  500 drivers    {medium:6.1f} s; {medium / paper:.2f} times as long as by the paper's method
  5,000 drivers  {large:6.1f} s
  time for each driver, 5,000 over 500  {growth:.2f} (target: {TARGET_GROWTH} or less)

Targeting {TARGETED:,} drivers for one day type  {seconds:.1f} s (target: {TARGET_TARGETING})
  reached: {outcome.is_reached}; gap to the LP bound {outcome.gap:.0e}""")
    is_fast = small <= TARGET_SECONDS and growth <= TARGET_GROWTH and seconds <= TARGET_TARGETING
    return is_fast and outcome.is_reached and difference < 1e-9


if __name__ == "__main__":
    sys.exit(not main())
