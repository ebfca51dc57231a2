"""What the market appendix does not print, fitted to what it does.

First the nyc-2013 preset's map, to Table 7. Then, on that preset, the trip lengths of
examples/new-york/hours.csv, to the passengers of Table 6.
"""

from itertools import product

import numpy as np
from scipy.optimize import brentq, minimize

from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.simulator import simulate
from laborflex.models.market.streets import Streets
from support.market_paper import TABLE_6, TABLE_7, manhattan

# The speed of cruising, and the share of dropoffs on one side of the map. Pickups are even.
TRIED = np.array(list(product((0.4, 0.45, 0.5, 0.55, 0.6, 0.7), (0.56, 0.59, 0.62, 0.65, 0.68))))
# For minutes of search and of wait.
WEIGHTS = [0.5, 1]


def errors(speed, side, seed):
    streets = Streets(2, 8, (1,) * 8, (side, 1 - side) * 4, cruise_speed=speed, first_hour=True)
    found = [
        simulate(streets, cabs, passengers, 2.56, 12, dispatch=None, effort=100_000, seed=[seed])
        for passengers, cabs in TABLE_7[:, :2]
    ]
    return np.array(found)[:, :2] - TABLE_7[:, 2:4]


def quadratic(speed, side):
    return np.array([1, 1 / speed, side, speed**-2, side**2, side / speed])


def fit_map():
    """Least squares, on a quadratic surface through the noisy simulations."""
    misses = [(errors(*point, seed) * WEIGHTS).ravel() for seed, point in enumerate(TRIED)]
    surface = np.linalg.lstsq([quadratic(*point) for point in TRIED], misses)[0]
    speed, side = minimize(
        lambda point: np.square(quadratic(*point) @ surface).sum(),
        TRIED.mean(axis=0),
        bounds=list(zip(TRIED[0], TRIED[-1], strict=True)),
    ).x
    print(f"cruise_speed {speed:.2f}, dropoff shares {side / 4:.3f} and {(1 - side) / 4:.3f}")


def fit_miles():
    streets, effort = manhattan()
    table = Matching(streets, None, effort, 0)

    def excess(miles, cabs, passengers, search, _, mph):
        hour = Conditions(*np.array([[cabs], [miles], [mph]]))
        return table.invert(hour, np.array([search]))[0].item() - passengers

    print("miles", [round(brentq(excess, 1.2, 4, tuple(row), 0.001), 2) for row in TABLE_6])


if __name__ == "__main__":
    fit_map()
    fit_miles()
