"""Each signal's lanes, movements and neighbours, as arrays over agents."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, degrees
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values
from tsc_env.envs.sensing.downstream import Downstream, build_downstream
from tsc_env.envs.sensing.loop_detectors import Loops, build_loops
from tsc_env.network.model import Network
from tsc_env.scenario import Scenario
from tsc_env.signals.model import Aspect, Signal
from tsc_env.signals.tables import Rings, build_rings
from tsc_env.traffic.site import TrackTable


class LaneTable(NamedTuple, Generic[Values]):
    lane: Values  # [agents, lanes] in the order of the signal's connections; -1 for padding
    served: Values  # [agents, phases, lanes] as `Lanes.served` describes


class MovementTable(NamedTuple, Generic[Values]):
    """As `Movements` describes them."""

    stop_lines: Values  # [agents, movements, connections] the track at which each begins; -1 for padding
    turn: Values
    heading: Values
    from_lanes: Values
    to_lanes: Values
    served: Values


class Ids(NamedTuple):
    """The source's own names. All but the last are by agent name, for every signal, controlled or not."""

    signals: dict[str, str]
    incoming: dict[str, list[str]]  # lanes
    outgoing: dict[str, list[str]]
    movements: dict[str, list[tuple[str, str]]]  # the roads that each leads from and to
    vehicle_types: list[str]


class Layout(NamedTuple, Generic[Values]):
    incoming: LaneTable[Values]
    outgoing: LaneTable[Values]
    movements: MovementTable[Values]
    downstream: Downstream[Values]
    position: Values  # [agents, 2] m, east and north
    neighbours: Values  # [agents, most neighbours] -1 for padding
    rings: Rings[Values] | None  # None where no signal has an actuated program of its own
    loops: Loops[Values] | None


def agent_names(agents: int) -> list[str]:
    return [f"signal_{index}" for index in range(agents)]


def build_layout(network: Network, tracks: TrackTable) -> Layout[NDArray]:
    ends = np.array([(c.from_lane, c.to_lane) for c in network.connections])
    # A lane's traffic is taken to spread evenly over its connections.
    share = 1 / np.bincount(ends[:, 0])[ends[:, 0]]
    touching: list[set[int]] = [set() for _ in network.signals]
    for one, other in np.asarray(tracks.zone)[ends].tolist():
        if one != other:
            touching[one].add(other)
            touching[other].add(one)
    rings = build_rings(network.signals)
    incoming, outgoing = (_lane_table(network, lane_of, share) for lane_of in ends.T)
    return Layout(
        incoming=incoming,
        outgoing=outgoing,
        movements=_movement_table(network, np.asarray(tracks.first), incoming, outgoing),
        downstream=build_downstream(network, tracks),
        position=np.array([signal.position for signal in network.signals], np.float32),
        neighbours=_padded([sorted(others) for others in touching]),
        rings=rings,
        loops=build_loops(network, tracks, rings) if rings else None,
    )


def movements_of(network: Network, signal: Signal) -> dict[tuple[int, int], list[int]]:
    """By the segments that each movement joins: the positions of its connections among the signal's."""
    movements: dict[tuple[int, int], list[int]] = {}
    for position, index in enumerate(signal.connections):
        connection = network.connections[index]
        ends = network.lanes[connection.from_lane].segment, network.lanes[connection.to_lane].segment
        movements.setdefault(ends, []).append(position)
    return movements


def source_ids(scenario: Scenario, layout: Layout) -> Ids:
    network = scenario.network
    signals = dict(zip(agent_names(len(network.signals)), network.signals, strict=True))

    def lane_ids(table: LaneTable) -> dict[str, list[str]]:
        rows = zip(signals, table.lane.tolist(), strict=True)
        return {agent: [lane_id(lane) for lane in row if lane >= 0] for agent, row in rows}

    def lane_id(index: int) -> str:
        lane = network.lanes[index]
        segment = network.segments[lane.segment]
        return lane.id or f"{segment.id}_{segment.lanes.index(index)}"

    return Ids(
        signals={agent: signal.id for agent, signal in signals.items()},
        incoming=lane_ids(layout.incoming),
        outgoing=lane_ids(layout.outgoing),
        movements={
            agent: [
                (network.segments[start].id, network.segments[end].id)
                for start, end in movements_of(network, signal)
            ]
            for agent, signal in signals.items()
        },
        vehicle_types=[vehicle.name for vehicle in scenario.demand.vehicle_types],
    )


def _movement_table(
    network: Network, first_track: NDArray, incoming: LaneTable[NDArray], outgoing: LaneTable[NDArray]
) -> MovementTable[NDArray]:
    movements = [list(movements_of(network, signal).values()) for signal in network.signals]
    shape = len(movements), max(map(len, movements))
    widest = max(len(one) for row in movements for one in row)
    table = MovementTable(
        stop_lines=np.full((*shape, widest), -1, np.int32),
        turn=np.zeros(shape, np.int32),
        heading=np.zeros(shape, np.float32),
        from_lanes=np.zeros((*shape, incoming.lane.shape[1]), bool),
        to_lanes=np.zeros((*shape, outgoing.lane.shape[1]), bool),
        served=np.zeros((shape[0], incoming.served.shape[1], shape[1]), bool),
    )
    for agent, signal in enumerate(network.signals):
        green = np.array([phase.aspects for phase in signal.phases]) != Aspect.RED
        lanes_in, lanes_out = incoming.lane[agent].tolist(), outgoing.lane[agent].tolist()
        for column, positions in enumerate(movements[agent]):
            for number, position in enumerate(positions):
                connection = network.connections[signal.connections[position]]
                table.stop_lines[agent, column, number] = first_track[signal.connections[position]]
                table.from_lanes[agent, column, lanes_in.index(connection.from_lane)] = True
                table.to_lanes[agent, column, lanes_out.index(connection.to_lane)] = True
            before, last = network.lanes[connection.from_lane].shape[-2:]
            table.turn[agent, column] = connection.turn
            table.heading[agent, column] = degrees(atan2(*(last - before))) % 360
            table.served[agent, : len(green), column] = green[:, positions].any(1)
    return table


def _lane_table(network: Network, lane_of: NDArray, share: NDArray) -> LaneTable[NDArray]:
    lanes = [list(dict.fromkeys(lane_of[list(signal.connections)].tolist())) for signal in network.signals]
    table = _padded(lanes)
    most_phases = max(len(signal.phases) for signal in network.signals)
    served = np.zeros((len(lanes), most_phases, table.shape[1]), np.float32)
    for agent, signal in enumerate(network.signals):
        green = np.array([phase.aspects for phase in signal.phases]) != Aspect.RED
        green &= ~green.all(0)  # a movement that is never stopped belongs to no phase
        connections = list(signal.connections)
        on_lane = lane_of[connections, None] == table[agent]
        served[agent, : len(green)] = (green * share[connections]) @ on_lane
    return LaneTable(table, served)


def _padded(rows: Sequence[Sequence[int]]) -> NDArray[np.int32]:
    table = np.full((len(rows), max(map(len, rows))), -1, np.int32)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table
