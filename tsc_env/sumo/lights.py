"""Our signals in SUMO's letters, and SUMO's letters as our aspects."""

from __future__ import annotations

from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.model import Network
from tsc_env.network.sumo.logic import PLAIN
from tsc_env.signals.changes import AFTER, BEFORE, changes
from tsc_env.signals.groups import build_groups
from tsc_env.signals.model import Aspect, Signal
from tsc_env.signals.programs import ASPECTS
from tsc_env.sumo.export.names import LETTERS

Joined = list[list[tuple[str, str]]]  # for each letter of a signal's state, the lanes that it joins
Steps = list[tuple[str, float]]  # a program's states and durations


class Lights:
    """SUMO may have more heads than we do, as for pedestrians. So it has its own `groups`, of letters."""

    def __init__(self, network: Network, lane_names: list[str], programs: list[tuple[Joined, Steps]]) -> None:
        tables, self._letter_of_head = [], []
        self._starts = [0, *accumulate(len(joined) for joined, _ in programs)]
        for signal, (joined, steps), start in zip(network.signals, programs, self._starts, strict=False):
            ways = [network.connections[index] for index in signal.connections]
            ends = [(lane_names[way.from_lane], lane_names[way.to_lane]) for way in ways]
            ours = [next((ends.index(one) for one in group if one in ends), None) for group in joined]
            tables.append(_letters(signal, ours, steps))
            letter = {one: start + at for at, group in enumerate(joined) for one in group}
            self._letter_of_head += [letter.get(one, -1) for one in ends]
        self.groups = build_groups(tables)

    def state(self, signal: int, shown: NDArray) -> str:
        """One signal's, from what every group shows."""
        groups = self.groups.of_head[self._starts[signal] : self._starts[signal + 1]]
        return shown[groups].astype(np.uint8).tobytes().decode()

    def aspects(self, states: list[str]) -> NDArray:
        """[our heads] Aspect, from each signal's state in SUMO. A head that SUMO lacks stops nobody."""
        spans = pairwise(self._starts)
        letters = "".join(state[: b - a] for state, (a, b) in zip(states, spans, strict=True)) + "g"
        letters = letters.translate(PLAIN)
        return np.array([ASPECTS[letters[at]] for at in self._letter_of_head], np.uint8)


def _letters(signal: Signal, ours: list[int | None], steps: Steps) -> NDArray[np.int32]:
    """The signal's `changes`, with the code of a letter for each of SUMO's heads."""
    stages = [_stage(phase.aspects, ours, steps) for phase in signal.phases]
    table = changes(
        [[ASPECTS[letter] if letter in "Gg" else Aspect.RED for letter in stage] for stage in stages],
        [frozenset(at for at, own in enumerate(ours) if own in phase.interrupted) for phase in signal.phases],
    )
    for (head, previous, phase, interval), aspect in np.ndenumerate(table):
        old, new = stages[previous][head], stages[phase][head]
        clearance = LETTERS[Aspect(int(aspect))] if aspect else _red(old, new)
        table[head, previous, phase, interval] = ord({BEFORE: old, AFTER: new}.get(interval, clearance))
    return table


def _stage(aspects: tuple[Aspect, ...], ours: list[int | None], steps: Steps) -> str:
    """The program's own state where it has one, since that also knows of pedestrians and turns on red."""
    plain = "".join("r" if at is None else LETTERS[aspects[at]] for at in ours)

    def differences(state: str) -> list[tuple[str, str]]:
        return [(a, b) for a, b, at in zip(state, plain, ours, strict=False) if at is not None and a != b]

    fitting = [step for step in steps if all(a in "Ggs" and b != "r" for a, b in differences(step[0]))]
    alike = [(len(differences(state)), -duration, state[: len(ours)]) for state, duration in fitting]
    return min(alike)[2] if alike else plain


def _red(old: str, new: str) -> str:
    """The red between two letters. A turn on red, `s`, is allowed if both of them let that turn go."""
    if old not in "Ggs":
        return old
    return "s" if new in "Ggs" and "s" in (old, new) else "r"
