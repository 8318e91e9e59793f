"""SUMO's `actuated` programs: each stage is held while vehicles keep passing a loop on one of its lanes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from tsc_env.network.model import Network, Turn
from tsc_env.network.sumo.logic import Logic
from tsc_env.signals.model import Actuation, Loop, RingPhase, Signal
from tsc_env.signals.programs import Step

QUEUE_SPACING = 7.5  # m for each vehicle, as SUMO reckons when it places a loop


def gap_actuation(signal: Signal, stages: Sequence[Step], logic: Logic, network: Network) -> Actuation:
    passage, setback_time = logic.number("max-gap", 3.0), logic.number("detector-gap", 2.0)
    headway = max(logic.number("passing-time", 1.9), 0.1)
    connections = [network.connections[index] for index in signal.connections]
    by_lane = defaultdict(list)
    for position, connection in enumerate(connections):
        by_lane[connection.from_lane].append(position)

    def extends(stage: Step, lane: int) -> bool:
        """Only a lane whose vehicles can all expect to go may hold a green."""
        shown = {position: stage.state[position] for position in by_lane[lane]}
        if not set(shown.values()) <= set("gG"):
            return False
        if len(network.segments[network.lanes[lane].segment].lanes) == 1:
            return True
        waits_for_own_green = any(
            letter == "g"
            and connections[position].turn != Turn.U_TURN
            and any(other.state[position] == "G" for other in stages)
            for position, letter in shown.items()
        )
        return "G" in shown.values() and not waits_for_own_green

    def setback(lane: int) -> float:
        """m: no further back than a queue that can leave within the lane's shortest minimum green."""
        shortest = min(
            stage.duration - stage.shorter
            for stage in stages
            if (stage.shorter or stage.longer) and any(stage.state[p] in "gG" for p in by_lane[lane])
        )
        return min(setback_time * network.lanes[lane].speed_limit, (shortest / headway + 0.5) * QUEUE_SPACING)

    ring = []
    for phase, stage in zip(signal.phases, stages, strict=True):
        lanes = [lane for lane in by_lane if (stage.shorter or stage.longer) and extends(stage, lane)]
        loops = [Loop(position, setback(lane), setback(lane)) for lane in lanes for position in by_lane[lane]]
        limits = max(phase.green - stage.shorter, 0.0), max(phase.green + stage.longer, 0.0)
        ring.append(RingPhase(*limits, passage, tuple(loops)))
    return Actuation((tuple(ring), tuple(ring)), tuple((place, place) for place in range(len(ring))))
