"""A few made-up shifts, which compile the kernels in the order that a fit needs them."""

import numpy as np

from laborflex.models.rest_breaks.correction import driving, paths
from laborflex.models.rest_breaks.correction.streets import CELL_MINUTES, Day, Rides
from laborflex.models.rest_breaks.fit import Rules, fit
from laborflex.models.rest_breaks.generate import MAX_PERIODS, MEANS, draw_bins
from laborflex.models.rest_breaks.likelihood import log_likelihood
from laborflex.models.rest_breaks.outcomes import STARTS_SHAPE, outcome
from laborflex.models.rest_breaks.states import BINS, Market

KERNELS = (log_likelihood, driving.read_actions)
# Nearly any log gets this model.
USUAL = True
_SHIFTS = 50


def warm_up() -> None:
    rng, market = np.random.default_rng(0), Market.counted(np.ones((BINS, BINS)))
    theta, zeros = MEANS["day"], np.zeros(_SHIFTS, np.int64)
    thetas = np.tile(theta, (_SHIFTS, 1))
    shifts = paths.choose(rng, thetas, zeros, market, zeros, draw_bins(rng, market, _SHIFTS))
    fit(shifts.decisions(), Rules(market))
    # The stage needs these last, and meanwhile compiles those before them itself.
    shifts.own_scores(thetas, market)
    ones, hours = np.ones(2 * 30 * MAX_PERIODS // CELL_MINUTES), np.zeros(24, np.int64)
    day = Day(np.zeros(len(ones), np.int64), ones, ones, ones, ones)
    rides, starts = Rides(hours, hours + 1, 10 * ones, ones, ones, 20 * ones), 0.0 * zeros
    trips = driving.drive(rng, starts, starts, shifts.actions, day, rides)
    driving.read_actions(starts, trips, driving.Reading(15.0, 15.0))
    shifts.scores(theta, market)
    outcome(theta, market, np.ones(STARTS_SHAPE))
