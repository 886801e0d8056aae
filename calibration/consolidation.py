"""Consolidation times from the curve of volume against root time."""

import math
from collections.abc import Sequence

import numpy as np

T50_PER_T100 = 0.197 / (math.pi / 4)
T90_PER_T100 = 0.848 / (math.pi / 4)
"""Terzaghi's time factors, over that of the root-time construction."""


def root_time_t100(times: Sequence[float], volumes: Sequence[float]) -> float:
    """Where the early straight part, extended, meets the final volume. Times count from zero."""
    root, change = np.sqrt(times), np.asarray(volumes) - volumes[0]
    if not change[-1]:
        return 0.0
    # The running maximum keeps late noise out of the early part.
    degree = np.maximum.accumulate(change / change[-1])
    straight = (degree >= 0.2) & (degree <= 0.6)
    if straight.sum() >= 4:
        slope, intercept = np.polyfit(root[straight], degree[straight], 1)
        if slope > 0:
            return min(float((1 - intercept) / slope) ** 2, 4 * times[-1])
    # Too quick to have a straight part, as in sand.
    return float(root[np.argmax(degree >= 0.5)]) ** 2 / T50_PER_T100
