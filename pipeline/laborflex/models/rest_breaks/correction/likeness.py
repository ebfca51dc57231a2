"""Statistics that a re-enacted log should share with the real one, though none is matched."""

import numpy as np

from laborflex.models.rest_breaks.correction.enactment import Log
from laborflex.models.rest_breaks.correction.records import GAP_EDGES, GAP_SHARES
from laborflex.models.rest_breaks.correction.trials import Rehearsal, Trial
from laborflex.models.rest_breaks.generate import MAX_PERIODS
from laborflex.models.rest_breaks.outcomes import BEHAVIOUR, behaviour
from laborflex.models.rest_breaks.states import BREAK, LAST_SLOT, WORK
from laborflex.numerics.arrays import Floats

STATISTICS = (*BEHAVIOUR, *GAP_SHARES)


def statistics(log: Log) -> Floats:
    """The mean shift as far as the model follows it, and short gaps by their minutes."""
    in_window = log.shifts.first_slots[:, None] + np.arange(MAX_PERIODS) <= LAST_SLOT
    works, rests = ((log.actions == action) & in_window for action in (WORK, BREAK))
    breaks, returns = (rests[:, 1:] & works[:, :-1]).sum(), (works[:, 1:] & rests[:, :-1]).sum()
    counts = np.array([works.sum(), rests.sum(), breaks, len(works) + returns]) / len(works)
    gaps = np.histogram(log.trips.idle[log.trips.is_short], GAP_EDGES)[0]
    return np.r_[behaviour(counts), gaps / max(gaps.sum(), 1)]


def reenact(rehearsal: Rehearsal, trial: Trial) -> list[Floats]:
    """A re-enacted log's STATISTICS, and the moves between its true earnings bins."""
    enacted = rehearsal.enact(trial)
    return [statistics(enacted.log), enacted.moves]
