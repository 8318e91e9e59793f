"""Signals' own plans as tlLogic programs, with the times that `scenario-plan` plays."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from xml.etree.ElementTree import Element

from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import Network
from tsc_env.network.sumo.actuated import QUEUE_SPACING
from tsc_env.signals.changes import changes_of
from tsc_env.signals.model import TENTH, Actuation, RingPhase, Signal
from tsc_env.signals.tables import build_plans
from tsc_env.sumo.export.documents import add, add_parameters
from tsc_env.sumo.export.names import LETTERS
from tsc_env.sumo.export.nema import add_dual_ring, fits_nema


def add_programs(root: Element, network: Network, model: ModelSettings, names: Sequence[str]) -> None:
    plans = build_plans(network.signals, model.min_green)
    for column, (name, signal) in enumerate(zip(names, network.signals, strict=True)):
        offset = plans.offset[column] * TENTH
        program = add(root, "tlLogic", {"id": name, "type": "static", "programID": 0, "offset": offset})
        actuation = None if loses_actuation(signal) else signal.actuation
        if actuation and fits_nema(actuation):
            add_dual_ring(program, signal, actuation, network)
            continue
        shown = changes_of(signal)
        for row in range(len(signal.phases)):
            to_next = shown[:, row, (row + 1) % len(signal.phases)].T
            green, yellow, all_red, _ = ("".join(LETTERS[aspect] for aspect in step) for step in to_next)
            limits = _limits(actuation.rings[0][row]) if actuation else {}
            add(program, "phase", {"duration": plans.green[row, column] * TENTH, "state": green} | limits)
            for state, tenths in ((yellow, plans.planned.yellow), (all_red, plans.planned.all_red)):
                if tenths[row, column]:
                    add(program, "phase", {"duration": tenths[row, column] * TENTH, "state": state})
        if actuation:
            program.set("type", "actuated")
            add_parameters(program, _detection(signal, actuation.rings[0], network))


def loses_actuation(signal: Signal) -> bool:
    """Whether its program is of neither kind that SUMO has, and so is written with fixed times."""
    actuation = signal.actuation
    return actuation is not None and not (fits_nema(actuation) or _is_single_ring(actuation))


def _is_single_ring(actuation: Actuation) -> bool:
    in_step = actuation.pairs == tuple((place, place) for place in range(len(actuation.rings[0])))
    return in_step and actuation.rings[0] == actuation.rings[1] and actuation.cycle is None


def _limits(phase: RingPhase) -> dict[str, object]:
    if phase.min_green == phase.max_green:
        return {}
    return {"minDur": phase.min_green, "maxDur": phase.max_green if phase.max_green < inf else None}


def _detection(signal: Signal, ring: Sequence[RingPhase], network: Network) -> dict[str, object]:
    """The parameters from which SUMO places its loops where ours lie: `gap_actuation` in reverse."""
    times, headways = [], []
    for loop in {loop for phase in ring for loop in phase.loops}:
        lane = network.connections[signal.connections[loop.position]].from_lane
        times.append(loop.far / network.lanes[lane].speed_limit)
        minimums = (
            timing.min_green
            for timing, phase in zip(ring, signal.phases, strict=True)
            for link, aspect in zip(signal.connections, phase.aspects, strict=True)
            if aspect and _limits(timing) and network.connections[link].from_lane == lane
        )
        shortest = min(minimums, default=0.0)
        if shortest and (queued := loop.far / QUEUE_SPACING - 0.5) > 0:
            headways.append(shortest / queued)
    return {
        "max-gap": max(phase.passage for phase in ring),
        "detector-gap": max(times, default=None),
        "passing-time": min(headways, default=None),
    }
