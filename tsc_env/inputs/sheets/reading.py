"""A table of signal timings, with a row for each phase or for each signal."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.inputs.places import SIGNAL_COLUMN, find_signal, signal_names
from tsc_env.inputs.sheets.phase_movements import rephased
from tsc_env.inputs.sheets.phase_times import Entry, Time, as_played, with_times
from tsc_env.inputs.tables.header import Column, plain, spellings
from tsc_env.inputs.tables.table import Row, Table, warn
from tsc_env.network.model import Network
from tsc_env.network.plans import PlanSettings
from tsc_env.signals.clearances import with_safe_yellows
from tsc_env.signals.model import Signal
from tsc_env.support.checked import Range

SHEET_VERSION = 1
_MAX_WIDE_PHASES = 16
_LONGEST_ALL_RED = 10.0  # s; under the bare name "red", more is the phase's whole red
_UNITS = dict.fromkeys(["", "s", "sec", "secs", "seconds"], "") | dict.fromkeys(
    ["%", "percent", "per cent", "% of cycle"], "%"
)
_GREEN, _CLEARANCE = Range(positive=True, high=3600), Range(high=120)
_INTERVALS = {
    "green": (("green", "green time"), _GREEN),
    "split": (("split", "split time", "total split"), _GREEN),  # green, yellow and all-red together
    "yellow": (("yellow", "amber", "yellow time", "yellow change"), _CLEARANCE),
    "all_red": (("all red", "all red time", "red clearance", "red clear", "AR", "red"), _CLEARANCE),
}
COLUMNS = {
    **SIGNAL_COLUMN,
    "phase": Column(("action",), Range(high=1000), spellings(["stage"])),
    **{kind: Column((), limits, spellings(names, _UNITS)) for kind, (names, limits) in _INTERVALS.items()},
    "cycle": Column(
        (), _GREEN, spellings(["cycle", "cycle length", "cycle time"], {"": "", "s": "", "sec": ""})
    ),
    "offset": Column(("offset s", "offset seconds"), Range(-86_400, 86_400), spellings(["offset"], _UNITS)),
    "movements": Column(),
    "check": Column(),
    "sheet_version": Column(limits=Range(low=1)),
}
COLUMNS["green"] = replace(COLUMNS["green"], aliases=("green s", "green seconds", "green time"))
_PHASE_WORDS = ("phase", "stage", "ph", "P", "G")
_VAGUE_COLUMNS = {
    f"phase {n}": Column(also=spellings([f"{word} {n}" for word in _PHASE_WORDS], _UNITS))
    for n in range(_MAX_WIDE_PHASES + 1)
}


def _wide_columns() -> dict[str, Column]:
    forms = ("{name} {n}", "{name} phase {n}", "phase {n} {name}", "stage {n} {name}", "P{n} {name}")
    return {
        f"{kind}_{n}": Column(
            (), limits, spellings([form.format(name=name, n=n) for name in names for form in forms], _UNITS)
        )
        for kind, (names, limits) in _INTERVALS.items()
        for n in range(_MAX_WIDE_PHASES + 1)
    }


def read_timings(
    path: Path, network: Network, permitted_weight: float = PlanSettings.permitted_weight
) -> dict[int, Signal]:
    """The signals that the table names, by index, with its timings.

    One whose movements and times are all as a sheet shows them is left out, and so stays just as it is.
    """
    table = Table(path, COLUMNS | _wide_columns() | _VAGUE_COLUMNS)
    _check_version(table)
    table.one_of("signal")
    table.fill_down("signal")
    _set_aside_others(table)
    wide = [(name, match) for name in table.positions if (match := re.fullmatch(r"(.*)_(\d+)", name))]
    names = signal_names(network)
    entries: dict[int, Entry] = {}
    for row in table.rows:
        name = row.required("signal")
        entry = entries.setdefault(find_signal(names, name, row.where), Entry(row))
        if row.text("movements") and (wide or not row.text("phase")):
            raise row.error("movements need a row for each phase, with its number in the column phase")
        for column in ("cycle", "offset"):
            if row.text(column) and entry.whole.setdefault(column, _time(row, column)) != _time(row, column):
                raise row.error(f"{name} has two different {column}s")
        cells = [(int(match[2]), match[1], column) for column, match in wide if row.text(column)]
        kinds = [kind for kind in _INTERVALS if row.text(kind)]
        if cells and not row.text("phase"):  # one yellow serves all of the row's phases
            cells += [(phase, kind, kind) for phase in {cell[0] for cell in cells} for kind in kinds]
        elif kinds or row.text("phase") or not (row.text("offset") or row.text("cycle")):
            if (phase := row.number("phase")) % 1:
                raise row.error(f"phase must be a whole number, not {phase:g}")
            cells += [(int(phase), kind, kind) for kind in kinds or ["green"]]
        for phase, kind, column in cells:
            if kind in entry.phases[phase]:
                other = entry.lines[phase].text("signal")
                both = name if other == name else f"{name}, which is the same signal as {other},"
                raise row.error(f"{both} has two {kind}s for phase {phase}. Give one plan for each signal")
            entry.phases[phase][kind], entry.lines[phase] = _time(row, column), row
    times_alone = {
        index: entry
        for index, entry in entries.items()
        if not any(row.text("movements") for row in entry.lines.values())
    }
    first = _first_phase(network, times_alone)
    signals = {}
    for index, entry in sorted(entries.items()):
        old = network.signals[index]
        if index in times_alone:
            phased, numbers = old, _numbers(old, entry, first, bool(wide))
        else:
            phased, numbers = rephased(network, old, entry.lines, permitted_weight), sorted(entry.phases)
            if "offset" in table.positions and old.offset:  # a whole plan inherits none from another
                phased = replace(phased, offset=0.0)
        new = with_times(phased, [entry.phases.get(number, {}) for number in numbers], entry)
        if index in times_alone or _shown(new) != _shown(old):
            signals[index] = with_safe_yellows(new, phased)
            table.notes += _on_yellows(signals[index], new, old, entry.row.text("signal"), numbers)
            table.notes += _on_lost_clearances(new, phased, entry, numbers)
    warn(path, table.remarks())
    return signals


def _shown(signal: Signal) -> object:
    return [phase.aspects for phase in signal.phases], as_played(signal)


def _on_yellows(safe: Signal, new: Signal, old: Signal, name: str, numbers: Sequence[int]) -> list[str]:
    """Notes. A phase may have needed no yellow only because of the phase that used to follow it."""

    def abrupt(signal: Signal) -> dict[tuple[object, object], int]:
        following = (*signal.phases[1:], signal.phases[0])
        changes = zip(signal.phases, following, as_played(signal)[0], strict=True)
        return {
            (phase.aspects, after.aspects): index
            for index, (phase, after, (_, yellow, _)) in enumerate(changes)
            if not yellow and any(a and not b for a, b in zip(phase.aspects, after.aspects, strict=True))
        }

    before = abrupt(old)
    added = [index for change, index in abrupt(new).items() if change not in before]
    return [f"{name} stops traffic after phase {numbers[index]} with no yellow" for index in added] + [
        f"only scenario-plan keeps the {given.yellow:g} s yellow after phase {number} of {name}, "
        f"and other policies get {kept.yellow:g} s"
        for number, given, kept in zip(numbers, new.phases, safe.phases, strict=True)
        if given != kept
    ]


def _on_lost_clearances(new: Signal, before: Signal, entry: Entry, numbers: Sequence[int]) -> list[str]:
    """A split or a cycle is worked out with the safe clearance, where the plan had one of its own."""
    return [
        f"phase {number} of {entry.row.text('signal')} now has {phase.yellow:g} s of yellow, "
        f"in place of its plan's {old.own_clearance[0]:g} s"
        for number, phase, old in zip(numbers, new.phases, before.phases, strict=True)
        if old.own_clearance and not phase.own_clearance and "yellow" not in entry.phases.get(number, {})
    ]


def _check_version(table: Table) -> None:
    for row in table.rows:
        if row.text("sheet_version") and (version := row.number("sheet_version")) > SHEET_VERSION:
            raise row.error(
                f"sheet_version {version:g} is from a newer tsc-env, and this one reads {SHEET_VERSION}"
            )
    if "sheet_version" in table.positions:
        table.pass_over("number", "streets", "notes")


def _set_aside_others(table: Table) -> None:
    """Pass over a column of whole reds, and refuse times that do not say which intervals they are."""
    bare_red = "all_red" in table.positions and plain(table.title("all_red")) in ("red", "reds", "redsec")
    reds = (row.number("all_red") for row in table.rows if row.text("all_red"))
    if bare_red and any(red > _LONGEST_ALL_RED for red in reds):
        del table.positions["all_red"]
    for title in (table.header.cells[index][:40] for index in table.unknown()):
        has_parts = any(name.startswith(("yellow", "all_red")) for name in table.positions)
        if plain(title).startswith(("intergreen", "clearance", "changeinterval")) and not has_parts:
            raise InputError(f"{table.path}: give the column {title!r} as two, yellow and all_red")
    if vague := [table.title(name) for name in _VAGUE_COLUMNS if name in table.positions]:
        raise InputError(
            f"{table.path}: the column {vague[0]!r} may be a green or a split. "
            "Name it like green_1, or like split_1 if it includes the yellow and all-red"
        )


def _time(row: Row, column: str) -> Time:
    text = row.required(column)
    per_cent = text.endswith("%") or row.table.unit(column) == "%"
    if per_cent and column == "cycle":
        raise row.error("the cycle must be in seconds")
    return Time(row.number(column, text.removesuffix("%").strip()), per_cent, row.table.title(column))


def _first_phase(network: Network, entries: dict[int, Entry]) -> int:
    """A table counts phases from 1 only if it lists exactly 1 to the last for some signal."""
    listed = ((sorted(entry.phases), len(network.signals[index].phases)) for index, entry in entries.items())
    return int(any(numbers == list(range(1, last + 1)) for numbers, last in listed))


def _numbers(signal: Signal, entry: Entry, first: int, wide: bool) -> list[int]:
    """The table's number for each of the signal's phases."""
    own, given = list(range(first, first + len(signal.phases))), sorted(entry.phases)
    name = entry.row.text("signal")
    if wide and given and given != own:
        raise entry.row.error(
            f"{name} has {len(own)} phases, but the columns give {', '.join(map(str, given))}"
        )
    for number in given:
        if number not in own:
            why = ": this table counts from 1" * first
            raise entry.lines[number].error(f"{name} has the phases {first} to {own[-1]}, not {number}{why}")
    return own
