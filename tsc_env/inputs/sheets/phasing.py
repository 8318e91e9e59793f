"""A signal with the phases that a sheet's movements give it, before the sheet's times are laid over them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import nan

import numpy as np

from tsc_env.errors import InputError
from tsc_env.inputs.sheets.phase_movements import (
    NONE,
    Aspects,
    aspects_of,
    cell_of,
    check_mark,
    check_served,
    directions_of,
)
from tsc_env.inputs.tables.table import Row
from tsc_env.network.imported import discharge_weight
from tsc_env.network.model import Network
from tsc_env.network.movement_labels import Labels
from tsc_env.signals.model import Phase, Signal
from tsc_env.support.checked import located


def rephased(network: Network, signal: Signal, rows: Mapping[int, Row], permitted_weight: float) -> Signal:
    """`rows` has each phase's by its number. A phase that is new has NaN for its times."""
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
    likeness = np.array(
        [[len(a & b) / max(len(a | b), 1) for b in served] for a in map(directions_of, cells)]
    )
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
