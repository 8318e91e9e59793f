"""A user's own timings, written into the network's signal plans."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs.places import signal_index, stable_names
from tsc_env.inputs.settings import Timing
from tsc_env.inputs.sheets.phase_times import cycle_of
from tsc_env.inputs.sheets.reading import read_timings
from tsc_env.network.model import Network
from tsc_env.network.plans import PlanSettings
from tsc_env.network.short_links import with_short_links
from tsc_env.signals.model import Signal

_SETTINGS = "signals: timings"


def retimed(
    network: Network,
    timings: Path | dict[str, Timing],
    min_green: float,
    permitted_weight: float = PlanSettings.permitted_weight,
) -> Network:
    """Signals that the timings leave out keep their plans."""
    where = str(timings) if isinstance(timings, Path) else _SETTINGS
    if isinstance(timings, Path):
        timed = read_timings(timings, network, permitted_weight)
    else:
        timed = _from_settings(timings, network)
    for index, signal in timed.items():
        if _has_new_short_green(signal, network.signals[index], min_green):
            name = stable_names(network)[index]
            both = name if name == f"signal_{index}" else f"{name} (signal_{index})"
            raise InputError(
                f"{where}: {both} has a green below the minimum of {min_green:g} s. "
                "Lengthen it, or lower model.min_green."
            )
        if signal.actuation:
            timed[index] = replace(signal, actuation=None)
    if fixed := sum(network.signals[index].actuation is not None for index in timed):
        message = f"{where}: {fixed} signals had actuated programs, and now play these fixed times"
        warnings.warn(message, NotModelledWarning, stacklevel=5)
    changed = replace(network, signals=tuple(timed.get(i, each) for i, each in enumerate(network.signals)))
    # Which links are short depends on what is green together.
    return changed if _greens(changed) == _greens(network) else with_short_links(changed)


def _has_new_short_green(new: Signal, old: Signal, min_green: float) -> bool:
    """A short green of the signal's own plan may stay, also as a sheet rounds it."""
    return any(
        phase.green < min_green
        and not any(p.aspects == phase.aspects and -1e-6 < phase.green - p.green < 0.1 for p in old.phases)
        for phase in new.phases
    )


def _greens(network: Network) -> list[set[object]]:
    return [{phase.aspects for phase in signal.phases} for signal in network.signals]


def _from_settings(timings: dict[str, Timing], network: Network) -> dict[int, Signal]:
    timed: dict[int, Signal] = {}
    first: dict[int, str] = {}
    for name, timing in timings.items():
        index = signal_index(network, name, _SETTINGS)
        signal = network.signals[index]
        if first.setdefault(index, name) != name:
            raise InputError(f"{_SETTINGS}: {first[index]} and {name!r} are the same signal")
        greens = [phase.green for phase in signal.phases] if timing.greens is None else timing.greens
        if len(greens) != len(signal.phases):
            raise InputError(f"{_SETTINGS}: {name} has {len(signal.phases)} phases, but {len(greens)} greens")
        phases = tuple(replace(p, green=green) for p, green in zip(signal.phases, greens, strict=True))
        timed[index] = replace(signal, phases=phases)
        if timing.offset is not None:
            timed[index] = replace(timed[index], offset=timing.offset % cycle_of(phases), timed=True)
    return timed
