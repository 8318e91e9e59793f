"""SUMO's tlLogic programs as signals: green stages, each with the clearance that follows it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import floor
from statistics import fmean

import numpy as np

from tsc_env.network.imported import settle_priorities
from tsc_env.network.model import Aspect, Network, Phase, Signal
from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.roads import SumoNetwork, sight_for

ASPECTS = {
    **dict.fromkeys("ru", Aspect.RED),  # u: red and yellow together
    **dict.fromkeys("yY", Aspect.YELLOW),
    **dict.fromkeys("gso", Aspect.PERMITTED),  # s: go after stopping; o: flashing
    **dict.fromkeys("GO", Aspect.PROTECTED),  # O: dark, with priority
}
YELLOW = 3.0  # s, for programs that have none


@dataclass(frozen=True)
class Step:
    """A stretch of a program in which nothing changes for road vehicles."""

    aspects: tuple[Aspect, ...]
    duration: float

    @property
    def greens(self) -> frozenset[int]:
        return frozenset(index for index, aspect in enumerate(self.aspects) if aspect > Aspect.YELLOW)


def add_signals(
    roads: SumoNetwork, definitions: Sequence[Element], options: Element, not_modelled: Counter[str]
) -> Network:
    """The network with the programs that SUMO would run, timed from the configuration's begin."""
    network, begin = roads.network, options.time("begin", 0.0)
    programs = _active_programs(roads.root.all("tlLogic"), definitions)
    controlled = defaultdict(list)
    for index, link in enumerate(roads.links):
        if "tl" in link.element and link.element.integer("linkIndex", low=-1) >= 0:
            controlled[link.element.text("tl")].append(index)

    connections, signals = list(network.connections), []
    for name, members in controlled.items():
        elements = [roads.links[index].element for index in members]
        program = programs.get(name)
        if program is None or program.text("programID", "") == "off" or options.flag("tls.all-off"):
            not_modelled["level crossings and other signals without a program"] += program is None
            states = [("".join(element.text("state", "M")[:1] or "M" for element in elements), 1.0)]
        else:
            states = _read_states(program, [element.integer("linkIndex") for element in elements])
            not_modelled["adaptive programs (played with fixed times)"] += (
                program.text("type", "static") != "static"
            )
        for position, (index, element) in enumerate(zip(members, elements, strict=True)):
            shown = {state[position] for state, _ in states}
            # Drivers who have a green of their own in another stage do not stop then.
            shown = {"g" if letter == "s" and shown & {"G", "g"} else letter for letter in shown}
            connections[index] = replace(connections[index], sight=min(sight_for(element, s) for s in shown))
        if program is None or not any(set(state) & set("ru") for state, _ in states):
            continue
        steps = [Step(tuple(ASPECTS[letter] for letter in state), duration) for state, duration in states]
        phases, first_green, exact = to_phases(steps)
        not_modelled["programs with staggered or missing yellows (evened out)"] += not exact
        offset = begin if program.text("offset", "") == "begin" else program.time("offset", 0.0, signed=True)
        cycle = sum(step.duration for step in steps)
        x, y = np.mean([connections[index].shape[0] for index in members], axis=0)
        offset = round((offset + first_green - begin) % cycle, 3) % round(cycle, 3)
        signals.append(Signal(name, tuple(members), phases, (float(x), float(y)), offset))
    settled = settle_priorities(signals, connections, network.conflicts)
    return replace(network, connections=tuple(connections), signals=settled)


def _active_programs(built_in: Sequence[Element], definitions: Sequence[Element]) -> dict[str, Element]:
    """For each signal, the program loaded last. One without phases only sets an earlier one's offset."""
    names = {program.text("id") for program in built_in}
    loaded: dict[tuple[str, str], Element] = {}
    for program in (*built_in, *(element for element in definitions if element.tag == "tlLogic")):
        key = program.text("id"), program.text("programID", "")
        if key[0] not in names:
            raise program.error("the network has no such signal")
        if program.all("phase") or key[1] == "off":
            loaded.pop(key, None)
            loaded[key] = program
        elif key not in loaded:
            raise program.error("has no phases")
        elif "offset" in program:
            loaded[key].attributes["offset"] = program.text("offset")
    return {name: program for (name, _), program in loaded.items()}


