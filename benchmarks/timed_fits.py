"""One model's fit, timed in whichever laborflex is on the path. `models_speed` runs this.

Arguments are the task, a file of its inputs, and a file for its seconds and results. Only what has
kept its name since the first release is imported.
"""

import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits


def wages(each, histories):
    """By driver: the posterior's means and deviations, under the paper's prior."""
    from laborflex.models.reservation_wage.model import History, Prior
    from laborflex.models.reservation_wage.quadrature import posterior

    found = each(lambda one: posterior(History(*one), Prior.named("default"), 150), histories)
    return np.array([(one.mean, one.sd) for one in found])


def costs(each, arrays):
    """The shared terms and their errors."""
    from laborflex.models.work_cost.fit import fit
    from laborflex.models.work_cost.model import Days

    found = fit(Days(*arrays), 100, 0, run=each)
    return np.array([found.shared, found.std_errors])


def matching(each, cells):
    """By cell: minutes of search and of wait, and matches in an hour."""
    from laborflex.models.market.simulator import simulate
    from laborflex.models.market.streets import Streets

    streets = Streets(*cells[0])

    def one(at):
        return simulate(streets, *cells[at], dispatch=False, effort=20_000, seed=[0, at])

    return np.array(list(each(one, range(1, len(cells)))))


if __name__ == "__main__":
    task, (warm_up, inputs) = globals()[sys.argv[1]], pickle.loads(Path(sys.argv[2]).read_bytes())
    with ThreadPoolExecutor(int(sys.argv[4])) as pool:
        task(pool.map, warm_up)
        with threadpool_limits(1, user_api="blas"):
            start = time.perf_counter()
            results = task(pool.map, inputs)
    Path(sys.argv[3]).write_bytes(pickle.dumps((time.perf_counter() - start, results)))
