"""Sums and running maxima within groups of whole numbers, in fewer passes than polars takes."""

import numpy as np
import polars as pl

from laborflex.numerics.arrays import Integers

# Up to this many possible keys for each row, a slot for every key is cheaper than a sort.
_SLOTS_A_ROW = 2
_LONG_RUN = 8


def sums_by(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """As `group_by(keys).sum()`, in order of the keys. No key is null, and all sums are Int64."""
    amounts = rows.drop(keys)
    if rows.is_empty():
        return rows.select(keys).hstack(amounts.cast(pl.Int64))
    values = [rows[key].to_physical().to_numpy() for key in keys]
    # Rows in order of driver and time repeat their keys, and a run of them is summed at once.
    opens = np.logical_or.reduce([key[1:] != key[:-1] for key in values])
    has_runs = np.count_nonzero(opens) < rows.height / _LONG_RUN
    firsts = np.r_[0, np.flatnonzero(opens) + 1] if has_runs else np.arange(rows.height)
    slot, slots = _slots([key[firsts] for key in values] if has_runs else values)
    example = np.full(slots, -1)
    example[slot] = firsts
    used = np.flatnonzero(example >= 0)

    def total(amount: pl.Series) -> pl.Series:
        own = amount.cast(pl.Int64).fill_null(0).to_numpy()
        sums = sums_at(slot, np.add.reduceat(own, firsts) if has_runs else own, slots)
        return pl.Series(amount.name, sums.take(used))

    return rows.select(keys)[example[used]].hstack([total(amount) for amount in amounts])


def sums_at(slot: Integers, amounts: Integers, slots: int) -> Integers:
    """Each slot's exact sum."""
    sums = np.zeros(slots, np.int64)
    largest = max(int(amounts.max(initial=0)), -int(amounts.min(initial=0)))
    if largest * len(amounts) >= 2**53:
        # Floats would round these. This way is slower, and holds up other threads.
        np.add.at(sums, slot, amounts)
    elif largest:
        sums = np.bincount(slot, amounts, slots).astype(np.int64)
    return sums


def _slots(keys: list[Integers]) -> tuple[Integers, int]:
    """For each row a number that sorts as its keys do, and a bound on those numbers."""
    slot, slots = np.zeros(len(keys[0]), np.int64), 1
    for key in keys:
        lowest = int(key.min())
        width = int(key.max()) - lowest + 1
        slot, slots = slot * width + key - lowest, slots * width
        if slots > _SLOTS_A_ROW * len(slot):
            slot, slots = _ranks(slot)
    return slot, slots


def _ranks(values: Integers) -> tuple[Integers, int]:
    # A stable sort is quick on rows that are mostly in order already.
    order = np.argsort(values, kind="stable")
    ordered, ranks = values[order], np.empty(len(values), np.int64)
    ranks[order] = np.r_[0, np.cumsum(ordered[1:] != ordered[:-1])]
    return ranks, int(ranks[order[-1]]) + 1


def running_max(values: pl.Series, group: pl.Series) -> pl.Series:
    """As `cum_max().over(group)`, for times or whole numbers without nulls, in order of group."""
    # Complex numbers compare by their real parts first, so each group starts afresh.
    pairs = np.empty(values.len(), np.complex128)
    pairs.real, pairs.imag = group.to_numpy(), values.to_physical().to_numpy()
    highest = np.maximum.accumulate(pairs, out=pairs).imag.astype(np.int64)
    return pl.Series(values.name, highest).cast(values.dtype)


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Each row's number as often as its count says, and beside it 0, 1, 2 and so on."""
    row = np.arange(len(counts)).repeat(counts)
    return row, np.arange(len(row)) - (counts.cumsum() - counts)[row]