def _read_states(program: Element, link_indices: Sequence[int]) -> list[tuple[str, float]]:
    """One cycle of the program: the letters shown to the given links, and for how long."""
    phases, kind = program.all("phase"), program.text("type", "static")
    if kind == "static":
        visited: dict[int, None] = {}
        index = 0
        while index not in visited:
            visited[index] = None
            following = phases[index].text("next", "").split()
            if following and not (following[0].isdecimal() and float(following[0]) < len(phases)):
                raise phases[index].invalid("next", "the index of a phase")
            index = int(following[0]) if following else (index + 1) % len(phases)
        order = list(visited)
        phases = [phases[step] for step in order[order.index(index) :]]
    states = []
    for phase in phases:
        letters = phase.text("state")
        if len(letters) <= max(link_indices) or not set(letters) <= set(ASPECTS):
            raise phase.invalid("state", f"{max(link_indices) + 1} or more of the letters {''.join(ASPECTS)}")
        state = "".join(letters[index] for index in link_indices)
        if kind == "NEMA":  # its phases hold their own clearance, and their duration means nothing
            states.append((state, phase.time("maxDur", phase.time("duration"))))
            states.append((state.replace("G", "y").replace("g", "y"), phase.time("yellow", YELLOW)))
            states.append((state.replace("G", "r").replace("g", "r"), phase.time("red", 0.0)))
        else:
            states.append((state, phase.time("duration")))
    states = [(state, duration) for state, duration in states if duration >= 1e-3]
    if not states:
        raise program.error("every phase has a duration of 0")
    return states


def to_phases(program: Sequence[Step]) -> tuple[tuple[Phase, ...], float, bool]:
    """The phases, when in the program the first green begins, and whether they replay it exactly."""
    steps = [
        Step(aspects, sum(s.duration for s in run)) for aspects, run in groupby(program, lambda s: s.aspects)
    ]
    start = 0.0
    if len(steps) > 1 and steps[0].aspects == steps[-1].aspects:
        start = -steps.pop().duration
        steps[0] = replace(steps[0], duration=steps[0].duration - start)
    steps, stages = _find_stages(steps)
    start += sum(step.duration for step in steps[: stages[0]])

    greens = [steps[stage].duration for stage in stages]
    clearances, exact = [], True
    for number, (stage, following) in enumerate(
        zip(stages, [*stages[1:], stages[0] + len(steps)], strict=True)
    ):
        between = [steps[index % len(steps)] for index in range(stage + 1, following)]
        clearance = _clearance(steps[stage], between, steps[following % len(steps)])
        greens[number] += clearance.late_end
        greens[(number + 1) % len(stages)] += clearance.early_start
        clearances.append(clearance)
        exact &= clearance.exact
    start -= clearances[-1].early_start

    usual_yellow = max(clearance.yellow for clearance in clearances) or YELLOW
    phases = []
    for stage, green, clearance in zip(stages, greens, clearances, strict=True):
        yellow = clearance.yellow
        if steps[stage].greens and not clearance.stopped:
            # Nobody stops when the next stage follows, but a policy may choose another. Calling the end of
            # the green a yellow looks the same in the plan, and makes any other change safe.
            yellow = min(usual_yellow, max(green - 1, floor(5 * green) / 10))  # leaves 1 s, or half
            green -= yellow
        aspects = tuple(Aspect.RED if aspect == Aspect.YELLOW else aspect for aspect in steps[stage].aspects)
        green, yellow, all_red = (round(time, 3) for time in (green, yellow, clearance.all_red))
        phases.append(Phase(aspects, green, yellow, all_red, weight=0.0, interrupted=clearance.interrupted))
        exact &= aspects == steps[stage].aspects
    return tuple(phases), start, exact


