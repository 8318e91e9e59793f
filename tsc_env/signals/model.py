"""A signal and its plan, whatever their source. Times are in seconds, and lengths in metres."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

TENTH = 0.1  # s. Signals keep time in tenths at any time step, as controllers in the field do


class Aspect(IntEnum):
    """What a signal shows to a connection."""

    RED = 0
    YELLOW = 1
    PERMITTED = 2  # green, giving way to conflicting traffic
    PROTECTED = 3


@dataclass(frozen=True)
class Phase:
    """A green, and the clearance that follows it."""

    aspects: tuple[Aspect, ...]  # one for each of the signal's connections; never YELLOW
    green: float  # planned
    yellow: float
    all_red: float
    weight: float  # discharge weight: this phase's claim on a total green
    # Positions in `aspects` that are stopped during the clearance even when the next phase serves them too.
    interrupted: frozenset[int] = frozenset()
    # The source program's yellow and all-red, where they are unfit for any other controller.
    own_clearance: tuple[float, float] | None = None

    @property
    def planned_clearance(self) -> tuple[float, float]:
        """The yellow and all-red under the signal's own plan."""
        return self.own_clearance or (self.yellow, self.all_red)

    @property
    def split(self) -> float:
        """The phase's part of its plan's cycle."""
        return self.green + sum(self.planned_clearance)


@dataclass(frozen=True)
class Loop:
    """A detector on the approach to one of a signal's connections."""

    position: int  # among the signal's connections
    near: float  # from the stop line to its downstream edge
    far: float  # and to its upstream edge


@dataclass(frozen=True)
class RingPhase:
    """A green that lasts while vehicles keep coming, within its limits."""

    min_green: float
    max_green: float
    passage: float  # without a vehicle on its loops, after which it ends
    loops: tuple[Loop, ...] = ()
    recall: bool = True  # served in every cycle. False: only when a vehicle is on its loops
    side: int = 0  # of the barrier, which the two rings cross together
    force_off: float | None = None  # into the cycle, when it ends at the latest


@dataclass(frozen=True)
class Actuation:
    """A signal's own actuated program: two rings of phases side by side. A single ring is given twice."""

    rings: tuple[tuple[RingPhase, ...], tuple[RingPhase, ...]]
    pairs: tuple[tuple[int, int], ...]  # for each of the signal's phases, the place in each ring
    cycle: float | None = None  # of a coordinated program
    offset: float = 0.0  # when that cycle begins


@dataclass(frozen=True)
class Signal:
    """A cluster of stop lines under one controller, with at least two phases: one agent."""

    id: str
    connections: tuple[int, ...]
    phases: tuple[Phase, ...]
    position: tuple[float, float]
    offset: float = 0.0  # when the first phase's green begins, modulo the cycle
    timed: bool = False  # by somebody, whose splits are then kept. False: the plan is made up from a map
    actuation: Actuation | None = None  # None: its own plan has fixed times
    nodes: tuple[int, ...] = ()  # the OSM nodes of its junctions, the main one first

    @property
    def cycle(self) -> float:
        return sum(phase.split for phase in self.phases)
