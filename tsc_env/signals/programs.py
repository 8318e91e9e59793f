"""Another simulator's signal program as phases: which steps are stages, and which only clear the junction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import fmean

from tsc_env.signals.changes import changes
from tsc_env.signals.model import Aspect, Phase

# SUMO's letters. `s` lets a driver go after stopping, as at a turn on red.
ASPECTS = {
    "r": Aspect.RED,
    "y": Aspect.YELLOW,
    "s": Aspect.PERMITTED,
    "g": Aspect.PERMITTED,
    "G": Aspect.PROTECTED,
}
LONGEST_OVERLAP = 5.0  # s: a longer step that only holds greens over is a stage in its own right
LONGEST_ALL_RED = 10.0  # s: a longer step that gives green to pedestrians alone is their stage


@dataclass(frozen=True)
class Step:
    """A stretch of a program in which nothing changes for road vehicles."""

    state: str  # a letter of ASPECTS for each connection
    duration: float
    serves_others: bool = False  # pedestrians or trams have green
    shorter: float = 0.0  # s by which detectors may shorten it
    longer: float = 0.0  # or lengthen it

    @property
    def aspects(self) -> tuple[Aspect, ...]:
        return tuple(ASPECTS[letter] for letter in self.state)

    @property
    def greens(self) -> frozenset[int]:
        return frozenset(index for index, letter in enumerate(self.state) if letter in "sgG")


@dataclass(frozen=True)
class Program:
    phases: tuple[Phase, ...]  # with the program's own clearances, however short or long
    stages: tuple[Step, ...]  # that each phase's green was made from
    start: float  # s into the program at which the first phase's green begins
    exact: bool  # the phases replay it


def to_phases(program: Sequence[Step]) -> Program:
    steps = [_joined(list(run)) for _, run in groupby(program, lambda step: step.state)]
    start = 0.0
    if len(steps) > 1 and steps[0].state == steps[-1].state:
        start = -steps[-1].duration
        steps = [_joined([steps[-1], steps[0]]), *steps[1:-1]]
    if len(steps) == 1:  # every signal has two phases or more
        steps = [Step(steps[0].state, steps[0].duration / 2)] * 2
    stages = _find_stages(steps)
    start += sum(step.duration for step in steps[: stages[0]])

    greens = [steps[stage].duration for stage in stages]
    clearances = []
    for number, (stage, following) in enumerate(pairwise([*stages, stages[0] + len(steps)])):
        between = [steps[index % len(steps)] for index in range(stage + 1, following)]
        clearance = _clearance(steps[stage], between, steps[following % len(steps)])
        greens[number] += clearance.late_end
        greens[(number + 1) % len(stages)] += clearance.early_start
        clearances.append(clearance)

    phases = []
    for stage, green, clearance in zip(stages, greens, clearances, strict=True):
        aspects = tuple(ASPECTS[letter] for letter in steps[stage].state.replace("y", "r"))
        green, yellow, all_red = (round(time, 3) for time in (green, clearance.yellow, clearance.all_red))
        phases.append(Phase(aspects, green, yellow, all_red, weight=0.0, interrupted=clearance.interrupted))
    exact = all(c.exact for c in clearances) and not any("y" in steps[stage].state for stage in stages)
    start -= clearances[-1].early_start
    return Program(tuple(phases), tuple(steps[stage] for stage in stages), start, exact)


def _joined(steps: Sequence[Step]) -> Step:
    return replace(
        steps[0],
        duration=sum(step.duration for step in steps),
        serves_others=any(step.serves_others for step in steps),
        shorter=sum(step.shorter for step in steps),
        longer=sum(step.longer for step in steps),
    )


def _find_stages(steps: Sequence[Step]) -> list[int]:
    """The steps that are stages. There are always two or more, even if one has to be all red."""
    always = frozenset.intersection(*(step.greens for step in steps))

    def is_clearance(before: Step, step: Step, after: Step) -> bool:
        """It shows a yellow, or serves nobody, or briefly holds greens over from one stage to the next."""
        if "y" in step.state:
            return True
        served = [index for index in step.greens - always if step.state[index] != "s"]
        if not served:
            return not (step.serves_others and step.duration > LONGEST_ALL_RED)
        held_over = all(
            before.aspects[index] >= step.aspects[index] and after.state[index] in "gG" for index in served
        )
        return held_over and step.greens < after.greens and step.duration + step.longer <= LONGEST_OVERLAP

    around = zip([steps[-1], *steps[:-1]], steps, [*steps[1:], steps[0]], strict=True)
    stages = [index for index, three in enumerate(around) if not is_clearance(*three)]
    # Some programs give each green the yellow of the last. Every green has to appear in a stage.
    by_fitness = sorted(range(len(steps)), key=lambda i: ("y" in steps[i].state, -steps[i].duration))
    for index in by_fitness:
        if steps[index].greens - frozenset().union(*(steps[stage].greens for stage in stages)):
            stages.append(index)
    stages += [index for index in by_fitness if index not in stages][: max(0, 2 - len(stages))]
    return sorted(stages)


@dataclass(frozen=True)
class Clearance:
    late_end: float  # s by which the green before it is lengthened
    yellow: float
    all_red: float
    early_start: float  # s by which the green after it is lengthened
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
    yellows = [sum(s.duration for s in between if s.state[index] == "y") for index in stopped]
    yellow = max(yellows, default=0.0)
    late_end = min(round(fmean(late), 1), total - yellow)
    early_start = min(round(fmean(early), 1), total - yellow - late_end)
    if not stopped and stage.greens:
        late_end = total - early_start
    all_red = max(total - late_end - yellow - early_start, 0.0)

    greens = [[ASPECTS[letter] for letter in step.state.replace("y", "r")] for step in (stage, following)]
    _, in_yellow, in_all_red, _ = changes(greens, [interrupted, frozenset()])[:, 0, 1].T.tolist()
    shown = stage.aspects, in_yellow, in_all_red, following.aspects
    replay = list(zip(shown, (late_end, yellow, all_red, early_start), strict=True))
    exact = _colours(replay) == _colours([(step.aspects, step.duration) for step in between])
    return Clearance(late_end, yellow, all_red, early_start, interrupted, exact)


def _colours(steps: Sequence[tuple[Sequence[Aspect], float]]) -> list[tuple[list[Aspect], float]]:
    """Steps as a driver sees them, to whom all greens look alike."""
    seen = [([min(a, Aspect.PERMITTED) for a in aspects], time) for aspects, time in steps if time > 1e-6]
    return [(colours, round(sum(t for _, t in run), 3)) for colours, run in groupby(seen, lambda s: s[0])]
