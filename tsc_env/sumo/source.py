"""Which files SUMO runs for a scenario: the scenario's own, or an export of it."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs.settings import DemandSettings, Settings
from tsc_env.network.demand import Timetable
from tsc_env.network.sumo.config import read_options
from tsc_env.scenario import Scenario, load_scenario
from tsc_env.sumo.export import Names, export_sumo, sumo_names
from tsc_env.sumo.export.config import ROUTES
from tsc_env.support.checked import from_table

# The model's settings that still act. The rest are of our drivers, and SUMO has its own.
IN_FORCE = {
    *("time_step", "look_ahead", "min_green", "max_green", "detector_interval", "detector_length"),
    *("sensor_noise", "sensor_dropout", "sensor_outage", "sensor_delay", "sensor_range"),
    *("stopped_speed", "abandon_after", "remove_after"),
}
Options = dict[str, str]


def options_of(given: str | Sequence[Any] | None) -> Options:
    """From SUMO's command line, as one text or as a list. An option without a value is true."""
    words = shlex.split(given) if isinstance(given, str) else [str(word) for word in given or ()]
    options: Options = {}
    for before, word in zip(["", *words], words, strict=False):
        if word.startswith("--"):
            name, equals, value = word[2:].partition("=")
            options[name] = value if equals else "true"
        elif before.startswith("--") and "=" not in before:
            options[before[2:]] = word
        else:
            raise InputError(f"sumo_options: write each option in full, as --name VALUE, and not as {word!r}")
    if own := options.keys() & {"net-file", "configuration-file", "begin", "seed", "random"}:
        raise InputError(f"sumo_options: --{min(own)} is the scenario's or the run's to set")
    return options


def for_sumo(scenario: Any, options: Options, **settings: Any) -> Scenario:
    """The scenario with the time step that SUMO will take. On SUMO's own files that is theirs, unless set."""
    if settings or not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, **settings)
    own, step = _own_files(scenario), options.get("step-length")
    if step is None and own and "time_step" not in own.model:
        config = own.network.map
        step = "1" if own.network.routes or not config else read_options(config).text("step-length", "1")
    try:
        return scenario if step is None else load_scenario(scenario, model={"time_step": float(step)})
    except ValueError as error:
        raise InputError(f"SUMO's step-length of {step} cannot be used: {error}") from None


@dataclass(frozen=True)
class SumoFiles:
    scenario: Scenario
    options: Options
    own: Settings | None  # where SUMO runs the scenario's own files

    @classmethod
    def of(cls, scenario: Scenario, options: Options) -> SumoFiles:
        own = _own_files(scenario)
        if own and (unused := own.model.keys() - IN_FORCE):
            listed = ", ".join(sorted(unused))
            message = f"{scenario.name}: SUMO has its own drivers, so these have no effect: {listed}"
            warnings.warn(message, NotModelledWarning, stacklevel=5)
        return cls(scenario, options, own)

    @property
    def begin(self) -> float:
        """SUMO's time at the run's start."""
        return self.scenario.network.report["begin"] if self.own else 0.0

    @property
    def names(self) -> Names:
        network = self.scenario.network
        if not self.own:
            return sumo_names(network)
        kinds = network.segments, network.lanes, network.signals
        return Names(*([part.id for part in parts] for parts in kinds))

    @property
    def has_the_plans(self) -> bool:
        """Whether the programs in SUMO's files are the scenario's."""
        changed = self.own and (self.own.signals or "min_green" in self.own.model)
        return not changed and self.scenario.model.max_green == inf

    def command_options(self, seed: int, folder: Path) -> Options:
        model = self.scenario.model
        options: dict[str, Any] = {"step-length": model.time_step, "seed": seed % 2**31}
        options |= {"no-step-log": "true", "no-warnings": "true", "xml-validation": "never"}
        options["tripinfo-output"] = folder / "trips.xml"
        if not self.own:
            options["configuration-file"] = export_sumo(self.scenario, folder / "export", seed)
        elif routes := self.own.network.routes:
            files = {"net-file": self.own.network.map, "route-files": ",".join(map(str, routes))}
            options |= files | {"begin": self.begin}
        else:
            options["configuration-file"] = self.own.network.map
        if self.own and "remove_after" in self.own.model:
            options |= {"time-to-teleport": _or_never(model.remove_after), "time-to-teleport.remove": "true"}
        if self.own and "abandon_after" in self.own.model:
            options["max-depart-delay"] = _or_never(model.abandon_after)
        return {name: str(value) for name, value in options.items()} | self.options

    def exported_routes(self, folder: Path) -> list[tuple[str, str]]:
        """The edges and the type of each vehicle, after `command_options`."""
        if self.own:
            return []
        vehicles = ElementTree.parse(folder / "export" / ROUTES).iter("vehicle")
        return [(vehicle[0].attrib["edges"], vehicle.attrib["type"]) for vehicle in vehicles]


def _or_never(seconds: float) -> float:
    return seconds if seconds < inf else -1


def _own_files(scenario: Scenario) -> Settings | None:
    """The settings of a scenario that is a SUMO scenario with its own traffic."""
    settings = from_table(Settings, scenario.settings, scenario.name)
    is_sumos = "begin" in scenario.network.report and isinstance(scenario.demand.arrivals, Timetable)
    unchanged = settings.demand == DemandSettings() and settings.arrival_rate is None
    return settings if is_sumos and unchanged and settings.network.map else None
