"""What an engine tells of a whole run, and of each trip. docs/measures.md has the definitions."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

DISTANCE = "mean_distance_m"  # the one total that is kept only if it is asked for


class Totals(NamedTuple):
    """Over the window so far. Times are in seconds. A lost trip counts as if it had stood ever since."""

    ticks: Any  # that have been measured
    vehicle_updates: Any  # in the warm-up too

    offered: Any  # trips
    initial_population: Any
    final_population: Any
    completed: Any
    removed: Any
    abandoned: Any

    # Sums over all vehicles
    time_spent: Any
    entry_wait: Any
    halted_ticks: Any

    # Sums over the trips that were completed
    travel_time: Any
    delay: Any
    distance: Any  # m, or None

    # Over the trips that were offered, as far as they have got
    waiting_time: Any
    stops: Any
    delay_and_entry_wait: Any
    p95_time_spent: Any
    longest_wait: Any


class Outcome(IntEnum):
    COMPLETED = 1
    REMOVED = 2
    ABANDONED = 3
    UNFINISHED = 4


class TripRow(NamedTuple):
    """Its fields are the columns of the trips file, after the seed."""

    trip: int | str
    origin: str
    destination: str
    type: str
    offered_s: float
    entered_s: float | None
    ended_s: float | None
    outcome: str  # an Outcome, in lower case
    delay_s: float
    waiting_s: float
    stops: int


class Cause(IntEnum):
    """Why nobody crosses a stop line that has green."""

    BLOCKED = 0
    GIVING_WAY = 1
    OBSTRUCTED = 2
    SLOW_START = 3
    NO_ARRIVAL = 4

    @property
    def field(self) -> str:
        """Of the run record."""
        return f"truncated_{self.name.lower()}"
