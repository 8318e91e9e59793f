"""A table of signal timings, with a row for each phase or for each signal."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, isnan
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.inputs.header import Column, plain, spellings
from tsc_env.inputs.phasing import rephased
from tsc_env.inputs.places import SIGNAL_COLUMN, find_signal, signal_names
from tsc_env.inputs.table import Row, Table, warn
from tsc_env.network.clearances import with_safe_yellows
from tsc_env.network.model import Network, Phase, Signal
from tsc_env.network.plans import PlanSettings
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
_VAGUE_COLUMNS = {
    f"phase {n}": Column(
        also=spellings([f"{word} {n}" for word in ("phase", "stage", "ph", "P", "G")], _UNITS)
    )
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


@dataclass(frozen=True)
class _Time:
    value: float
    per_cent: bool  # of the cycle
    title: str = field(compare=False)  # of its column

    def seconds(self, cycle: float) -> float:
        return self.value * cycle / 100 if self.per_cent else self.value


@dataclass
class _Entry:
    """What the table says of one signal."""

    row: Row  # its first
    whole: dict[str, _Time] = field(default_factory=dict)  # cycle and offset
    phases: dict[int, dict[str, _Time]] = field(default_factory=lambda: defaultdict(dict))
    lines: dict[int, Row] = field(default_factory=dict)  # where each phase is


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
    entries: dict[int, _Entry] = {}
    for row in table.rows:
        name = row.required("signal")
        entry = entries.setdefault(find_signal(names, name, row.where), _Entry(row))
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
        new = _timed(phased, [entry.phases.get(number, {}) for number in numbers], entry)
        if index in times_alone or _shown(new) != _shown(old):
            signals[index] = with_safe_yellows(new, phased)
            table.notes += _on_yellows(signals[index], new, old, entry.row.text("signal"), numbers)
    warn(path, table.remarks())
    return signals


def as_played(signal: Signal) -> tuple[list[tuple[float, ...]], float | None]:
    """Each phase's green, yellow and all-red under its own plan, and the offset, in whole tenths."""
    times = [
        tuple(map(_tenths, (phase.green, *(phase.own_clearance or (phase.yellow, phase.all_red)))))
        for phase in signal.phases
    ]
    cycle = round(10 * sum(map(sum, times)))
    # Divided as the simulator does it, so that a half is rounded the same way.
    return times, None if signal.offset is None else round(signal.offset / 0.1) % cycle / 10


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
    if bare_red and any(
        row.text("all_red") and row.number("all_red") > _LONGEST_ALL_RED for row in table.rows
    ):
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


def _time(row: Row, column: str) -> _Time:
    text = row.required(column)
    per_cent = text.endswith("%") or row.table.unit(column) == "%"
    if per_cent and column == "cycle":
        raise row.error("the cycle must be in seconds")
    return _Time(row.number(column, text.removesuffix("%").strip()), per_cent, row.table.title(column))


def _timed(signal: Signal, given: list[dict[str, _Time]], entry: _Entry) -> Signal:
    for index, (old, new) in enumerate(zip(signal.phases, given, strict=True)):
        if isnan(old.green) and not ({"yellow", "all_red"} <= new.keys() and new.keys() & {"green", "split"}):
            number = sorted(entry.phases)[index]
            raise entry.lines[number].error(
                f"phase {number} of {entry.row.text('signal')} is new: give its green, yellow and all_red"
            )
    cycle = entry.whole["cycle"].value if "cycle" in entry.whole else None
    times = [time for phase in given for time in phase.values()]
    if cycle is None and (shares := [time.title for time in times if time.per_cent]):
        raise entry.row.error(f"{shares[0]!r} is in per cent, so it needs a cycle column")
    # Greens that fill the whole cycle, as shares, can only be splits.
    greens = [p["green"] for p in given if "green" in p and "split" not in p]
    if len(greens) == len(given) and abs(sum(green.value * green.per_cent for green in greens) - 100) <= 1:
        given = [{"split" if kind == "green" else kind: time for kind, time in p.items()} for p in given]
    exact = cycle is not None or any("split" in phase for phase in given)
    exact |= any(time.per_cent for time in entry.whole.values())
    phases = [
        _phase(old, {kind: time.seconds(cycle or 0.0) for kind, time in new.items()}, exact, entry.row)
        for old, new in zip(signal.phases, given, strict=True)
    ]
    if cycle is not None:
        # Whole per cents cannot always add up, as with three times 33.
        allowed = cycle / 100 if any(time.per_cent for time in times) else 0.0
        # Nor can the user be asked to foresee how the clearances that stay are rounded.
        allowed += sum(
            _tenths(getattr(old, kind)) - getattr(old, kind)
            for old, new in zip(signal.phases, given, strict=True)
            for kind in {"yellow", "all_red"} - new.keys()
            if "split" not in new
        )
        phases = _filling(cycle, phases, allowed, entry.row)
    if "offset" not in entry.whole:
        return replace(signal, phases=tuple(phases))
    length = cycle or cycle_of(phases)
    return replace(signal, phases=tuple(phases), offset=entry.whole["offset"].seconds(length) % length)


