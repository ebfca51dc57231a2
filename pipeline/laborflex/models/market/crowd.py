"""Who stands where on the grid, and random draws, for the compiled simulator."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from laborflex.numerics.arrays import Integers
from laborflex.numerics.compiled import inlined

State = NDArray[np.uint64]


class Crowd(NamedTuple):
    """Waiting passengers, or cabs that stand."""

    by_node: NDArray[np.int32]
    by_row: Integers
    columns: int


@inlined
def bits(state: State) -> Any:
    """32 random bits, by xorshift*."""
    x = state[0]
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    state[0] = x
    return np.int64((x * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(32))


@inlined
def rounded(amount: float, state: State) -> int:
    """Up or down, so that the mean is the amount."""
    return int(amount + bits(state) / 2**32)


@inlined
def join(crowd: Crowd, node: Any, count: Any) -> None:
    crowd.by_node[np.uint32(node)] += count
    crowd.by_row[np.uint32(node) // np.uint32(crowd.columns)] += count


@inlined
def next_batch(by_batch: NDArray[np.int32], node: Any, batch: int, onward: int) -> int:
    """The first with a passenger at a node, from this batch on or back. The node must have one."""
    while by_batch[np.uint32(node), batch & (by_batch.shape[1] - 1)] == 0:
        batch += onward
    return batch


@inlined
def nearest(crowd: Crowd, node: Any, reach: int) -> tuple[int, int]:
    """The nearest node with anyone on it, and the blocks to it. The node is -1 if out of reach."""
    by_node, by_row, columns = crowd
    y, x = divmod(node, columns)
    best, found = reach + 1, -1
    for offset in range(2 * len(by_row)):
        rise = (offset + 1) // 2
        row = y + (rise if offset % 2 else -rise)
        if rise >= best:
            break
        if 0 <= row < len(by_row) and by_row[row]:
            for run in range(min(best - rise, max(x + 1, columns - x))):
                if x + run < columns and by_node[np.uint32(row * columns + x + run)]:
                    best, found = rise + run, row * columns + x + run
                    break
                if x >= run and by_node[np.uint32(row * columns + x - run)]:
                    best, found = rise + run, row * columns + x - run
                    break
    return found, best


@inlined
def one_of(crowd: Crowd, count: int, state: State) -> int:
    """The node of one of them, at random."""
    by_node, by_row, columns = crowd
    place, row = (bits(state) * count) >> 32, 0
    while place >= by_row[row]:
        place, row = place - by_row[row], row + 1
    node = row * columns
    while place >= by_node[node]:
        place, node = place - by_node[node], node + 1
    return node
