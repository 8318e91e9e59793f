"""The bins in which trips are counted by their time spent."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# s: their upper edges. They are a second apart, and beyond 1,000 s half a per cent.
BINS = np.concatenate([np.arange(1, 1000), np.round(1000 * 1.005 ** np.arange(1025))]).astype(np.int32)


def bin_edges(time_step: float) -> NDArray[np.int32]:
    """In ticks. The last bin has no edge, and takes all that is longer."""
    return np.minimum(np.floor(BINS[:-1] / time_step + 1e-6), 2**31 - 1).astype(np.int32)
