"""Cabs and passengers on the grid, over an hour (Appendix D).

A step is a vacant cab's time from one node to the next. Cabs are alike, so an occupied one is only
a count against the step at which it comes free.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from laborflex.models.market.crowd import (
    Crowd,
    State,
    bits,
    join,
    nearest,
    next_batch,
    one_of,
    rounded,
)
from laborflex.models.market.streets import NODES_A_MILE, PLACES, Network, Streets
from laborflex.numerics.arrays import Integers
from laborflex.numerics.compiled import inlined, kernel

_BATCH_MINUTES = 10
# Vacant cabs drift for days into the areas where more rides end than start, as they do in no real
# hour. So every run is an hour of burn-in and one that is measured, and effort buys more runs.
_BURN_IN_MINUTES, _MEASURED_BATCHES = 60, 6
# Where cabs search for hours, this many of their steps for each passenger wanted ends the run.
_STEPS_A_PASSENGER = 150
# A thinner market is measured for no longer than one with batches of this size.
_THIN_BATCH = 50
_ANYWHERE = 1 << 30


class _Rule(NamedTuple):
    reach: int = _ANYWHERE
    """The most blocks that a cab is sent."""
    must_be_in_time: bool = False
    """Whether the drive to a passenger counts against their patience."""
    scarce_side_chooses: bool = False
    is_slow: bool = False
    """Whether a cab drives to a passenger no faster than it would cruise."""


# Appendix D says only that a cab gets the closest passenger. docs/market.md explains the others.
DISPATCH_RULES = {
    "closest": _Rule(),
    "in_time": _Rule(must_be_in_time=True),
    "one_mile": _Rule(reach=NODES_A_MILE),
    "half_mile": _Rule(reach=NODES_A_MILE // 2),
    "scarce_side": _Rule(scarce_side_chooses=True),
    "slow": _Rule(is_slow=True),
}


class Matches(NamedTuple):
    search_minutes: float
    wait_minutes: float
    """Of those who get a ride. In a first hour, all minutes waited over all passengers."""
    matches: float
    """In an hour."""


class _Run(NamedTuple):
    cabs: int
    batch: float
    """Passengers."""
    batch_steps: float
    trip_steps: float
    patience_steps: int
    burn_in: int
    """Batches. With none, every cab starts vacant."""
    dispatch: bool
    rule: _Rule


def simulate(
    streets: Streets,
    cabs: float,
    passengers: float,
    miles: float,
    mph: float,
    *,
    dispatch: str | None,
    effort: int,
    seed: Sequence[int],
) -> Matches:
    """Measure about `effort` passengers, and an hour at least. With no `dispatch`, they hail."""
    rule = DISPATCH_RULES[dispatch or "closest"]
    speed = 1 if dispatch and not rule.is_slow else streets.cruise_speed
    step_minutes, trip_minutes = 60 / (NODES_A_MILE * mph * speed), 60 * miles / mph
    batch, batch_steps = passengers * _BATCH_MINUTES / 60, _BATCH_MINUTES / step_minutes
    wanted = effort * min(1 / max(batch, _THIN_BATCH), _STEPS_A_PASSENGER / (cabs * batch_steps))
    runs = max(round(wanted / _MEASURED_BATCHES), 1)
    settled = 2 * streets.patience_minutes + min(trip_minutes, 80)
    burn_in = 0 if streets.first_hour else max(settled, _BURN_IN_MINUTES)
    run = _Run(
        cabs=max(round(cabs), 1),
        batch=batch,
        batch_steps=batch_steps,
        trip_steps=trip_minutes / step_minutes,
        patience_steps=max(round(streets.patience_minutes / step_minutes), 1),
        burn_in=round(burn_in / _BATCH_MINUTES),
        dispatch=bool(dispatch),
        rule=rule,
    )
    state = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)
    vacant, waited, stood, matches = _repeat(streets.network, run, runs, state).tolist()
    search = step_minutes * vacant / matches if matches else math.inf
    if streets.first_hour:
        # An empty start makes extra pickups. Table 7's matches follow from its search times.
        trips = min(60 * run.cabs / (search + trip_minutes), passengers)
        return Matches(search, step_minutes * stood / (passengers * runs), trips)
    return Matches(search, step_minutes * waited / max(matches, 1), matches / runs)


@kernel
def _repeat(network: Network, run: _Run, runs: int, state: State) -> Integers:
    """Over the measured hours: steps vacant, waited by the served and by all, and matches."""
    totals = np.zeros(4, np.int64)
    for _ in range(runs):
        for place, total in enumerate(_run(network, run, state)):
            totals[place] += total
    return totals


@inlined
def _run(network: Network, run: _Run, state: State) -> tuple[int, int, int, int]:
    columns, rows, rule = network.columns, network.rows, run.rule
    batches, kept = run.burn_in + _MEASURED_BATCHES, 2
    while kept < run.patience_steps / run.batch_steps + 1:
        kept *= 2
    steps = math.ceil(batches * run.batch_steps)
    crowd = Crowd(np.zeros(columns * rows, np.int32), np.zeros(rows, np.int64), columns)
    by_batch, came_at = np.zeros((columns * rows, kept), np.int32), np.zeros(batches + 1, np.int64)
    came = np.zeros((kept, int(run.batch) + 1), np.int32)
    # Vacant cabs are a list of states. Where passengers may choose among them, they are a crowd.
    standing = Crowd(np.zeros(columns * rows, np.int32), np.zeros(rows, np.int64), columns)
    cabs, hits = np.empty(run.cabs, np.uint32), np.empty(run.cabs + 1, np.uint32)
    freed = np.zeros(steps + int(run.trip_steps) + columns + rows + 3, np.int64)
    busy = int(min(0.9 * run.batch / run.batch_steps * run.trip_steps, 0.85 * run.cabs))
    for cab in range(run.cabs):
        freed[int(run.trip_steps * cab / busy) if run.burn_in and cab < busy else 0] += 1
    vacant = waited = stood = matches = batch = oldest = idle = waiting = 0
    for step in range(steps):
        if step == math.ceil(run.burn_in * run.batch_steps):
            vacant = waited = stood = matches = 0
        if oldest < batch and step >= came_at[oldest] + run.patience_steps:
            for node in came[oldest % kept]:
                gone = by_batch[node, oldest & (kept - 1)]
                by_batch[node, oldest & (kept - 1)], waiting = 0, waiting - gone
                join(crowd, node, -gone)
            oldest += 1
        # Dispatched cabs stand still, so one that found nobody need not look before the next batch.
        looked = idle
        if step >= batch * run.batch_steps:
            count = rounded(run.batch, state)
            for place in range(count):
                node = network.pickups[bits(state) & (PLACES - 1)]
                came[batch & (kept - 1), place] = node
                by_batch[node, batch & (kept - 1)] += 1
                join(crowd, node, 1)
            came_at[batch], batch, waiting, looked = step, batch + 1, waiting + count, 0
        for _ in range(freed[step]):
            drawn = bits(state)
            node = network.dropoffs[drawn & (PLACES - 1)]
            if rule.scarce_side_chooses:
                join(standing, node, 1)
            cabs[idle], idle = 4 * node + (drawn >> 30), idle + 1
        # Each turn offers a cab to the passengers at a node, who are some blocks away.
        turns = idle - looked if run.dispatch else _cruise(network, crowd, cabs, idle, hits, state)
        for turn in range(turns - 1, -1, -1):
            if not waiting:
                break
            if not run.dispatch:
                cab = _whole(hits[turn])
                at, blocks = _whole(cabs[cab] >> 2), 0
                if not crowd.by_node[at]:
                    continue
            elif rule.scarce_side_chooses:
                cab = idle - 1
                at, blocks = _scarce_side(crowd, waiting, standing, idle, state)
            else:
                cab, other = looked + turn, looked + ((bits(state) * (turn + 1)) >> 32)
                cabs[cab], cabs[other] = cabs[other], cabs[cab]
                at, blocks = nearest(crowd, _whole(cabs[cab] >> 2), rule.reach)
                if at < 0:
                    continue
            if run.burn_in:
                theirs = next_batch(by_batch, at, oldest, 1)
            else:
                # The paper does not say who is served first at a node. The newest fits Table 7.
                theirs = next_batch(by_batch, at, batch - 1, -1)
            wait = step + blocks - came_at[theirs]
            if rule.must_be_in_time and wait > run.patience_steps:
                continue
            by_batch[at, theirs & (kept - 1)] -= 1
            join(crowd, at, -1)
            # A cruising cab has spent this step on reaching the node.
            drive = blocks if run.dispatch else 1
            freed[step + max(drive + rounded(run.trip_steps, state), 1)] += 1
            idle, waiting, matches = idle - 1, waiting - 1, matches + 1
            vacant, waited, stood = vacant + drive, waited + wait, stood + blocks
            cabs[cab] = cabs[idle]
        vacant, stood = vacant + idle, stood + waiting
    return vacant, waited, stood, matches


@inlined
def _whole(unsigned: Any) -> Any:
    """To numba, the sum of an unsigned and a signed number would be a float."""
    return np.int64(unsigned)


@inlined
def _cruise(
    network: Network,
    crowd: Crowd,
    cabs: NDArray[np.uint32],
    idle: int,
    hits: NDArray[np.uint32],
    state: State,
) -> Any:
    """Move each vacant cab one node. List in `hits` those that reach anyone, and count them."""
    exits, turns, slots, by_node = network.exits, network.turns, network.slots, crowd.by_node
    count, offset, two = np.uint64(0), np.uint64(bits(state)), np.uint64(2)
    for cab in range(np.uint64(idle)):
        now = np.uint64(cabs[cab])
        kind = np.uint64(4) * exits[now >> two] + (now & np.uint64(3))
        slot = slots[(offset + cab) & np.uint64(PLACES - 1)]
        cabs[cab] = moved = np.uint32(np.int64(now) + turns[np.uint64(8) * kind + slot])
        hits[count] = cab
        count += np.uint64(by_node[np.uint64(moved) >> two] > 0)
    return _whole(count)


@inlined
def _scarce_side(
    crowd: Crowd, waiting: int, standing: Crowd, idle: int, state: State
) -> tuple[int, int]:
    """One of the scarce side gets the nearest of the other: the passenger's node, and how far."""
    if idle <= waiting:
        cab = one_of(standing, idle, state)
        node, blocks = nearest(crowd, cab, _ANYWHERE)
    else:
        node = one_of(crowd, waiting, state)
        cab, blocks = nearest(standing, node, _ANYWHERE)
    join(standing, cab, -1)
    return node, blocks
