"""Fit the nyc-2013 preset's area shares to the eight-area rows of the market appendix's Table 7."""

import numpy as np
from scipy.optimize import minimize

from laborflex.models.market.simulator import simulate
from laborflex.models.market.streets import Streets
from support.market_paper import TABLE_7

# Busiest in the middle, with dropoffs more spread out than pickups.
START = np.log([[9, 3, 18, 21, 16, 18, 6, 9], [5, 4, 8, 32, 11, 25, 5, 10]]).ravel()
# For matches as a share of the table's, and for search and wait in minutes.
ALLOWED = [0.06, 1, 0.5]


def shares_of(logs):
    weights = np.exp(logs).reshape(2, -1)
    return (weights / weights.sum(axis=1, keepdims=True)).round(3)


def errors(logs, effort, seed):
    streets = Streets(2, 8, *map(tuple, shares_of(logs)), first_hour=True)
    found = np.array(
        [
            simulate(streets, cabs, passengers, 2.56, 12, dispatch=None, effort=effort, seed=[seed])
            for passengers, cabs in TABLE_7[:, :2]
        ]
    )
    return np.c_[found[:, 2] / TABLE_7[:, 4] - 1, found[:, :2] - TABLE_7[:, 2:4]]


def improved(logs, rng):
    """A short step that lowers the largest misses. Slopes come from a regression, being noisy."""

    def misses(at, effort=20_000):
        return (errors(at, effort, rng.integers(1, 2**31)) / ALLOWED).ravel()

    steps = rng.normal(0, 0.15, (50, len(logs)))
    changes = [(misses(logs + step) - misses(logs - step)) / 2 for step in steps]
    slopes, now = np.linalg.lstsq(steps, changes)[0].T, misses(logs, 400_000)
    print(f"largest miss {np.abs(now).max():.2f} of what is allowed", flush=True)
    best = minimize(lambda step: np.linalg.norm(now + slopes @ step, 12) + step @ step, 0 * logs)
    return logs + best.x


if __name__ == "__main__":
    logs, rng = START, np.random.default_rng(0)
    for _ in range(12):
        logs = improved(logs, rng)
    print(shares_of(logs), errors(logs, 400_000, 0).round(3), sep="\n")
