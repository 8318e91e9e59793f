"""Tracks: the stretches that vehicles drive along, and the right of way at the start of each.

Lanes come first, under their own indices, then connections. A connection on which a permitted turn can wait
inside the junction is two tracks, so that a driver only ever has to decide at the start of a track: a gate.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.conflicts import shared_lengths
from tsc_env.network.model import Network, Turn
from tsc_env.signals.model import Aspect

MIN_WAITING_ROOM = 3.0  # m: a turn pulls past the stop line to wait only if it gains this much

# A junction's tracks are consecutive, so a gate's foes are one short row of bytes, compared all at once. A
# byte is the position that the foe's rear must pass, doubled, plus 1 if the gate yields to it; 0 is no foe.
FOE_STEPS_PER_METRE = 2
FOE_MAX_STEPS = 127
FOE_BLOCK = 32


@dataclass(frozen=True)
class Tracks:
    """The last track is nowhere: always empty, it pads every table."""

    length: NDArray[np.float64]  # [tracks] m
    speed_limit: NDArray[np.float64]  # [tracks] m/s
    connection: NDArray[np.int32]  # [tracks] -1 on a lane
    start: NDArray[np.float64]  # [tracks] m along the connection
    signal: NDArray[np.int32]  # [tracks] the connection's signal, or -1
    sight: NDArray[np.float64]  # [tracks] m
    shared: NDArray[np.float64]  # [tracks] m for which it runs together with another from the same lane
    turn: NDArray[np.int32]  # [tracks] as it would be where traffic keeps right
    first_foe: NDArray[np.int32]  # [tracks] the track at which the row of foes begins
    foes: NDArray[np.uint8]  # [tracks, row]
    is_gate: NDArray[np.bool_]  # [tracks]
    keep_clear: NDArray[np.bool_]  # [tracks] entered only with room beyond the junction
    first: NDArray[np.int32]  # [connections] first track
    last: NDArray[np.int32]  # [connections] last track

    @property
    def nowhere(self) -> int:
        return len(self.length) - 1

    @property
    def is_stop_line(self) -> NDArray[np.bool_]:
        return (self.signal >= 0) & (self.start == 0)

    @cached_property
    def turns_in(self) -> NDArray[np.bool_]:
        """[tracks] a turn that must give way."""
        return (self.turn != Turn.STRAIGHT) & (self.foes & 1).any(1)


def build_tracks(network: Network, shortest_vehicle: float) -> Tracks:
    lanes, connections = network.lanes, network.connections
    aspects = _aspects(network)
    waits = _waiting_points(network, aspects)
    pieces = [(-1, 0.0, lane.length, lane.speed_limit) for lane in lanes]
    first, last = [0] * len(connections), [0] * len(connections)
    for index, connection in sorted(enumerate(connections), key=lambda item: item[1].junction):
        first[index] = len(pieces)
        cuts = [0.0, *([waits[index]] if index in waits else []), connection.length]
        pieces += [(index, a, b - a, connection.speed_limit) for a, b in pairwise(cuts)]
        last[index] = len(pieces) - 1
    pieces.append((-1, 0.0, 1e6, 1.0))
    owner, start, length, speed_limit = (np.array(column) for column in zip(*pieces, strict=True))

    def touched(connection: int, zone: tuple[float, float]) -> list[int]:
        if connection not in waits:
            return [first[connection]]
        before, beyond = zone[0] < waits[connection], zone[1] >= waits[connection]
        return [first[connection]] * before + [last[connection]] * beyond

    foes: list[dict[int, int]] = [{} for _ in pieces]
    keep_clear = np.zeros(len(pieces), bool)
    for conflict in network.conflicts:
        sides = (conflict.minor, conflict.minor_zone), (conflict.major, conflict.major_zone)
        merge = connections[conflict.minor].to_lane == connections[conflict.major].to_lane
        for (own, own_zone), (other, other_zone) in (sides, sides[::-1]):
            yields = _yields(aspects, own, other, own == conflict.minor)
            # A stream that only has others merge into it, as on a roundabout, owes them no space.
            keep_clear[first[own]] |= yields or not merge or own in aspects
            for foe in touched(other, other_zone):
                # Once its front is on the shared lane, a merging foe is simply a leader.
                clear = min(other_zone[1] - start[foe] - merge * shortest_vehicle, length[foe])
                steps = int(np.clip(np.ceil(clear * FOE_STEPS_PER_METRE), 1, FOE_MAX_STEPS))
                for track in touched(own, own_zone):
                    foes[track][foe] = steps << 1 | yields
    first_foe = np.array([min(row, default=len(lanes)) for row in foes], np.int32)
    widest = max((max(row) - min(row) for row in foes if row), default=0)
    padded = np.zeros((len(pieces), (widest // FOE_BLOCK + 1) * FOE_BLOCK), np.uint8)
    for track, row in enumerate(foes):
        padded[track, [foe - first_foe[track] for foe in row]] = list(row.values())

    signal_of = np.full(len(connections) + 1, -1, np.int32)
    for index, signal in enumerate(network.signals):
        signal_of[list(signal.connections)] = index
    mirror = {Turn.LEFT: Turn.RIGHT, Turn.RIGHT: Turn.LEFT} if network.driving_side == "left" else {}
    turn = np.array([*(mirror.get(c.turn, c.turn) for c in connections), Turn.STRAIGHT], np.int32)
    sight = np.array([*(c.sight for c in connections), np.inf])
    return Tracks(
        length=length,
        speed_limit=speed_limit,
        connection=owner.astype(np.int32),
        start=start,
        signal=signal_of[owner],
        sight=np.where(start == 0, sight[owner], np.inf),
        shared=np.where(start == 0, np.append(shared_lengths(connections), 0)[owner], 0),
        turn=turn[owner],
        first_foe=first_foe,
        foes=padded,
        is_gate=np.array([bool(row) for row in foes])
        | (signal_of[owner] >= 0)
        | (_cut_into(network)[owner] & (start == 0)),
        keep_clear=keep_clear,
        first=np.array(first, np.int32),
        last=np.array(last, np.int32),
    )


def _cut_into(network: Network) -> NDArray[np.bool_]:
    """[connections + 1] those that a driver might take from a neighbouring lane that does not lead on."""
    lanes = network.lanes
    served: dict[tuple[int, int], dict[int, int]] = defaultdict(lambda: defaultdict(int))
    movements = [(lanes[c.from_lane].segment, lanes[c.to_lane].segment) for c in network.connections]
    for movement, c in zip(movements, network.connections, strict=True):
        served[movement][c.from_lane] |= c.access & lanes[c.from_lane].access & lanes[c.to_lane].access
    uneven = [
        len({served[movement][lane] for lane in network.segments[movement[0]].lanes}) > 1
        for movement in movements
    ]
    return np.array([*uneven, False])


ShownTo = dict[int, tuple[int, list[Aspect]]]  # connection: its signal, and its aspect in each phase


def _aspects(network: Network) -> ShownTo:
    return {
        connection: (index, [phase.aspects[position] for phase in signal.phases])
        for index, signal in enumerate(network.signals)
        for position, connection in enumerate(signal.connections)
    }


def _while_permitted(aspects: ShownTo, own: int, other: int) -> set[Aspect]:
    """What `other` shows in the phases that make `own` give way."""
    signal, shown = aspects.get(own, (-1, [Aspect.PERMITTED]))
    other_signal, other_shown = aspects.get(other, (-1, [Aspect.PERMITTED]))
    if signal == other_signal:
        return {theirs for ours, theirs in zip(shown, other_shown, strict=True) if ours == Aspect.PERMITTED}
    return set(other_shown) if Aspect.PERMITTED in shown else set()


def _yields(aspects: ShownTo, own: int, other: int, is_minor: bool) -> bool:
    return is_minor or Aspect.PROTECTED in _while_permitted(aspects, own, other)


def _waiting_points(network: Network, aspects: ShownTo) -> dict[int, float]:
    """How far each permitted turn can pull forward without being in the way of traffic that has green."""
    room: dict[int, float] = defaultdict(lambda: np.inf)
    yielding = set()
    for conflict in network.conflicts:
        for own, other, zone in (
            (conflict.minor, conflict.major, conflict.minor_zone),
            (conflict.major, conflict.minor, conflict.major_zone),
        ):
            if own in aspects and _while_permitted(aspects, own, other) - {Aspect.RED}:
                room[own] = min(room[own], zone[0])
                if _yields(aspects, own, other, own == conflict.minor):
                    yielding.add(own)
    return {c: room[c] for c in yielding if MIN_WAITING_ROOM <= room[c] < network.connections[c].length}
