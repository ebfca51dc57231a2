"""One bucket's pings as arrays: which positions to believe, the distance driven, and the halts."""

import math
from typing import NamedTuple

import numpy as np

from laborflex.city.distances import METERS_PER_MILE, MILES_PER_DEGREE
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.numerics.compiled import inlined, kernel

_METERS_PER_DEGREE = METERS_PER_MILE * MILES_PER_DEGREE
# A fix among tall buildings can be this far off, so a step must be longer to be a jump.
_ERROR_METERS = 200
# After this many jumps in a row, the cab is taken to be where they say.
_MOST_JUMPS = 5
# The odometer waits for a move of this much, so that a standing cab's jitter adds no distance.
_JITTER_METERS = 20
# A cab stands while it moves under a metre a second. Quick pings are judged this far apart.
_STEP_SECONDS = 50


class Track(NamedTuple):
    """In order of cab and time. A position that is not known is NaN."""

    cab: Integers
    second: Integers
    lon: Floats
    lat: Floats
    across: Floats
    """The cosine of the latitude."""

    def meters(self, start: Integers, end: Integers) -> Floats:
        """Across a city, the earth is flat enough."""
        east = (self.lon[end] - self.lon[start]) * self.across[start]
        meters: Floats = _METERS_PER_DEGREE * np.hypot(east, self.lat[end] - self.lat[start])
        return meters


@inlined
def _meters(track: Track, start: int, end: int) -> float:
    east = (track.lon[end] - track.lon[start]) * track.across[start]
    north = track.lat[end] - track.lat[start]
    return _METERS_PER_DEGREE * math.sqrt(east * east + north * north)


@inlined
def _is_reachable(track: Track, start: int, end: int, fastest: float) -> bool:
    seconds = track.second[end] - track.second[start]
    return bool(_meters(track, start, end) <= _ERROR_METERS + fastest * seconds)


@kernel
def find_jumps(track: Track, fastest: float) -> Booleans:
    """Positions that need over `fastest` metres a second. Of a step's two ends, one is blamed."""
    is_jump = np.zeros(len(track.cab), np.bool_)
    before, last, in_a_row = -1, -1, 0
    for ping in range(len(track.cab)):
        if ping > 0 and track.cab[ping] != track.cab[ping - 1]:
            before, last, in_a_row = -1, -1, 0
        if math.isnan(track.lon[ping]):
            continue
        if last < 0 or in_a_row == _MOST_JUMPS or _is_reachable(track, last, ping, fastest):
            before, last, in_a_row = last, ping, 0
        elif before < 0 or (
            _is_reachable(track, before, ping, fastest)
            and _meters(track, before, ping) < _meters(track, before, last)
        ):
            # The cab is back near where it was, so the last position was the wrong one.
            is_jump[last], last, in_a_row = True, ping, 0
        else:
            is_jump[ping], in_a_row = True, in_a_row + 1
    return is_jump


@kernel
def odometer(track: Track, occupied: Booleans, fastest: float) -> Integers:
    """Whole decimetres up to each ping, so that their differences do not depend on the bucket."""
    readings, total, counted = np.zeros(len(track.cab), np.int64), 0, -1
    for ping in range(len(track.cab)):
        if counted >= 0 and track.cab[ping] != track.cab[counted]:
            counted = -1
        if not math.isnan(track.lon[ping]):
            counted = ping if counted < 0 else counted
            meters = _meters(track, counted, ping)
            if meters >= _JITTER_METERS or occupied[ping] != occupied[counted]:
                total += int(10 * meters + 0.5) * _is_reachable(track, counted, ping, fastest)
                counted = ping
        readings[ping] = total
    return readings


@kernel
def find_halts(
    track: Track, firsts: Integers, lasts: Integers, silence: float, shortest: float
) -> Integers:
    """Where the cab stands for `shortest` seconds or more, within each span of pings.

    A halt is a row of its span, its first ping, its last, and its seconds in silences.
    """
    halts, found = np.empty((len(track.cab), 4), np.int64), 0
    for span in range(len(firsts)):
        start, mark, silent = -1, -1, 0
        for ping in range(firsts[span], lasts[span] + 1):
            is_last, stands = ping == lasts[span], True
            end = mark
            if not math.isnan(track.lon[ping]):
                if mark < 0:
                    start = mark = end = ping
                seconds, meters = (
                    track.second[ping] - track.second[mark],
                    _meters(track, mark, ping),
                )
                if is_last or max(seconds, meters) >= _STEP_SECONDS:
                    stands, mark = meters < max(seconds, _STEP_SECONDS), ping
                    if stands:
                        end, silent = ping, silent + seconds * (seconds > silence)
            if (is_last or not stands) and start >= 0:
                if track.second[end] - track.second[start] >= shortest:
                    halts[found, 0], halts[found, 1] = span, start
                    halts[found, 2], halts[found, 3] = end, silent
                    found += 1
                start, silent = mark, 0
    return halts[:found].copy()
