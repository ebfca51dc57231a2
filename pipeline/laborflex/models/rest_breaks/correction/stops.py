"""Re-enacted choices as `breaks --rule stops` and `panel` would read them from pings."""

import numpy as np

from laborflex.models.rest_breaks.correction.driving import Reading
from laborflex.models.rest_breaks.correction.records import Trips
from laborflex.models.rest_breaks.generate import NO_ACTION
from laborflex.models.rest_breaks.states import BREAK, END, WORK
from laborflex.numerics.arrays import Floats, Integers


def read_stops(
    starts: Floats, true: Integers, trips: Trips, reading: Reading, shortest: float
) -> Integers:
    """By shift and period. A shift is seen from its first pickup to its last dropoff.

    A cab stands from when a break starts, or the ride that runs into it ends. That is seen if it
    lasts `shortest` minutes and a trip follows it. No search is taken for a break.
    """
    shifts, periods = np.arange(len(starts)), np.arange(true.shape[1])
    first, stop = (np.searchsorted(trips.shift, shifts, side) for side in ("left", "right"))
    edges = np.diff((true == BREAK).astype(np.int64), prepend=0, append=0)
    shift, opens = np.nonzero(edges > 0)
    begins, ends = (starts[shift] + 30 * at for at in (opens, np.nonzero(edges < 0)[1]))
    # Shifts are laid end to end, so that one search finds the trip after every break.
    apart = max(trips.pickup.max(), ends.max(initial=0)) + 1
    later = np.searchsorted(apart * trips.shift + trips.pickup, apart * shift + begins)
    begins = np.maximum(begins, trips.dropoff[later - 1])
    is_seen = (later < stop[shift]) & (ends - begins >= shortest)
    seen_opens = trips.pickup[first[shift], None] + 30 * periods
    overlap = np.minimum(ends[:, None], seen_opens + 30) - np.maximum(begins[:, None], seen_opens)
    rest = np.zeros(true.shape)
    np.add.at(rest, shift[is_seen], overlap[is_seen].clip(min=0))
    whole, part = np.divmod(trips.dropoff[stop - 1] - trips.pickup[first], 30)
    last = np.maximum(whole + (part >= reading.end_minutes), 1)[:, None]
    rests = (periods > 0) & (rest > reading.break_minutes)
    return np.select([periods > last, periods == last, rests], [NO_ACTION, END, BREAK], WORK)
