"""A user's own greens and offsets, written into the network's signal plans."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.inputs.settings import Timing
from tsc_env.inputs.table import Column, Table
from tsc_env.network.model import Network
from tsc_env.support.checked import Range, choose, located

COLUMNS = {
    "signal": Column(("agent", "signal id")),
    "phase": Column(("action",), Range(high=1000)),
    "green": Column(("green s", "green seconds", "green time"), Range(positive=True, high=3600)),
    "offset": Column(("offset s", "offset seconds"), Range(low=-86_400, high=86_400)),
}


def retimed(network: Network, timings: Path | dict[str, Timing], min_green: float) -> Network:
    """Signals that the timings leave out keep their plans."""
    where = str(timings) if isinstance(timings, Path) else "signals: timings"
    # An agent's name wins over a signal's id that happens to look like one.
    names = {signal.id: index for index, signal in enumerate(network.signals)}
    names |= {f"signal_{index}": index for index in range(len(network.signals))}
    if isinstance(timings, Path):
        timings = _read(timings, network, names)
    signals = list(network.signals)
    for name, timing in timings.items():
        index = names[located(where, choose, name, names, "signal")]
        signal = signals[index]
        if signal is not network.signals[index]:
            raise InputError(f"{where}: signal_{index} and {signal.id!r} are the same signal")
        greens = [phase.green for phase in signal.phases] if timing.greens is None else timing.greens
        if len(greens) != len(signal.phases):
            raise InputError(f"{where}: {name} has {len(signal.phases)} phases, but {len(greens)} greens")
        if any(new != old.green and new < min_green for new, old in zip(greens, signal.phases, strict=True)):
            raise InputError(
                f"{where}: {name} has a green below the minimum of {min_green:g} s. "
                "Lengthen it, or lower model.min_green."
            )
        phases = tuple(
            replace(phase, green=green) for phase, green in zip(signal.phases, greens, strict=True)
        )
        cycle = sum(phase.green + phase.yellow + phase.all_red for phase in phases)
        offset = signal.offset if timing.offset is None else timing.offset % cycle
        signals[index] = replace(signal, phases=phases, offset=offset)
    return replace(network, signals=tuple(signals))


def _read(path: Path, network: Network, names: dict[str, int]) -> dict[str, Timing]:
    table = Table(path, COLUMNS)
    table.one_of("signal")
    greens: dict[tuple[int, int], float] = {}
    offsets: dict[int, float] = {}
    for row in table.rows:
        name = located(row.where, choose, row.required("signal"), names, "signal")
        index, phases = names[name], len(network.signals[names[name]].phases)
        if row.text("offset") and offsets.setdefault(index, row.number("offset")) != row.number("offset"):
            raise row.error(f"{name} has two different offsets")
        if row.text("phase") or row.text("green") or not row.text("offset"):
            phase = row.number("phase")
            if phase not in range(phases):
                raise row.error(f"{name} has the phases 0 to {phases - 1}, not {phase:g}")
            if (index, int(phase)) in greens:
                raise row.error(f"{name} has two greens for phase {phase:g}")
            greens[index, int(phase)] = row.number("green")
    return {
        f"signal_{index}": Timing(
            tuple(
                greens.get((index, n), phase.green) for n, phase in enumerate(network.signals[index].phases)
            ),
            offsets.get(index),
        )
        for index in sorted({index for index, _ in greens} | set(offsets))
    }
