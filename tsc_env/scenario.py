"""A scenario: roads, traffic, the model's settings and a span of time.

Loading is one pipeline: settings, roads, model, signal timings, demand, times. `inputs/` has the steps.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs.demand import arrivals
from tsc_env.inputs.demand.loading import load_demand, with_choice_as_set
from tsc_env.inputs.from_sumo_rl import refuse_keywords
from tsc_env.inputs.model_settings import ModelSettings, changed_model
from tsc_env.inputs.presets import PRESETS
from tsc_env.inputs.roads import RoadSource, load_roads
from tsc_env.inputs.settings import Keys, Settings
from tsc_env.inputs.signals import with_signal_settings
from tsc_env.inputs.sources import BUILT_IN, Wanted, is_graph, keyword_changes, request_for, settings_of
from tsc_env.network.demand import Demand, Timetable
from tsc_env.network.model import Network
from tsc_env.signals.model import TENTH
from tsc_env.support.checked import from_table, located

DEFAULT_WARMUP, DEFAULT_WINDOW = 600.0, 3600.0  # s
MAX_TICKS = 1_000_000_000  # the sum of two still fits in int32


@dataclass(frozen=True, eq=False)
class Scenario:
    """Roads, traffic, the model's settings and a span of time. Make one with `load_scenario`.

    To change one, pass it back: `load_scenario(scenario, arrival_rate=0.5)`.

    Attributes:
        name: How records and messages name it.
        network: The lanes, connections and signals. `network.report` says what was guessed or left out,
            and `network.signals[i].id` is the source's name for the agent `signal_i`.
        demand: The vehicle types, routes and arrivals.
        model: The settings of the driving rules, such as `time_step` and `min_green`.
        warmup: Seconds simulated from empty roads before measuring begins.
        window: Seconds measured after that.
        arrival_rate: Vehicles a second over the whole network, as a mean over the window.
        default_policy: The controller that `tsc-env run` uses unless told otherwise.
    """

    name: str
    network: Network
    demand: Demand
    model: ModelSettings
    warmup: float  # s
    window: float  # s
    arrival_rate: float  # vehicles/s; for a timetable or a varying rate, the mean over the window
    default_policy: str = "fixed-time"
    settings: Keys = field(default_factory=dict, repr=False)  # what it was loaded from, as in its TOML

    @property
    def window_ticks(self) -> tuple[int, int]:
        """The window's first tick, and the one after its last."""
        start = self.model.ticks(self.warmup)
        return start, start + self.model.ticks(self.window)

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
    net_file: str | os.PathLike[str] | None = None,
    route_file: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    **unknown: Any,
) -> Scenario:
    """Load a scenario. Any keyword that is given replaces the source's own setting.

    Args:
        source: A built-in name ("demo", "grid", "intersection", "short-link" or "tel-aviv"), a scenario TOML,
            an OpenStreetMap file, a .sumocfg or .net.xml, a CityFlow config or folder, an osmnx graph, or a
            Scenario.
        map: A map file to use for the roads.
        arrival_rate: Vehicles a second. A file's trips are scaled to it.
        warmup: Seconds before measuring begins.
        window: Seconds measured.
        place: A place whose roads to download from OpenStreetMap.
        bbox: West, south, east and north, in degrees: a box to download, or to cut a map to.
        driving_side: "left" or "right". By default it follows from the location.
        preset: The drivers: "paper", the default, or "calibrated" to the Highway Capacity Manual.
        model: Settings of the driving rules, such as `{"time_step": 1.0}`.
        demand: Settings of the traffic, such as `{"flows": "counts.csv"}`.
        signals: Settings of the signal plans, such as `{"yellow": 3}` or `{"timings": "plans.csv"}`.
        network: Settings of the roads, such as `{"merge_junctions": False}`.
        net_file: A SUMO network, in place of a source.
        route_file: Its SUMO routes, in one file or several. The run's times are taken from them.
        **unknown: Refused. For one of sumo-rl's keywords, the message names our counterpart.

    Raises:
        InputError: A file or setting cannot be used. Whatever is merely left out gives a NotModelledWarning.

    Example:
        >>> scenario = tsc_env.load_scenario("grid", arrival_rate=0.3, window=900)
    """
    refuse_keywords(unknown)
    if net_file is not None:
        if map is not None or source not in (None, *BUILT_IN):  # an environment's default is a built-in name
            raise InputError("net_file takes the place of a scenario or a map, so give only one of them")
        source = net_file
    changes = keyword_changes(
        values={"arrival_rate": arrival_rate, "warmup": warmup, "window": window, "preset": preset},
        tables={"model": model, "demand": demand, "signals": signals, "network": network},
        roads={"map": map, "routes": route_file, "place": place, "bbox": bbox, "driving_side": driving_side},
    )
    own, where = (
        (_settings_so_far(source), source.name) if isinstance(source, Scenario) else settings_of(source)
    )
    request = request_for(source, own, changes, where)
    old = from_table(Settings, own, where) if isinstance(source, Scenario) else None
    if old and old.same_roads_and_traffic(request.settings) and not _retimes(source, old, request.settings):
        scenario, span = _kept(source, request, model or {})
    else:
        scenario, span = _built(_roads(source, old, request), request)
    return _timed(scenario, span, request)


