"""A user's corrections to the lanes and limits of a map's ways, as settings."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Annotated

from tsc_env.errors import InputError
from tsc_env.support.checked import Range


@dataclass(frozen=True)
class LaneCorrection:
    """To one direction of a way. What is None stays as it is."""

    lanes: Annotated[int, Range(low=1, high=12)] | None = None  # open to cars
    speed_limit: str | float | None = None  # with its unit: a bare 30 could be km/h, mph or m/s
    turns: str | None = None  # as OSM's turn:lanes

    def __post_init__(self) -> None:
        limit = self.speed_limit
        if limit is not None and not re.fullmatch(r"[\d.]+ *(km/h|kmh|kph|mph)", str(limit).strip().lower()):
            raise InputError(f"speed_limit needs its unit, as in '50 km/h' or '25 mph', not {limit!r}")


@dataclass(frozen=True)
class Correction(LaneCorrection):
    """To each direction of a way, and then to one alone. Forward is the way in which it is drawn."""

    forward: LaneCorrection | None = None
    backward: LaneCorrection | None = None
