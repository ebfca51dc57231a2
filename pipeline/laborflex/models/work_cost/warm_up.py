"""A made-up day, which compiles the likelihood."""

import numpy as np

from laborflex.models.work_cost import likelihood
from laborflex.models.work_cost.costs import profile
from laborflex.models.work_cost.model import FIXED, Days

KERNELS = (likelihood.fill_derivatives,)


def warm_up() -> None:
    zero = np.zeros(1, np.int64)
    days = Days(np.arange(2), np.ones((1, 3), np.int64), np.ones((1, 3)), zero - 1, zero)
    profile(days, np.zeros(FIXED), np.zeros((1, 3)), (8, 0), np.inf)
