"""A network's points as users get them: longitude and latitude where it lies on the Earth, else metres."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def converter(projection: str | None) -> Callable[[ArrayLike], Any]:
    """Points as nested lists, rounded to about a millimetre."""
    if projection is None:
        return lambda points: np.asarray(points, float).round(3).tolist()
    from pyproj import Transformer

    to_earth = Transformer.from_crs(projection, "EPSG:4326", always_xy=True).transform
    return lambda points: np.round(np.transpose(to_earth(*np.transpose(points))), 8).tolist()
