"""A scenario: roads, traffic, the model's settings and a span of time."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs import arrivals
from tsc_env.inputs.presets import PRESETS, changed_model
from tsc_env.inputs.roads import RoadSource, file_format, load_roads
from tsc_env.inputs.settings import Settings, Table
from tsc_env.inputs.sources import is_graph, overridden, settings_of, with_absolute_paths
from tsc_env.inputs.timings import retimed
from tsc_env.inputs.traffic import load_demand
from tsc_env.network.model import Network
from tsc_env.network.traffic import Demand, Timetable
from tsc_env.sim.settings import TENTH, ModelSettings
from tsc_env.support.cache import remembered
from tsc_env.support.checked import from_table, located
from tsc_env.support.fingerprints import digest

DEFAULT_WARMUP, DEFAULT_WINDOW = 600.0, 3600.0  # s
MAX_TICKS = 1_000_000_000  # the sum of two still fits in int32


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    network: Network
    demand: Demand
    model: ModelSettings
    warmup: float  # s
    window: float  # s
    arrival_rate: float  # vehicles/s; for a timetable or a varying rate, the mean over the window
    default_policy: str = "fixed-time"
    settings: Table = field(default_factory=dict, repr=False)  # what it was loaded from, as in its TOML

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {len(self.network.signals)} signals, "
            f"{self.arrival_rate:.4g} arrivals/s, {self.warmup:g} s of warm-up, {self.window:g} s measured>"
        )


def load_scenario(
    source: Any = None,
    *,
    map: str | os.PathLike[str] | None = None,
    arrival_rate: float | None = None,
    warmup: float | None = None,
    window: float | None = None,
    place: str | None = None,
    bbox: Sequence[float] | None = None,
    driving_side: str | None = None,
    preset: str | None = None,
    model: Mapping[str, Any] | None = None,
    demand: Mapping[str, Any] | None = None,
    signals: Mapping[str, Any] | None = None,
    network: Mapping[str, Any] | None = None,
) -> Scenario:
    """Load a scenario, with the keywords laid over its own settings.

    `source` is a built-in name, a scenario TOML, a map file, a .sumocfg or .net.xml, a CityFlow config or
    folder, an osmnx graph or a Scenario. `model`, `demand`, `signals` and `network` mirror the tables of
    the TOML file. `bbox` is west, south, east, north.
    """
    tables = _given(model=model, demand=demand, signals=signals, network=network)
    for name, value in tables.items():
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dict of settings, not {type(value).__name__}")
    changes = _given(arrival_rate=arrival_rate, warmup=warmup, window=window, preset=preset) | tables
    changes["network"] = {
        **(network or {}),
        **_given(map=map, place=place, bbox=bbox, driving_side=driving_side),
    }
    changes = with_absolute_paths(changes, Path())

    before, where = (
        (_settings_so_far(source), source.name) if isinstance(source, Scenario) else settings_of(source)
    )
    table = overridden(before, changes)
    settings = from_table(Settings, table, where)
    _check_merging(settings, table)
    if is_graph(source):
        if settings.network.map or settings.network.place or settings.network.generator:
            raise InputError("give a graph, or a map, place or generator, but not both")
        table["network"].pop("bbox", None)  # a later override must not take it for a box to download
        return _assemble(_loaded(settings, source), settings, table, where)
    if not isinstance(source, Scenario):
        if not settings.network.names_roads:
            raise InputError(f"{where} names no roads: give it a map, a place, a bbox or a generator")
        return _assemble(_loaded(settings), settings, table, where)

    old = from_table(Settings, before, where)
    if all(getattr(old, key) == getattr(settings, key) for key in ("network", "demand", "signals", "preset")):
        from_file = isinstance(source.demand.arrivals, Timetable) or settings.demand.flows
        span = source.warmup + source.window if from_file else None
        scenario = replace(source, model=changed_model(source.model, model or {}, f"{where}: model"))
        return _timed(scenario, settings, table, span, where)
    return _assemble(_roads_of(source, old, settings), settings, table, where)


def check_runnable(scenario: Scenario) -> None:
    """Any network can be loaded and looked at, but a run needs signals and routes."""
    if not scenario.network.signals:
        raise InputError(
            f"{scenario.name}: the network has no traffic signals, so there is nothing to control"
        )
    if not len(scenario.demand.routes):
        raise InputError(f"{scenario.name}: the scenario has no trips, so there is nothing to simulate")


def _check_merging(settings: Settings, table: Table) -> None:
    """Only the table tells a `true` that was asked for from the default."""
    path = settings.network.map
    if path and table["network"].get("merge_junctions") and file_format(path) != "osm":
        raise InputError(
            f"{path}: the junctions of a SUMO or CityFlow network are never merged. "
            "Leave merge_junctions out, or set it to false."
        )


def _settings_so_far(scenario: Scenario) -> Table:
    """The settings that it was loaded from or, for one made by hand, those that its fields imply."""
    table = scenario.settings
    if not table:
        model = {
            key: value for key, value in vars(scenario.model).items() if value != getattr(ModelSettings, key)
        }
        table = {"warmup": None, "window": None, "default_policy": scenario.default_policy, "model": model}
        if not isinstance(scenario.demand.arrivals, Timetable) and len(scenario.demand.arrivals.rates) == 1:
            table["arrival_rate"] = None
    current = {key: getattr(scenario, key) for key in ("arrival_rate", "warmup", "window") if key in table}
    return table | current | {"name": scenario.name}


def _loaded(settings: Settings, graph: Any = None) -> RoadSource:
    roads = load_roads(settings.network, settings.plan, graph)
    if left_out := roads.network.report.get("not_modelled"):
        listed = ", ".join(f"{what} ({count})" for what, count in left_out.items())
        warnings.warn(f"{settings.name}: not modelled: {listed}", NotModelledWarning, stacklevel=3)
    return roads


def _roads_of(scenario: Scenario, old: Settings, new: Settings) -> RoadSource:
    """A loaded scenario's roads: read again where that is possible, else as they are."""
    if new.network.names_roads:
        return _loaded(new)
    if (old.network, old.plan) != (new.network, new.plan):
        raise InputError(
            f"{scenario.name}: its roads came from memory, so pass these settings with the graph"
        )
    listed = isinstance(scenario.demand.arrivals, Timetable) and not old.demand.trips
    return RoadSource(scenario.network, demand=scenario.demand) if listed else RoadSource(scenario.network)


