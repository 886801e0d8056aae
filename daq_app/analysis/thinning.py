"""Chooses the rows that are worth drawing, without hiding a peak."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from calibration.curves import Array

Rows = NDArray[np.intp]


def extremes(columns: Iterable[Array], block: int) -> Rows:
    """In each block of rows: the first, and where each column is least and greatest."""
    found: list[Rows] = []
    for column in columns:
        whole = len(column) // block * block
        for start, part in ((0, column[:whole].reshape(-1, block)), (whole, column[None, whole:])):
            if part.size:
                firsts = start + np.arange(len(part)) * block
                low, high = part.argmin(axis=1), part.argmax(axis=1)
                # Both stop at a block's first gap, which is kept too.
                for gap in np.flatnonzero(np.isnan(part[np.arange(len(part)), low])):
                    found.append(firsts[gap : gap + 1] + low[gap])
                    if np.isfinite(part[gap]).any():
                        low[gap], high[gap] = np.nanargmin(part[gap]), np.nanargmax(part[gap])
                found += [firsts, firsts + low, firsts + high, np.array([len(column) - 1])]
    rows = np.sort(np.concatenate([np.empty(0, np.intp), *found]))
    return rows[np.diff(rows, prepend=-1) > 0]


def thinned(x: Array, y: Array, blocks: int = 600) -> tuple[Array, Array]:
    if len(x) <= 4 * blocks:
        return x, y
    rows = extremes((x, y), len(x) // blocks)
    return x[rows], y[rows]
