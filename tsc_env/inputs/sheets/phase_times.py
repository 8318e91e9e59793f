"""The arithmetic of a signal's plan: from a table's greens, splits and per cents to the seconds played."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, isnan

from tsc_env.inputs.tables.table import Row
from tsc_env.signals.model import Phase, Signal


@dataclass(frozen=True)
class Time:
    value: float
    per_cent: bool  # of the cycle
    title: str = field(compare=False)  # of its column

    def seconds(self, cycle: float) -> float:
        return self.value * cycle / 100 if self.per_cent else self.value


@dataclass
class Entry:
    """What the table says of one signal."""

    row: Row  # its first
    whole: dict[str, Time] = field(default_factory=dict)  # cycle and offset
    phases: dict[int, dict[str, Time]] = field(default_factory=lambda: defaultdict(dict))
    lines: dict[int, Row] = field(default_factory=dict)  # where each phase is


def as_played(signal: Signal) -> tuple[list[tuple[float, ...]], float | None]:
    """Each phase's green, yellow and all-red under its own plan, and the offset, in whole tenths."""
    times = [tuple(map(_tenths, (phase.green, *phase.planned_clearance))) for phase in signal.phases]
    cycle = round(10 * sum(map(sum, times)))
    # Divided as the simulator does it, so that a half is rounded the same way.
    return times, round(signal.offset / 0.1) % cycle / 10 if signal.timed else None


def with_times(signal: Signal, given: list[dict[str, Time]], entry: Entry) -> Signal:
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
    offset = entry.whole["offset"].seconds(length) % length
    return replace(signal, phases=tuple(phases), offset=offset, timed=True)


def cycle_of(phases: Sequence[Phase]) -> float:
    return sum(phase.split for phase in phases)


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
    green = round(phases[longest].green + cycle - cycle_of(phases), 1)
    phases[longest] = replace(phases[longest], green=green)
    return phases


def _tenths(seconds: float) -> float:
    return ceil(seconds * 10 - 1e-6) / 10