def cycle_of(phases: Sequence[Phase]) -> float:
    return sum(phase.split for phase in phases)


def _first_phase(network: Network, entries: dict[int, _Entry]) -> int:
    """A table counts phases from 1 only if it lists exactly 1 to the last for some signal."""
    return int(
        any(
            sorted(entry.phases) == list(range(1, len(network.signals[index].phases) + 1))
            for index, entry in entries.items()
        )
    )


def _numbers(signal: Signal, entry: _Entry, first: int, wide: bool) -> list[int]:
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


def _phase(old: Phase, seconds: dict[str, float], exact: bool, row: Row) -> Phase:
    """With `exact`, the times that stay are as the signal plays them: rounded up to a tenth."""
    kept = {kind: getattr(old, kind) for kind in ("green", "yellow", "all_red")}
    if exact and not isnan(old.green):
        kept = {kind: _tenths(time) for kind, time in kept.items()}
    green, yellow, all_red = (seconds.get(kind, time) for kind, time in kept.items())
    if (split := seconds.get("split")) is not None:
        if "green" in seconds and "all_red" not in seconds and split >= green + yellow:
            all_red = round(split - green - yellow, 6)
        if "green" in seconds and abs(green + yellow + all_red - split) > 0.05:
            raise row.error(
                f"{row.text('signal')} has a split of {split:g} s, but its green, yellow and all-red "
                f"add up to {green:g} + {yellow:g} + {all_red:g} = {green + yellow + all_red:g} s"
            )
        yellow, all_red = _tenths(yellow), _tenths(all_red)
        if (green := round(split - yellow - all_red, 6)) <= 0:
            raise row.error(f"{row.text('signal')} has a split of {split:g} s, which leaves no green")
    if old.own_clearance and (yellow, all_red) == tuple(map(_tenths, old.own_clearance)):
        # The program's own clearance is repeated, and other controllers still need the safe one.
        return replace(old, green=green, own_clearance=(yellow, all_red))
    own = None if exact or seconds.keys() - {"green"} else old.own_clearance
    return replace(old, green=green, yellow=yellow, all_red=all_red, own_clearance=own)


def _filling(cycle: float, phases: list[Phase], allowed: float, row: Row) -> list[Phase]:
    """The phases in whole tenths, which the signal plays. The longest green takes up the rounding."""
    greens, total = sum(phase.green for phase in phases), cycle_of(phases)
    if abs(total - cycle) > allowed + 0.05:
        hint = ". If the greens include the clearances, name the column split" * (abs(greens - cycle) < 0.05)
        raise row.error(
            f"{row.text('signal')} has a cycle of {cycle:g} s, but {greens:g} s of green and "
            f"{total - greens:g} s of yellow and all-red add up to {total:g} s{hint}"
        )
    if abs(_tenths(cycle) - cycle) > 1e-6:
        raise row.error(f"the cycle of {cycle:g} s must be in whole tenths of a second")
    phases = [
        replace(p, green=round(p.green, 1), yellow=_tenths(p.yellow), all_red=_tenths(p.all_red))
        for p in phases
    ]
    longest = max(range(len(phases)), key=lambda index: phases[index].green)
    phases[longest] = replace(
        phases[longest], green=round(phases[longest].green + cycle - cycle_of(phases), 1)
    )
    return phases


def _tenths(seconds: float) -> float:
    return ceil(seconds * 10 - 1e-6) / 10
