"""Making timed plans safe for any controller, and laying a user's clearances and minimum green over them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from tsc_env.signals.model import Aspect, Phase, Signal

YELLOW = 3.0  # s, in place of one that is missing or unfit
SHORTEST_YELLOW, LONGEST_YELLOW, LONGEST_ALL_RED = 2.0, 10.0, 10.0  # s: others are placeholders
SHORTEST_GREEN = 1.0  # s that a longer clearance leaves of a planned green


def made_safe(phases: Sequence[Phase], not_modelled: Counter[str]) -> tuple[Phase, ...]:
    """A program's phases, each with a clearance that suits a change to any other phase."""
    usual = _usual_yellow(phases)
    safe, unfit = [], set()
    for phase, following in pairwise([*phases, phases[0]]):
        greens = _greens(phase)
        can_stop = any(greens - _greens(other) for other in phases) or phase.interrupted
        stops = greens - _greens(following) or phase.interrupted
        if greens and not stops and not phase.all_red and phase.green >= usual + SHORTEST_GREEN:
            # Nobody stops when the next stage follows, so the plan looks the same with this yellow.
            phase = replace(phase, green=round(phase.green - usual, 3), yellow=usual)
        yellow, all_red = phase.yellow, phase.all_red
        if can_stop and not _is_fit(yellow):
            yellow, all_red = usual, max(all_red - max(usual - yellow, 0), 0)
            unfit.add("long yellows" if phase.yellow > usual else "short or missing yellows" * bool(stops))
        if phase.all_red > LONGEST_ALL_RED:
            all_red = max((p.all_red for p in phases if p.all_red <= LONGEST_ALL_RED), default=0.0)
            unfit.add("long all-reds")
        if (yellow, all_red) != (phase.yellow, phase.all_red):
            own = phase.yellow, phase.all_red
            phase = replace(phase, yellow=yellow, all_red=all_red, own_clearance=own)
        safe.append(phase)
    not_modelled.update(
        f"programs with {fault} (only scenario-plan keeps them; other policies get {usual:g} s of yellow)"
        for fault in sorted(unfit - {""})
    )
    return tuple(safe)


def with_safe_yellows(signal: Signal, before: Signal) -> Signal:
    """A yellow that a user has made too short may suit the plan's own order of phases, but no other."""
    usual = _usual_yellow(signal.phases)
    phases = [
        replace(phase, yellow=usual, own_clearance=(phase.yellow, phase.all_red))
        if phase.yellow < SHORTEST_YELLOW
        and not abs(phase.yellow - old.yellow) < 0.1  # which is NaN for a new phase
        and any(_greens(phase) - _greens(other) for other in signal.phases)
        else phase
        for phase, old in zip(signal.phases, before.phases, strict=True)
    ]
    return replace(signal, phases=tuple(phases))


def with_clearance(signal: Signal, yellow: float | None, all_red: float | None) -> Signal:
    """One yellow or all-red after every phase, for its own plan too. A timed plan keeps its splits."""
    given: Any = {name: time for name, time in (("yellow", yellow), ("all_red", all_red)) if time is not None}
    phases = []
    for phase in signal.phases:
        changed = replace(phase, own_clearance=None, **given)
        if signal.timed and signal.actuation is None:
            green = max(phase.split - changed.yellow - changed.all_red, min(phase.green, SHORTEST_GREEN))
            changed = replace(changed, green=round(green, 3))
        phases.append(changed)
    return replace(signal, phases=tuple(phases))


def with_min_green(signal: Signal, minimum: float) -> Signal:
    """No planned green below the minimum. The longer greens pay for that, to keep the cycle if they can."""
    owed = sum(max(minimum - phase.green, 0) for phase in signal.phases)
    spare = sum(max(phase.green - minimum, 0) for phase in signal.phases)
    if owed:
        kept = max(1 - owed / spare, 0) if spare else 0
        greens = [round(minimum + max(phase.green - minimum, 0) * kept, 1) for phase in signal.phases]
        if kept:  # what rounding has added or taken
            greens[greens.index(max(greens))] += sum(phase.green for phase in signal.phases) - sum(greens)
        phases = (
            replace(p, green=round(max(g, minimum), 3)) for p, g in zip(signal.phases, greens, strict=True)
        )
        signal = replace(signal, phases=tuple(phases))
    if signal.actuation:
        first, second = (
            tuple(
                replace(p, min_green=max(p.min_green, minimum), max_green=max(p.max_green, minimum))
                for p in ring
            )
            for ring in signal.actuation.rings
        )
        signal = replace(signal, actuation=replace(signal.actuation, rings=(first, second)))
    return signal


def _usual_yellow(phases: Sequence[Phase]) -> float:
    return max((phase.yellow for phase in phases if _is_fit(phase.yellow)), default=YELLOW)


def _is_fit(yellow: float) -> bool:
    return SHORTEST_YELLOW <= yellow <= LONGEST_YELLOW


def _greens(phase: Phase) -> set[int]:
    return {index for index, aspect in enumerate(phase.aspects) if aspect != Aspect.RED}
