"""When vehicles start and stop (Appendix E, equations 4 to 7), and the fleet that follows.

A class of vehicle is 12 × its type + its handover hour. Arrays run by class, hour of the day, and
hours on shift from 1. Parameters are in units of the shocks: the weight of a dollar, then each
type's costs, fine, outside values, and costs by hour of the day.
"""

import numpy as np
from scipy.special import expit

from laborflex.numerics.arrays import Floats, Integers

TYPES = ("fleet", "owner")
HANDOVERS, HOURS, LONGEST = 12, 24, 18
OWN_TERMS = (
    "cost_constant",
    "cost_linear",
    "cost_quadratic",
    "fine",
    *(f"outside_{hour}" for hour in range(HOURS)),
    *(f"cost_hour_{hour}" for hour in range(HOURS)),
)
TERMS = ("shock_scale", *(f"{kind}_{term}" for kind in TYPES for term in OWN_TERMS))
# Places among a type's own terms.
CONSTANT, COSTS, OUTSIDE, HOURLY = 0, slice(4), slice(4, 4 + HOURS), slice(4 + HOURS, None)
# A shift that began less than this before its vehicle's handover is the next one, started early.
_EARLY_HOURS = 3
_NEXT = np.roll(np.arange(HOURS), -1)


def _cost_features() -> Floats:
    """By handover hour: what the three costs and the fine are multiplied by."""
    handover, hour, past = np.indices((HANDOVERS, HOURS, LONGEST))
    is_late = past - (hour - handover) % HANDOVERS >= _EARLY_HOURS
    return np.stack([np.ones(hour.shape), past + 1, (past + 1) ** 2, is_late], axis=-1)


_FEATURES = _cost_features()


def by_type(point: Floats) -> Floats:
    """A view, with a row for each type."""
    return point[1:].reshape(len(TYPES), -1)


def log_odds(point: Floats, earnings: Floats, classes: Integers) -> Floats:
    """Of working the next hour: first for an idle vehicle, then by hours on shift."""
    own = by_type(point)[classes // HANDOVERS]
    costs = (_FEATURES[classes % HANDOVERS] @ own[:, None, COSTS, None])[..., 0]
    # The worth of working the next hour, as the shift's first, second and so on.
    worth = ((point[0] * earnings - own[:, HOURLY])[..., None] - costs)[:, _NEXT]
    for past in range(LONGEST - 2, -1, -1):
        worth[..., past] += np.logaddexp(0, worth[:, _NEXT, past + 1]) + np.euler_gamma
    worth[..., 0] -= own[:, OUTSIDE][:, _NEXT]
    return worth


def odds_slopes(odds: Floats, earnings: Floats, classes: Integers) -> Floats:
    """Those of `log_odds`, in the weight of a dollar and in the class's own terms."""
    slopes = np.zeros((*odds.shape, 1 + len(OWN_TERMS)))
    own, is_next = slopes[..., 1:], np.eye(HOURS)[_NEXT]
    slopes[..., 0] = earnings[_NEXT, None]
    own[..., COSTS] = -_FEATURES[classes % HANDOVERS][:, _NEXT]
    own[..., HOURLY] = -is_next[:, None]
    for past in range(LONGEST - 2, -1, -1):
        slopes[:, :, past] += expit(odds[:, _NEXT, past + 1, None]) * slopes[:, _NEXT, past + 1]
    own[:, :, 0, OUTSIDE] = -is_next
    return slopes


def chances(point: Floats, earnings: Floats, classes: Integers) -> tuple[Floats, Floats]:
    """Of stopping and of starting. Nobody goes on past the longest shift."""
    odds = log_odds(point, earnings, classes)
    stop = np.ones(odds.shape)
    stop[..., :-1] = expit(-odds[..., 1:])
    return stop, expit(odds[..., 0])


def in_dollars(point: Floats) -> Floats:
    """The values of TERMS. The same sum turns them back."""
    return np.r_[1, point[1:]] / point[0]


def with_weight(point: Floats, earnings: Floats, weight: float) -> Floats:
    """The same choices at these earnings, with another weight on a dollar. Costs make up for it."""
    moved = np.r_[weight, point[1:]]
    own = by_type(moved)
    own[:, HOURLY] += (weight - point[0]) * earnings
    level = own[:, HOURLY].mean(axis=1)
    own[:, CONSTANT] += level
    own[:, HOURLY] -= level[:, None]
    return moved


def steady_fleet(stop: Floats, start: Floats) -> Floats:
    """The share of vehicles at each number of hours on shift, in each hour of a repeating day."""
    hour, past = np.indices((HOURS, LONGEST))
    began = (hour - past) % HOURS
    # By the hour in which a shift began: its chance of lasting into each later one.
    lasts = np.ones(stop.shape)
    lasts[..., 1:] = np.cumprod(1 - stop[..., (hour + past) % HOURS, past], axis=-1)[..., :-1]
    lasts = lasts[..., began, past]
    on_shift = np.zeros((*start.shape, HOURS))
    on_shift[..., hour, began] = lasts
    # The next hour's starts are a share of those who are not on shift.
    system = np.eye(HOURS)[_NEXT] + start[..., None] * on_shift
    starts = np.linalg.solve(system, start[..., None])[..., 0]
    shares: Floats = starts[..., began] * lasts
    return shares
