"""Handing columns to kernels."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from laborflex.numerics.compiled import inlined


def plain(column: pl.Series) -> NDArray[Any]:
    """Times as counts, and missing floats as NaN. Always read-only, so a kernel compiles once."""
    values = (
        (column.fill_null(np.nan) if column.dtype.is_float() else column).to_physical().to_numpy()
    )
    values.flags.writeable = False
    return values


@inlined
def in_millionths(amount: float) -> int:
    """As `exact.millionths`, with 0 for what that leaves missing."""
    whole = np.rint(amount * 1e6)
    return int(whole) if abs(whole) < 2.0**63 else 0
