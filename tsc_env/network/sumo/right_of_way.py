"""Who gives way to whom, from the request rows of SUMO's junctions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsc_env.network.conflicts import find_conflicts
from tsc_env.network.model import Conflict, Connection, Turn
from tsc_env.network.sumo.elements import Element


@dataclass(frozen=True, eq=False)
class SumoLink:
    """What SUMO knows of a connection beyond its path."""

    element: Element
    index: int  # within its junction
    request: Element | None  # None at an unregulated junction
    penalty: float  # s that SUMO's router adds to its travel time

    def marks(self, row: str, other: SumoLink) -> bool:
        """Whether `foes` or `response` has the other link's bit set. Bits count from the right."""
        bits = self.request.text(row) if self.request else ""
        return other.index < len(bits) and bits[-1 - other.index] == "1"


def find_junction_conflicts(
    connections: Sequence[Connection], links: Sequence[SumoLink], left_hand: bool
) -> tuple[Conflict, ...]:
    near_side, far_side = (Turn.LEFT, Turn.RIGHT) if left_hand else (Turn.RIGHT, Turn.LEFT)
    order = (Turn.STRAIGHT, near_side, far_side, Turn.U_TURN)

    def rank(index: int) -> tuple[int, bool, int]:
        return order.index(connections[index].turn), links[index].element.text("state", "M").islower(), index

    def gives_way(a: int, b: int) -> bool | None:
        first, second = links[a], links[b]
        if first.marks("response", second) != second.marks("response", first):
            return first.marks("response", second)
        foes = first.marks("foes", second) or second.marks("foes", first)
        if foes or connections[a].to_lane == connections[b].to_lane:
            return rank(a) > rank(b)  # both give way or neither does, as at zippers and all-way stops
        return None

    # Paths are compared at their drawn length: without internal lanes, they are driven in one step.
    drawn = [
        replace(c, length=max(c.length, float(np.hypot(*(c.shape[-1] - c.shape[0]))))) for c in connections
    ]

    def driven(index: int, zone: tuple[float, float]) -> tuple[float, float]:
        length = connections[index].length
        return zone[0] / drawn[index].length * length, zone[1] / drawn[index].length * length

    return tuple(
        Conflict(c.minor, c.major, driven(c.minor, c.minor_zone), driven(c.major, c.major_zone))
        for c in find_conflicts(drawn, gives_way)
    )