def check_runnable(scenario: Scenario) -> None:
    """Any network can be loaded and looked at, but a run needs signals and routes."""
    if not scenario.network.signals:
        raise InputError(
            f"{scenario.name}: the network has no traffic signals, so there is nothing to control"
        )
    if not len(scenario.demand.routes):
        raise InputError(f"{scenario.name}: the scenario has no trips, so there is nothing to simulate")


def _settings_so_far(scenario: Scenario) -> Keys:
    """The settings that it was loaded from or, for one made by hand, those that its fields imply."""
    table = scenario.settings
    if not table:
        defaults = vars(ModelSettings())
        model = {key: value for key, value in vars(scenario.model).items() if value != defaults[key]}
        table = {"warmup": None, "window": None, "default_policy": scenario.default_policy, "model": model}
        if not isinstance(scenario.demand.arrivals, Timetable) and len(scenario.demand.arrivals.rates) == 1:
            table["arrival_rate"] = None
    current = {key: getattr(scenario, key) for key in ("arrival_rate", "warmup", "window") if key in table}
    return table | current | {"name": scenario.name}


def _retimes(scenario: Scenario, old: Settings, new: Settings) -> bool:
    """Whether a new minimum green may change the signals' own plans."""
    timed = any(signal.timed for signal in scenario.network.signals)
    return timed and old.model.get("min_green") != new.model.get("min_green")


def _kept(scenario: Scenario, request: Wanted, model: Mapping[str, Any]) -> tuple[Scenario, float | None]:
    """`_built`, for a loaded scenario whose roads and traffic stay. A caller may have replaced them."""
    from_file = isinstance(scenario.demand.arrivals, Timetable) or request.settings.demand.file
    span = scenario.warmup + scenario.window if from_file else None
    return replace(scenario, model=changed_model(scenario.model, model, f"{request.where}: model")), span


def _roads(source: Any, old: Settings | None, request: Wanted) -> RoadSource:
    """Read from the map or graph. `old` is the settings of a source that is a loaded scenario."""
    new = request.settings
    if is_graph(source) or new.network.names_roads:
        roads = load_roads(new.network, new.plan, source if is_graph(source) else None)
        if left_out := roads.network.report.get("not_modelled"):
            listed = ", ".join(f"{what} ({count})" for what, count in left_out.items())
            warnings.warn(f"{new.name}: not modelled: {listed}", NotModelledWarning, stacklevel=3)
        return roads
    if old is None:
        raise InputError(f"{request.where} names no roads: give it a map, a place, a bbox or a generator")
    if (old.network, old.plan) != (new.network, new.plan):
        raise InputError(f"{source.name}: its roads came from memory, so pass these settings with the graph")
    own_trips = isinstance(source.demand.arrivals, Timetable) and not old.demand.trips
    return RoadSource(source.network, demand=source.demand if own_trips else None)


def _built(roads: RoadSource, request: Wanted) -> tuple[Scenario, float | None]:
    """The model, signal timings and demand; and the seconds that the demand spans, if it is from a file."""
    settings, where = request.settings, request.where
    changes = roads.model | PRESETS[settings.preset].model | settings.model
    model = changed_model(ModelSettings(), changes, f"{where}: model")
    network = with_signal_settings(roads.network, settings, model.min_green)
    demand, span = load_demand(roads, settings, where)
    demand = with_choice_as_set(demand, roads.network, settings.demand)
    has_plans = roads.has_own_plans or settings.timings
    scenario = Scenario(
        name=settings.name,
        network=network,
        demand=demand,
        model=model,
        warmup=DEFAULT_WARMUP if span is None else 0.0,
        window=DEFAULT_WINDOW,
        arrival_rate=0.0,
        default_policy=settings.default_policy or ("scenario-plan" if has_plans else "fixed-time"),
    )
    return scenario, span


def _timed(scenario: Scenario, span: float | None, request: Wanted) -> Scenario:
    """Settle the times and the rate. Without a window of its own, a run ends where a file's `span` does."""
    settings, where, demand = request.settings, request.where, scenario.demand
    warmup = scenario.warmup if settings.warmup is None else settings.warmup
    window = settings.window or (scenario.window if span is None else span - warmup)
    if window <= 0:
        raise InputError(f"{where}: a warm-up of {warmup:g} s leaves nothing of its {span:g} s of traffic")
    located(where, _check_times, scenario.model, warmup, window)
    rate = settings.arrival_rate
    if rate is None:
        rate = arrivals.mean_rate(demand.arrivals, warmup, window)
    demand = located(where, arrivals.scaled, demand, rate, warmup, window)
    located(where, arrivals.check_volume, demand.arrivals, warmup, window)
    return replace(
        scenario, demand=demand, warmup=warmup, window=window, arrival_rate=rate, settings=request.table
    )


def _check_times(model: ModelSettings, warmup: float, window: float) -> None:
    if window < model.time_step:
        raise InputError(f"the window of {window:g} s is shorter than one time step")
    limits = {"abandon_after": model.abandon_after, "remove_after": model.remove_after}
    spans = {"warmup + window": warmup + window} | {name: s for name, s in limits.items() if s < inf}
    for name, seconds in spans.items():
        if seconds > MAX_TICKS * model.time_step:
            raise InputError(f"{name} is {seconds:g} s, above the limit of {MAX_TICKS:,} time steps")
    if warmup + window > MAX_TICKS * TENTH:  # the signals' clock is in tenths
        raise InputError(f"warmup + window is above the limit of {MAX_TICKS * TENTH:,.0f} s")
