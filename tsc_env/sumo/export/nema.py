"""A dual-ring program as a tlLogic of type NEMA."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tsc_env.network.model import Network, Turn
from tsc_env.signals.model import Actuation, Phase, RingPhase, Signal
from tsc_env.sumo.export.documents import add, add_parameters
from tsc_env.sumo.export.names import LETTERS

# SUMO's ring has two places on each side of the barrier. These are the places used, by the phases' sides.
PLACES = {(0, 1): (2, 4), (0, 0, 1): (1, 2, 4), (0, 1, 1): (2, 3, 4), (0, 0, 1, 1): (1, 2, 3, 4)}
RING = 4


class _Phase(NamedTuple):
    name: str
    timing: RingPhase
    state: str
    yellow: float
    all_red: float
    start: float  # s into the cycle, if every green runs to its end
    longest: float  # s
    at_barrier: bool


def fits_nema(actuation: Actuation) -> bool:
    return all(_sides(ring) in PLACES for ring in actuation.rings)


def _sides(ring: tuple[RingPhase, ...]) -> tuple[int, ...]:
    return tuple(phase.side for phase in ring)


def add_dual_ring(program: Element, signal: Signal, actuation: Actuation, network: Network) -> None:
    phases = _ring(signal, actuation, 0) + _ring(signal, actuation, 1)
    used = {phase.name for phase in phases}
    places = [name if name in used else "0" for name in map(str, range(1, 2 * RING + 1))]

    def names(wanted: Callable[[_Phase], bool]) -> str:
        return ",".join(phase.name for phase in phases if wanted(phase))

    def detector_length(left: bool) -> float | None:
        turns = [network.connections[link].turn for link in signal.connections]
        loops = (loop for phase in phases for loop in phase.timing.loops)
        return max((loop.far for loop in loops if (turns[loop.position] == Turn.LEFT) == left), default=None)

    # The main street of a coordinated program may stay green for the whole cycle.
    main = [p for p in phases if p.at_barrier and p.timing.max_green == actuation.cycle]
    main = [phase for phase in main if phase.timing.passage == inf]
    main_side = main[0].timing.side if main else 0
    start = min((phase.start for phase in main), default=0.0)
    program.attrib |= {"type": "NEMA", "offset": f"{actuation.offset + start:.3f}"}
    parameters = {
        "ring1": ",".join(places[:RING]),
        "ring2": ",".join(places[RING:]),
        "barrierPhases": names(lambda phase: phase.at_barrier and phase.timing.side != main_side),
        "barrier2Phases": names(lambda phase: phase.at_barrier and phase.timing.side == main_side),
        "minRecall": names(lambda phase: phase.timing.recall) or "0",
        "maxRecall": names(lambda phase: phase.timing.passage == inf and phase not in main) or None,
        "detector-length": detector_length(left=False),
        "detector-length-leftTurnLane": detector_length(left=True),
    }
    add_parameters(program, parameters)
    if actuation.cycle:
        fixed = all(phase.timing.max_green == actuation.cycle for phase in phases)
        coordination = {"coordinate-mode": True, "total-cycle-length": actuation.cycle, "fixForceOff": fixed}
        add_parameters(program, coordination | {"controllerType": "TS2"})
    for phase in phases:
        attributes = {
            "name": phase.name,
            "duration": phase.longest,
            "minDur": phase.timing.min_green,
            "maxDur": phase.longest,
            "vehext": phase.timing.passage if phase.timing.passage < inf else 0,
            "yellow": phase.yellow,
            "red": phase.all_red,
            "state": phase.state,
        }
        add(program, "phase", attributes)


def _ring(signal: Signal, actuation: Actuation, ring: int) -> list[_Phase]:
    """A pair clears for the longer of its two phases' times, so each has the shortest of its pairs'."""
    timings, other_ring = actuation.rings[ring], actuation.rings[1 - ring]
    found, start = [], 0.0
    for place, timing in enumerate(timings):
        pairs = [p for p, pair in zip(signal.phases, actuation.pairs, strict=True) if pair[ring] == place]
        partners = [other_ring[pair[1 - ring]] for pair in actuation.pairs if pair[ring] == place]
        yellows, all_reds = zip(*(p.planned_clearance for p in pairs), strict=True)
        phase = _Phase(
            name=str(PLACES[_sides(timings)][place] + ring * RING),
            timing=timing,
            state=_state(pairs, timing, partners),
            yellow=min(yellows),
            all_red=min(all_reds),
            start=start,
            longest=timing.max_green if timing.force_off is None else timing.force_off - start,
            at_barrier=timing.side != timings[(place + 1) % len(timings)].side,
        )
        found.append(phase)
        start += phase.longest + phase.yellow + phase.all_red
    return found


def _state(pairs: list[Phase], own: RingPhase, partners: list[RingPhase]) -> str:
    """What all the pairs with a phase show, less what its partners serve in them, as their loops tell."""
    theirs = set.intersection(*({loop.position for loop in partner.loops} for partner in partners))
    theirs -= {loop.position for loop in own.loops}
    shown = enumerate(zip(*(pair.aspects for pair in pairs), strict=True))
    return "".join("r" if position in theirs else LETTERS[min(aspects)] for position, aspects in shown)
