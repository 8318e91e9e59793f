"""Our signals' states in SUMO's letters."""

from __future__ import annotations

from tsc_env.network.model import Network
from tsc_env.signals.model import Aspect, Signal
from tsc_env.sim.tables.lights import GREEN, INTERVALS, YELLOW

_LETTERS = {Aspect.RED: "r", Aspect.PERMITTED: "g", Aspect.PROTECTED: "G"}
Links = list[list[tuple[str, str]]]  # for each letter of a state, the lanes that it joins


def states_of(
    signal: Signal, network: Network, lane_names: list[str], links: Links, program: list[tuple[str, float]]
) -> list[str]:
    """By the index that `state_indices` gives."""
    connections = (network.connections[index] for index in signal.connections)
    position = {(lane_names[c.from_lane], lane_names[c.to_lane]): at for at, c in enumerate(connections)}
    ours = [next((position[ends] for ends in group if ends in position), None) for group in links]
    stages = [_stage(phase.aspects, ours, program) for phase in signal.phases]

    def clearing(previous: int, phase: int, interval: int) -> str:
        follows = phase == (previous + 1) % len(stages)
        interrupted = signal.phases[previous].interrupted if follows else frozenset()
        return "".join(
            _between(old, new, interval == YELLOW, at in interrupted)
            for old, new, at in zip(stages[previous], stages[phase], ours, strict=True)
        )

    return [
        stages[phase] if interval == GREEN else clearing(previous, phase, interval)
        for previous in range(len(stages))
        for phase in range(len(stages))
        for interval in INTERVALS
    ]


def _stage(aspects: tuple[Aspect, ...], ours: list[int | None], program: list[tuple[str, float]]) -> str:
    """The program's own state where it has one, since that also knows of pedestrians and turns on red."""
    plain = "".join("r" if at is None else _LETTERS[aspects[at]] for at in ours)

    def differences(state: str) -> list[tuple[str, str]]:
        return [(a, b) for a, b, at in zip(state, plain, ours, strict=False) if at is not None and a != b]

    alike = [
        (len(differences(state)), -duration, state[: len(ours)])
        for state, duration in program
        if all(theirs in "Ggs" and own != "r" for theirs, own in differences(state))
    ]
    return min(alike)[2] if alike else plain


def _between(old: str, new: str, yellow: bool, interrupted: bool) -> str:
    if old in "Gg" and (new not in "Gg" or interrupted):
        return "y" if yellow else "s" if new == "s" else "r"
    return "r" if old == "s" and new not in "Ggs" else old