def _assemble(roads: RoadSource, settings: Settings, table: Table, where: str) -> Scenario:
    model = changed_model(
        ModelSettings(), roads.model | PRESETS[settings.preset].model | settings.model, f"{where}: model"
    )
    network = roads.network
    if settings.timings:
        timed = retimed(network, settings.timings, model.min_green)
        network = remembered("timed network", digest(timed), lambda: timed)
    demand, span = load_demand(roads, settings, where)
    policy = settings.default_policy or (
        "scenario-plan" if roads.has_own_plans or settings.timings else "fixed-time"
    )
    warmup = DEFAULT_WARMUP if span is None else 0.0
    scenario = Scenario(settings.name, network, demand, model, warmup, DEFAULT_WINDOW, 0.0, policy)
    return _timed(scenario, settings, table, span, where)


def _timed(scenario: Scenario, settings: Settings, table: Table, span: float | None, where: str) -> Scenario:
    """Settle the times and the rate. Without a window of its own, a run ends where a file's `span` does."""
    model, demand = scenario.model, scenario.demand
    warmup = scenario.warmup if settings.warmup is None else settings.warmup
    window = settings.window or (scenario.window if span is None else span - warmup)
    if window <= 0:
        raise InputError(f"{where}: a warm-up of {warmup:g} s leaves nothing of its {span:g} s of traffic")
    if window < model.time_step:
        raise InputError(f"{where}: the window of {window:g} s is shorter than one time step")
    spans = {"warmup + window": warmup + window, "abandon_after": model.abandon_after}
    for name, seconds in (spans | {"remove_after": model.remove_after}).items():
        if MAX_TICKS * model.time_step < seconds and (seconds < inf or name == "warmup + window"):
            raise InputError(f"{where}: {name} is {seconds:g} s, above the limit of {MAX_TICKS:,} time steps")
    if warmup + window > MAX_TICKS * TENTH:  # the signals' clock is in tenths
        raise InputError(f"{where}: warmup + window is above the limit of {MAX_TICKS * TENTH:,.0f} s")
    rate = settings.arrival_rate
    if rate is None:
        rate = arrivals.mean_rate(demand.arrivals, warmup, window)
    demand = located(where, arrivals.scaled, demand, rate, warmup, window)
    located(where, arrivals.check_volume, demand.arrivals, warmup, window)
    return replace(scenario, demand=demand, warmup=warmup, window=window, arrival_rate=rate, settings=table)


def _given(**values: Any) -> Table:
    return {name: value for name, value in values.items() if value is not None}
