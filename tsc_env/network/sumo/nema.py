"""SUMO's NEMA programs: two rings. The signal's phases are the pairs that may be green together."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from math import inf

from tsc_env.network.model import Network, Turn
from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.logic import Logic
from tsc_env.signals.model import Actuation, Loop, Phase, RingPhase, Signal
from tsc_env.signals.programs import ASPECTS

Ring = list[tuple[Element, int]]  # each phase, and its side of the barrier


def dual_ring(signal: Signal, logic: Logic, network: Network, begin: float) -> Signal:
    elements = {phase.text("name"): phase for phase in logic.element.all("phase")}
    main_street = _names(logic, "barrier2Phases", logic.text("coordinatePhases", ""))
    barriers = {*_names(logic, "barrierPhases"), *main_street}
    rings = [_ring(logic, key, elements, barriers) for key in ("ring1", "ring2")]
    pairs = [
        (first, second)
        for first, second in product(*(range(len(ring)) for ring in rings))
        if rings[0][first][1] == rings[1][second][1]
    ]
    together = [(rings[0][first][0], rings[1][second][0]) for first, second in pairs]
    phases = [_together(logic, *both) for both in together]
    first, second = (tuple(_ring_phase(logic, *phase, signal, network) for phase in ring) for ring in rings)
    actuation = Actuation((first, second), tuple(pairs))
    if logic.parameter("coordinate-mode").flag("coordinate-mode"):
        actuation = _coordinated(actuation, logic, rings, main_street, begin)
    else:  # SUMO makes no use of these either
        for key in ("total-cycle-length", "fixForceOff", "controllerType"):
            logic.parameter(key)
    # It starts on the first pair that has the main street, where it is coordinated.
    names = [{phase.text("name") for phase in both} for both in together]
    start = names.index(set(main_street)) if actuation.cycle and set(main_street) in names else 0
    offset = sum(p.split for p in phases[start:]) * bool(start)
    return replace(signal, phases=tuple(phases), actuation=actuation, offset=offset, timed=True)


def _names(logic: Logic, key: str, default: str | None = None) -> list[str]:
    return [name for name in logic.text(key, default).replace(",", " ").split() if name != "0"]


def _ring(logic: Logic, key: str, elements: dict[str, Element], barriers: set[str]) -> Ring:
    names = _names(logic, key)
    if unknown := [name for name in names if name not in elements]:
        raise logic.element.error(f"{key} names phase {unknown[0]}, which it does not have")
    if len(barriers.intersection(names)) != 2:
        raise logic.element.error(f"{key} needs one phase from each of barrierPhases and barrier2Phases")
    return [(elements[name], len(barriers.intersection(names[:at])) % 2) for at, name in enumerate(names)]


def _together(logic: Logic, *both: Element) -> Phase:
    states = [logic.state(phase).replace("y", "r") for phase in both]
    return Phase(
        aspects=tuple(max(ASPECTS[a], ASPECTS[b]) for a, b in zip(*states, strict=True)),
        green=max(min(_max_green(phase) for phase in both), 0.1),
        yellow=max(phase.time("yellow", 0.0) for phase in both),
        all_red=max(phase.time("red", 0.0) for phase in both),
        weight=0.0,
    )


def _max_green(phase: Element) -> float:
    return phase.time("maxDur", phase.time("duration"))


def _ring_phase(logic: Logic, phase: Element, side: int, signal: Signal, network: Network) -> RingPhase:
    through, left = logic.number("detector-length", 20.0), logic.number("detector-length-leftTurnLane", 20.0)
    state, name = logic.state(phase), phase.text("name")
    loops = tuple(
        Loop(position, 0.0, left if network.connections[index].turn == Turn.LEFT else through)
        for position, index in enumerate(signal.connections)
        if state[position] == ("G" if "G" in state else "g")
    )
    to_maximum = name in _names(logic, "maxRecall", "")
    return RingPhase(
        min_green=phase.time("minDur", phase.time("duration")),
        max_green=_max_green(phase),
        passage=inf if to_maximum else phase.time("vehext", 0.0),
        loops=loops,
        recall=to_maximum or name in _names(logic, "minRecall", name),
        side=side,
    )


def _coordinated(
    actuation: Actuation, logic: Logic, rings: list[Ring], main_street: list[str], begin: float
) -> Actuation:
    """Each green ends by its place in the cycle, and the main street has whatever the others leave."""
    cycle = logic.number("total-cycle-length", 60.0)
    keeps_unused = logic.parameter("fixForceOff").flag("fixForceOff")
    timed, starts, ends = [], [], []
    for ring, phases in zip(rings, actuation.rings, strict=True):
        time, row = 0.0, []
        for (element, _), phase in zip(ring, phases, strict=True):
            force_off = time + phase.max_green
            if element.text("name") in main_street:
                starts.append(time)
                ends.append(force_off)
                phase = replace(phase, max_green=cycle, passage=inf, recall=True)
            longest = cycle if keeps_unused else phase.max_green
            row.append(replace(phase, force_off=force_off, max_green=longest))
            time = force_off + element.time("yellow", 0.0) + element.time("red", 0.0)
        timed.append(tuple(row))
    if not (cycle and starts):
        raise logic.element.error(
            "coordinate-mode needs a total-cycle-length, and barrier2Phases to coordinate"
        )
    # The offset is to the main street's first green or, in a Type 170 controller, to its first yellow.
    reference = min(ends if "170" in logic.text("controllerType", "TS2") else starts)
    offset = (logic.offset(begin) - reference - begin) % cycle
    return replace(actuation, rings=(timed[0], timed[1]), cycle=cycle, offset=offset)
