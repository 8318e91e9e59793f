"""A user's changes to the signals of any network: clearances, timings and a minimum green."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

from tsc_env.errors import NotModelledWarning
from tsc_env.inputs.settings import Settings, Timing
from tsc_env.inputs.sheets.timings import retimed
from tsc_env.network.model import Network
from tsc_env.signals.clearances import with_clearance, with_min_green
from tsc_env.signals.model import Signal
from tsc_env.support.cache import remembered
from tsc_env.support.fingerprints import digest


def with_signal_settings(network: Network, settings: Settings, min_green: float) -> Network:
    plan, changed = settings.plan, network
    if (plan.yellow, plan.all_red) != (None, None):
        signals = tuple(with_clearance(signal, plan.yellow, plan.all_red) for signal in network.signals)
        longer = sum(
            old.timed and not old.actuation and new.cycle > old.cycle + 0.01
            for old, new in zip(network.signals, signals, strict=True)
        )
        if longer:
            _warn(
                settings, f"the clearances do not fit into the splits of {longer} signals, whose cycles grow"
            )
        changed = replace(changed, signals=signals)
    if settings.timings:
        changed = with_timings(changed, settings.timings, settings, min_green)
    elif "min_green" in settings.model:
        changed = _with_min_green(changed, settings, min_green)
    return network if changed is network else remembered("timed network", digest(changed), lambda: changed)


def with_timings(
    network: Network, timings: Path | dict[str, Timing], settings: Settings, min_green: float
) -> Network:
    """The timings replace the settings' clearances, but not their minimum green."""
    plan, has_minimum = settings.plan, "min_green" in settings.model
    if has_minimum:
        # A sheet shows the raised greens. They must not pass for an edit, which would end the actuation.
        network = _with_min_green(network, settings, min_green, only_actuated=True)
    network = retimed(network, timings, min_green, plan.permitted_weight)
    for name in ("yellow", "all_red"):
        wanted = getattr(plan, name)
        if wanted is not None and (others := sum(_has_other(s, name, wanted) for s in network.signals)):
            _warn(settings, f"at {others} signals, the timings' {name} replaces the setting of {wanted:g} s")
    return _with_min_green(network, settings, min_green) if has_minimum else network


def _has_other(signal: Signal, interval: str, seconds: float) -> bool:
    """A sheet rounds times up to a tenth."""
    return any(not -1e-6 < getattr(phase, interval) - seconds < 0.1 for phase in signal.phases)


def _with_min_green(
    network: Network, settings: Settings, minimum: float, only_actuated: bool = False
) -> Network:
    """A timed plan may ask for less than the default minimum, but not for less than the user's."""

    def applies(signal: Signal) -> bool:
        return signal.timed and (signal.actuation is not None or not only_actuated)

    signals = tuple(with_min_green(s, minimum) if applies(s) else s for s in network.signals)
    raised = sum(new != old for old, new in zip(network.signals, signals, strict=True))
    if not raised:
        return network
    _warn(settings, f"{raised} signals' own plans have greens below {minimum:g} s, which are raised to that")
    return replace(network, signals=signals)


def _warn(settings: Settings, message: str) -> None:
    warnings.warn(f"{settings.name}: {message}", NotModelledWarning, stacklevel=5)