def _find_stages(steps: list[Step]) -> tuple[list[Step], list[int]]:
    """Which steps are green stages. There are always two or more, even if one has to be all red."""
    steady = [index for index, step in enumerate(steps) if Aspect.YELLOW not in step.aspects]

    def clears(index: int) -> bool:
        """Whether all that is green here is only held over, from a yellow before to a green after."""
        before, step, after = steps[index - 1], steps[index], steps[(index + 1) % len(steps)]
        return not step.greens or (
            Aspect.YELLOW in before.aspects
            and Aspect.YELLOW not in after.aspects
            and step.greens < after.greens
            and all(step.aspects[green] == before.aspects[green] for green in step.greens)
        )

    stages = [index for index in steady if not clears(index)]
    # Some programs give each green the yellow of the last. Every green has to appear in a stage.
    by_fitness = sorted(range(len(steps)), key=lambda index: (index not in steady, -steps[index].duration))
    for index in by_fitness:
        if steps[index].greens - frozenset().union(*(steps[stage].greens for stage in stages)):
            stages.append(index)
    stages += [index for index in by_fitness if index not in stages][: max(0, 2 - len(stages))]
    if len(stages) == 1:
        return [replace(steps[0], duration=steps[0].duration / 2)] * 2, [0, 1]
    return steps, sorted(stages)


@dataclass(frozen=True)
class Clearance:
    late_end: float  # s by which the green before it is lengthened
    yellow: float
    all_red: float
    early_start: float  # s by which the green after it is lengthened
    stopped: frozenset[int]
    interrupted: frozenset[int]
    exact: bool


def _clearance(stage: Step, between: Sequence[Step], following: Step) -> Clearance:
    """One yellow and one all-red for the steps between two stages. Staggered times become their mean."""
    total = sum(step.duration for step in between)
    held = stage.greens & following.greens
    interrupted = frozenset(index for index in held if any(index not in step.greens for step in between))
    stopped = (stage.greens - held) | interrupted
    started = (following.greens - held) | interrupted

    def green_run(index: int, steps: Sequence[Step]) -> float:
        stop = next((at for at, step in enumerate(steps) if index not in step.greens), len(steps))
        return sum(step.duration for step in steps[:stop])

    late = [green_run(index, between) for index in stopped] or [0.0]
    early = [green_run(index, between[::-1]) for index in started] or [0.0]
    yellows = [sum(s.duration for s in between if s.aspects[index] == Aspect.YELLOW) for index in stopped]
    yellow = max(yellows, default=0.0)
    late_end = min(round(fmean(late), 1), total - yellow)
    early_start = min(round(fmean(early), 1), total - yellow - late_end)
    if not stopped and stage.greens:
        late_end = total - early_start
    all_red = max(total - late_end - yellow - early_start, 0.0)

    def shown(aspect: Aspect) -> list[Aspect]:
        return [
            aspect if index in stopped else Aspect.PROTECTED if index in held else Aspect.RED
            for index in range(len(stage.aspects))
        ]

    replay = [
        (stage.aspects, late_end),
        (shown(Aspect.YELLOW), yellow),
        (shown(Aspect.RED), all_red),
        (following.aspects, early_start),
    ]
    exact = _colours(replay) == _colours([(step.aspects, step.duration) for step in between])
    return Clearance(late_end, yellow, all_red, early_start, stopped, interrupted, exact)


def _colours(steps: Sequence[tuple[Sequence[Aspect], float]]) -> list[tuple[list[Aspect], float]]:
    """Steps as a driver sees them, to whom all greens look alike."""
    seen = [([min(a, Aspect.PERMITTED) for a in aspects], time) for aspects, time in steps if time > 1e-6]
    return [(colours, round(sum(t for _, t in run), 3)) for colours, run in groupby(seen, lambda s: s[0])]
