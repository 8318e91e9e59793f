"""A label for every movement that a signal controls, by which a timing sheet says what is green.

A label is the compass name, NBL, wherever that is enough. A signal with several junctions has a letter for
each, as in b:NBL. Movements that would share a name are numbered from the left: NBL1 and NBL2. NBL.2 is the
movement from the second lane from the kerb, and NBL.2.1 is from that lane into the first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from string import ascii_lowercase

import numpy as np

from tsc_env.network import compass
from tsc_env.network.compass import Movement
from tsc_env.network.model import Network
from tsc_env.signals.model import Signal

Positions = tuple[int, ...]  # among the signal's connections


class Labels:
    def __init__(self, network: Network, signal: Signal) -> None:
        self.network, self.signal = network, signal
        self.connections = [network.connections[index] for index in signal.connections]
        self.movements: dict[str, Positions] = {}
        self.key: list[str] = []  # what the letters and numbers stand for
        junctions = self._junctions()
        for number, positions in enumerate(junctions):
            prefix = f"{_letter(number)}:" if len(junctions) > 1 else ""
            if prefix:
                self.key.append(f"{prefix} {self.streets(positions) or 'unnamed roads'}")
            self._add_junction(positions, prefix)
        self.movement_at = {at: label for label, positions in self.movements.items() for at in positions}

    def parts(self, label: str, positions: Positions) -> dict[str, Positions]:
        """A movement by the lane that it comes from, or such a part by the lane that it goes to."""
        parts: dict[str, Positions] = defaultdict(tuple)
        for position in positions:
            connection = self.connections[position]
            lane = connection.from_lane if label in self.movements else connection.to_lane
            number = self.network.segments[self.network.lanes[lane].segment].lanes.index(lane) + 1
            parts[f"{label}.{number}"] += (position,)
        return dict(sorted(parts.items()))

    @cached_property
    def everything(self) -> dict[str, Positions]:
        """The movements, their lanes and their single connections."""
        found = dict(self.movements)
        for movement in self.movements.items():
            for label, positions in self.parts(*movement).items():
                found |= {label: positions} | self.parts(label, positions)
        return found

    @cached_property
    def conflicts(self) -> list[tuple[int, int]]:
        """Pairs of positions, the one that gives way first."""
        at = {index: position for position, index in enumerate(self.signal.connections)}
        return [(at[c.minor], at[c.major]) for c in self.network.conflicts if c.minor in at and c.major in at]

    def streets(self, positions: Iterable[int]) -> str:
        """Such as "High Street & Mill Lane"."""
        ends = [self._ends(position) for position in positions]
        names = (self.network.segments[each[side]].name for side in (0, 1) for each in ends)
        return " & ".join(dict.fromkeys(filter(None, names)))

    def _ends(self, position: int) -> Movement:
        return self.network.segments_of(self.connections[position])

    def _junctions(self) -> list[list[int]]:
        """From west to east, or from south to north if they lie more that way."""
        members = defaultdict(list)
        for position, connection in enumerate(self.connections):
            members[connection.junction].append(position)
        groups = list(members.values())
        centres = np.array([np.mean([self.connections[at].shape[0] for at in each], 0) for each in groups])
        along = centres[:, np.ptp(centres, axis=0).argmax()]
        return [groups[index] for index in np.argsort(along, kind="stable")]

    def _add_junction(self, positions: Sequence[int], prefix: str) -> None:
        members: dict[Movement, Positions] = defaultdict(tuple)
        for position in positions:
            members[self._ends(position)] += (position,)
        alone = replace(self.signal, connections=tuple(self.signal.connections[at] for at in positions))
        named = compass.movement_names(self.network, alone)
        approaches = {origin: name[:-1] for (origin, _), name in named.items()}
        namesakes = defaultdict(list)
        for ends, (first, *_) in members.items():
            approach = approaches.get(ends[0]) or compass.nearest_approach(self.network, ends[0])
            namesakes[named.get(ends) or approach + compass.TURNS[self.connections[first].turn]].append(ends)
        for name in sorted(namesakes, key=compass.sheet_order):
            sharing = sorted(namesakes[name], key=lambda ends: self._from_the_left(name, members[ends][0]))
            for number, ends in enumerate(sharing, 1):
                is_plain = len(sharing) == 1 or ends in named
                label = prefix + name + ("" if is_plain else str(number))
                self.movements[label] = members[ends]
                if not is_plain:
                    origin, destination = (self.network.segments[segment] for segment in ends)
                    way = f"{origin.name or origin.id} to {destination.name or destination.id}"
                    self.key.append(f"{label} {way}")

    def _from_the_left(self, name: str, position: int) -> tuple[float, float]:
        """How far to the right the movement's approach lies, and then how far right it turns."""
        origin, destination = self._ends(position)
        heading = np.radians(compass.APPROACHES[name[:-1]])
        stop_line = self.network.lanes[self.network.segments[origin].lanes[0]].shape[-1]
        aside = float(stop_line @ [np.cos(heading), -np.sin(heading)])
        return aside, compass.turn_angle(self.network, origin, destination)


def _letter(number: int) -> str:
    """a to z, then aa, bb and so on."""
    laps, index = divmod(number, len(ascii_lowercase))
    return ascii_lowercase[index] * (laps + 1)
