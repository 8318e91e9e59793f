"""A phase's greens as a cell of text, and back: `NBT NBR (NBL)`, with permitted movements in brackets."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from tsc_env.errors import InputError
from tsc_env.inputs.tables.table import listed
from tsc_env.network.movement_labels import Labels, Positions
from tsc_env.signals.model import Aspect
from tsc_env.support.fingerprints import digest

NONE = "none"  # a phase that stops all traffic
Aspects = tuple[Aspect, ...]


def cell_of(labels: Labels, aspects: Aspects) -> str:
    """A movement is split into its lanes only where they are shown different things."""
    merging = _merging(labels, {at for at, aspect in enumerate(aspects) if aspect != Aspect.RED})

    def words(label: str, positions: Positions) -> Iterator[str]:
        shown = {aspects[at] for at in positions}
        yields = merging if label in labels.movements else set()
        if shown == {Aspect.PERMITTED}:
            yield f"({label})"
        elif all(aspects[at] == (Aspect.PERMITTED if at in yields else Aspect.PROTECTED) for at in positions):
            yield label
        elif shown != {Aspect.RED} and label.count(".") < 2:
            for part in labels.parts(label, positions).items():
                yield from words(*part)

    return " ".join(word for movement in labels.movements.items() for word in words(*movement)) or NONE


def aspects_of(labels: Labels, cell: str) -> Aspects:
    known = {label.casefold(): label for label in labels.everything}
    shown: dict[int, Aspect] = {}
    by_lane: set[int] = set()
    for word, aspect in _words(cell):
        if (label := known.get(word.casefold())) is None:
            raise InputError(f"there is no movement {word[:40]!r}. It has {listed(labels.movements, 40)}")
        for position in labels.everything[label]:
            if shown.setdefault(position, aspect) != aspect:
                raise InputError(f"{label} is both protected and permitted")
        if label not in labels.movements:
            by_lane.update(labels.everything[label])
    shown |= dict.fromkeys(_merging(labels, shown) - by_lane, Aspect.PERMITTED)
    clashes = [
        f"{labels.movement_at[minor]} with {labels.movement_at[major]}"
        for minor, major in labels.conflicts
        if shown.get(minor) == shown.get(major) == Aspect.PROTECTED
    ]
    if clashes:
        raise InputError(
            f"protected greens conflict: {listed(clashes)}. "
            "Move one to another phase, or put it in brackets to make it give way"
        )
    return tuple(shown.get(position, Aspect.RED) for position in range(len(labels.connections)))


def check_served(labels: Labels, plan: Sequence[Aspects]) -> None:
    """What the signal's own plan keeps closed may stay so."""
    own = [phase.aspects for phase in labels.signal.phases]
    starved = {at for at in labels.movement_at if any(a[at] for a in own) and not any(a[at] for a in plan)}
    names = []
    for label, positions in labels.everything.items():  # the widest first
        if starved.issuperset(positions):
            names.append(label)
            starved -= set(positions)
    if names:
        raise InputError(f"no phase gives green to {listed(names)}")


def directions_of(cell: str) -> set[str]:
    """The compass names alone, without the junctions' letters and the numbers."""
    return {re.sub(r"^\w*:|[\d.]+$", "", word).upper() for word, _ in _words(cell)}


def check_mark(signal: str, cells: Iterable[str]) -> str:
    """Tells later whether a signal's movements were edited. It begins with a letter, so it stays text."""
    phases = sorted(sorted((word.casefold(), aspect) for word, aspect in _words(cell)) for cell in cells)
    return "m" + digest((signal.removeprefix("'"), phases))[:6]


def _words(cell: str) -> Iterator[tuple[str, Aspect]]:
    if cell.casefold() == NONE:
        return
    for index, stretch in enumerate(re.split(r"\(([^()]*)\)", cell)):  # every other one was in brackets
        for word in re.findall(r"[^\s,;+]+", stretch):
            yield word, Aspect.PERMITTED if index % 2 else Aspect.PROTECTED


def _merging(labels: Labels, green: Collection[int]) -> set[int]:
    """Where two lanes of one movement merge, one gives way without being told to."""
    return {
        minor
        for minor, major in labels.conflicts
        if minor in green and major in green and labels.movement_at[minor] == labels.movement_at[major]
    }
