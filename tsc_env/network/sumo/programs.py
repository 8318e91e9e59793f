"""SUMO's tlLogic programs as signals."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsc_env.network.imported import settle_priorities
from tsc_env.network.model import Network
from tsc_env.network.sumo.actuated import gap_actuation
from tsc_env.network.sumo.config import time_span
from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.logic import Logic
from tsc_env.network.sumo.nema import dual_ring
from tsc_env.network.sumo.roads import SumoNetwork, sight_for
from tsc_env.signals.clearances import made_safe
from tsc_env.signals.model import Signal
from tsc_env.signals.programs import to_phases


def add_signals(
    roads: SumoNetwork, definitions: Sequence[Element], options: Element, not_modelled: Counter[str]
) -> Network:
    """The network with the programs that SUMO would run, timed from the configuration's begin."""
    network, span = roads.network, time_span(options)
    programs = _programs_in_force(roads, definitions, span, not_modelled)
    controlled = defaultdict(list)
    for index, link in enumerate(roads.links):
        if "tl" in link.element and link.element.integer("linkIndex", low=-1) >= 0:
            controlled[link.element.text("tl")].append(index)

    connections, signals = list(network.connections), []
    for name, members in controlled.items():
        links = [roads.links[index].element for index in members]
        program = programs.get(name)
        not_modelled["level crossings and other signals without a program"] += program is None
        if program is None or _is_dark(program) or options.flag("tls.all-off"):
            states = ["".join(link.text("state", "M")[:1] or "M" for link in links)]
        else:
            logic = Logic(program, [link.integer("linkIndex") for link in links])
            states = [logic.letters(phase) for phase in program.all("phase")]
            if any(set(state) & set("ru") for state in states):
                x, y = np.mean([connections[index].shape[0] for index in members], axis=0)
                blank = Signal(name, tuple(members), (), (float(x), float(y)))
                signals.append(_timed(blank, logic, network, span[0], not_modelled))
                not_modelled.update(logic.unread())
        for position, (index, element) in enumerate(zip(members, links, strict=True)):
            shown = {state[position] for state in states}
            # Drivers who have a green of their own in another stage do not stop then.
            shown = {"g" if letter == "s" and shown & {"G", "g"} else letter for letter in shown}
            connections[index] = replace(connections[index], sight=min(sight_for(element, s) for s in shown))
    settled = settle_priorities(signals, connections, network.conflicts)
    return replace(network, connections=tuple(connections), signals=settled)


def _timed(
    signal: Signal, logic: Logic, network: Network, begin: float, not_modelled: Counter[str]
) -> Signal:
    if logic.kind == "NEMA":
        signal = dual_ring(signal, logic, network, begin)
        return replace(signal, phases=made_safe(signal.phases, not_modelled))
    steps, starts_at, lead_in = logic.cycle(begin)
    program = to_phases(steps)
    not_modelled["programs with staggered yellows or reds (evened out)"] += not program.exact
    played_once = "phases that are played only once, before a program's loop (the loop plays instead)"
    not_modelled[played_once] += lead_in
    cycle = sum(step.duration for step in steps)
    offset = round((starts_at + program.start) % cycle, 3) % round(cycle, 3)
    signal = replace(signal, phases=made_safe(program.phases, not_modelled), offset=offset, timed=True)
    if not any(stage.shorter or stage.longer for stage in program.stages):
        return signal
    return replace(signal, actuation=gap_actuation(signal, program.stages, logic, network))


def _is_dark(program: Element) -> bool:
    return "off" in (program.text("programID", ""), program.text("type", ""))


def _programs_in_force(
    roads: SumoNetwork, definitions: Sequence[Element], span: tuple[float, float], not_modelled: Counter[str]
) -> dict[str, Element]:
    """For each signal, the program loaded last, unless a schedule (a WAUT) names another."""
    loaded = _loaded_programs(roads.root.all("tlLogic"), definitions)
    in_force = {name: program for (name, _), program in loaded.items()}
    schedules = {element.text("id"): element for element in definitions if element.tag == "WAUT"}
    for junction in (element for element in definitions if element.tag == "wautJunction"):
        name, schedule = junction.text("junctionID"), schedules.get(junction.text("wautID"))
        if schedule is None:
            raise junction.error(f"unknown WAUT {junction.text('wautID')!r}")
        chosen, switches = _scheduled(schedule, *span)
        if (name, chosen) not in loaded and chosen != "off":
            raise junction.error(f"signal {name!r} has no program {chosen!r}")
        in_force[name] = loaded.get((name, chosen), replace(junction, attributes={"programID": "off"}))
        not_modelled["signals that switch programs during the run (the first one stays)"] += switches
    return in_force


def _loaded_programs(
    built_in: Sequence[Element], definitions: Sequence[Element]
) -> dict[tuple[str, str], Element]:
    """By signal and program, in the order of loading. One without phases only amends an earlier one."""
    names = {program.text("id") for program in built_in}
    loaded: dict[tuple[str, str], Element] = {}
    for program in (*built_in, *(element for element in definitions if element.tag == "tlLogic")):
        key = program.text("id"), program.text("programID", "")
        if key[0] not in names:
            raise program.error("the network has no such signal")
        if program.all("phase") or _is_dark(program):
            loaded.pop(key, None)
            loaded[key] = program
        elif key not in loaded:
            raise program.error("has no phases")
        else:
            loaded[key].children += program.all("param")
            if "offset" in program:
                loaded[key].attributes["offset"] = program.text("offset")
    return loaded


def _scheduled(schedule: Element, begin: float, end: float) -> tuple[str, bool]:
    """The program at the begin time, and whether another follows before the end."""
    reference, period = schedule.time("refTime", 0.0), schedule.time("period", 0.0)
    switches = [(reference + switch.time("time"), switch.text("to")) for switch in schedule.all("wautSwitch")]
    if period:  # the last time that each one came, and the next
        last = [(begin - (begin - time) % period, program) for time, program in switches]
        switches = [
            (time + turn, program) for time, program in last for turn in (0, period) if time + turn >= 0
        ]
    past = [switch for switch in switches if switch[0] <= begin]
    chosen = max(past, key=lambda switch: switch[0])[1] if past else schedule.text("startProg")
    return chosen, any(begin < time < end and program != chosen for time, program in switches)
