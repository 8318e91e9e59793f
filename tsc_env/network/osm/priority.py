"""Right of way. A junction's connections stand in one order, so priority never runs in a circle."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from math import inf

from tsc_env.network.model import Turn
from tsc_env.network.osm.geometry import turn_angle
from tsc_env.network.osm.lanes import LanePair
from tsc_env.network.osm.movements import Manoeuvre, Trimmed
from tsc_env.network.osm.streets import Link
from tsc_env.network.plans import OPPOSING_ANGLE

MINOR_ROAD_SIGHT = 4.5  # m
ROUNDABOUT_SIGHT = 20.0  # m
SLIP_LANE_SIGHT = 20.0  # m

_TURN_ORDER = {Turn.STRAIGHT: 0, Turn.RIGHT: 1, Turn.LEFT: 2, Turn.U_TURN: 3}


class RightOfWay:
    def __init__(
        self, movements: Sequence[Manoeuvre], giving_way: Collection[Link], signalised: bool
    ) -> None:
        self.movements, self.signalised = movements, signalised
        approaches = list(dict.fromkeys(movement.source for movement in movements))
        self.signed = {
            approach
            for approach in approaches
            # A sign may stand on a short street that is now inside the junction.
            if all(any(link in giving_way for link in m.path[:-1]) for m in movements if m.source is approach)
        }
        self.approaches = sorted(approaches, key=self._standing, reverse=True)
        self.major = self._major_road() if approaches else []

    def place(self, pair: LanePair) -> tuple[int, ...]:
        """Of two conflicting connections, the one with the later place gives way."""
        movement = pair.movement
        turn = _TURN_ORDER[movement.turn]
        approach = self.approaches.index(movement.source)
        if self.signalised:  # only streams that are green together need an order
            return turn, approach, pair.merges
        is_major = movement.source in self.major
        if is_major and any(movement.target.link.reverses(other.link) for other in self.major):
            turn = 0 if movement.turn != Turn.U_TURN else turn  # the major road may bend
        return not is_major or movement.turn == Turn.U_TURN, turn, approach, pair.merges

    def sight(self, movement: Manoeuvre) -> float:
        """How near the line a driver who has to give way can see whether to."""
        if self.signalised or movement.source in self.major:
            return inf
        if self.major[0].link.street.is_ring:
            return ROUNDABOUT_SIGHT
        if len({other.target for other in self.movements}) == 1 and movement.turn == Turn.STRAIGHT:
            return SLIP_LANE_SIGHT if movement.source in self.signed else inf  # a ramp or a merge
        is_slip = movement.source.link.street.road_class.endswith("_link")
        return SLIP_LANE_SIGHT if is_slip and -90 < movement.angle < 30 else MINOR_ROAD_SIGHT

    def _precedence(self, approach: Trimmed) -> tuple[bool, bool, bool, int]:
        street = approach.link.street
        # On a `junction=circular`, and some others, it is the ring that has the sign.
        return (
            street.is_ring and approach not in self.signed,
            approach not in self.signed,
            street.way.tags.get("priority_road") in ("designated", "yes", "yes_unposted"),
            approach.link.rank,
        )

    def _standing(self, approach: Trimmed) -> tuple[object, ...]:
        own = [movement for movement in self.movements if movement.source is approach]
        runs_on = any(movement.turn == Turn.STRAIGHT for movement in own)
        bend, link = min(abs(movement.angle) for movement in own), approach.link
        return self._precedence(approach), runs_on, link.lanes, link.carriageway.speed_limit, -bend

    def _major_road(self) -> list[Trimmed]:
        """The best approach, and the one by which the same road comes from the other side."""
        best, *rest = self.approaches
        if best.link.street.is_ring:
            return [best]

        def opposes(other: Trimmed) -> bool:
            return abs(turn_angle(best.headings[-1], other.headings[-1])) >= OPPOSING_ANGLE

        equals = [other for other in rest if self._precedence(other) == self._precedence(best)]
        bends = len(equals) == 1 and len(rest) > 1 and best.link.street.is_two_way
        if bends and equals[0].link.street.is_two_way:
            return [best, equals[0]]
        alike = (other for other in rest if (other in self.signed) == (best in self.signed))
        return [best, *list(filter(opposes, alike))[:1]]
