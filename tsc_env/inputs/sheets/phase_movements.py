"""A signal's phases as cells of text, and back: `NBT NBR (NBL)`, with permitted movements in brackets."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import nan

import numpy as np

from tsc_env.errors import InputError
from tsc_env.inputs.tables.table import Row, listed
from tsc_env.network.imported import discharge_weight
from tsc_env.network.model import Network
from tsc_env.network.movement_labels import Labels, Positions
from tsc_env.signals.model import Aspect, Phase, Signal
from tsc_env.support.checked import located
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


def rephased(network: Network, signal: Signal, rows: Mapping[int, Row], permitted_weight: float) -> Signal:
    """The signal with the phases that a sheet's movements give it, before the sheet's times are laid over.

    `rows` has each phase's by its number. A phase that is new has NaN for its times.
    """
    labels, first = Labels(network, signal), next(iter(rows.values()))
    name, notes = first.text("signal"), first.table.notes
    if list(rows) != sorted(rows):
        notes.append(f"the phases of {name} are played in the order of their numbers, not of their rows")
    rows = dict(sorted(rows.items()))
    if len(rows) < 2:
        raise first.error(f"{name} needs two phases or more. With movements, give all of its phases")
    for row in rows.values():
        if not row.text("movements"):
            raise row.error(f"a phase of {name} has no movements. To stop all traffic, write {NONE}")
    cells = [row.required("movements") for row in rows.values()]
    is_as_written = check_mark(name, cells) in {row.text("check").lower() for row in rows.values()}
    try:
        plan = [
            located(f"{row.where}: {name}, phase {number}", aspects_of, labels, cell)
            for (number, row), cell in zip(rows.items(), cells, strict=True)
        ]
        located(f"{first.where}: {name}", check_served, labels, plan)
    except InputError as error:
        if not is_as_written:
            raise
        # Nobody has edited the movements, so it is the junction that has changed, as at the edge of a box.
        if not (plan := _most_alike(labels, cells)):
            raise InputError(
                f"{error}. The junction has changed since the sheet was written: write its rows again"
            ) from None
        notes.append(
            f"{name} has other movements than when the sheet was written, "
            "so its times go to the most alike of its own phases"
        )
    return replace(signal, phases=_phases(labels, plan, permitted_weight))


def _most_alike(labels: Labels, cells: Sequence[str]) -> list[Aspects]:
    """For each cell, one of the signal's own phases. Nothing, unless they pair off clearly."""
    own = [phase.aspects for phase in labels.signal.phases]
    served = [directions_of(cell_of(labels, aspects)) for aspects in own]
    written = map(directions_of, cells)
    likeness = np.array([[len(a & b) / max(len(a | b), 1) for b in served] for a in written])
    best = likeness.argmax(1).tolist()
    is_clear = ((likeness == likeness.max(1, keepdims=True)).sum(1) == 1).all()
    return [own[index] for index in best] if is_clear and sorted(best) == list(range(len(own))) else []


def _phases(labels: Labels, plan: Sequence[Aspects], permitted_weight: float) -> tuple[Phase, ...]:
    """A phase that the signal already has keeps all that a sheet does not show."""
    own, phases = labels.signal.phases, []
    for number, aspects in enumerate(plan):
        same = [index for index, phase in enumerate(own) if phase.aspects == aspects]
        if not same:
            weight = discharge_weight(labels.connections, aspects, permitted_weight)
            phases.append(Phase(aspects, nan, nan, nan, weight))
            continue
        index = number if number in same else same[0]
        # An interruption belongs to the change from one phase to one other.
        same_change = own[(index + 1) % len(own)].aspects == plan[(number + 1) % len(plan)]
        phases.append(own[index] if same_change else replace(own[index], interrupted=frozenset()))
    return tuple(phases)
