"""A made-up week, which compiles the likelihood."""

import numpy as np

from laborflex.models.reservation_wage import likelihood
from laborflex.models.reservation_wage.model import TERMS, History

KERNELS = (likelihood.evaluate,)


def warm_up() -> None:
    history = History(np.ones((1, 7, 24)), np.ones((1, 7, 24), np.int64))
    likelihood.log_likelihoods(history, np.zeros((1, len(TERMS))))
