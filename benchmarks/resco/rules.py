"""RESCO's rules as a scenario, which either engine can run."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from tsc_env.network.sumo.config import named_files, read_options
from tsc_env.scenario import Scenario, load_scenario
from tsc_env.support.cache import cache_dir
from tsc_env.support.files import write_atomically
from tsc_env.support.fingerprints import digest

SCENARIOS = (
    *("cologne1", "cologne3", "cologne8", "ingolstadt1", "ingolstadt7", "ingolstadt21"),
    *("grid4x4", "arterial4x4"),
)
SENSOR_RANGE = 200.0  # m, on the incoming lanes
# The first two insert vehicles as SUMO 1.9 did. Today's defaults spare each trip several seconds of delay.
OPTIONS = {"default.departlane": "first", "default.departspeed": "0", "time-to-teleport": "-1"}


class StepTiming(NamedTuple):
    decision_interval: float  # s
    yellow: float  # s, out of that interval


def timing_of(config: Path) -> StepTiming:
    return StepTiming(5.0, 2.0) if config.stem == "arterial4x4" else StepTiming(10.0, 3.0)


def with_rules(config: Path, *, own_plan: bool = False, **settings: Any) -> Scenario:
    """The scenario of a .sumocfg for a policy or, with `own_plan`, with its own signal programs."""
    model = {"time_step": 1.0, "sensor_range": SENSOR_RANGE} | settings.pop("model", {})
    if not own_plan:
        # A green lasts for the rest of its interval, so no minimum may bind.
        model["min_green"] = 1.0
        settings["signals"] = {"yellow": timing_of(config).yellow, "all_red": 0}
    return load_scenario(_configuration(config), model=model, **settings)


def _configuration(config: Path) -> Path:
    """A copy with RESCO's options, kept in the cache folder."""
    options = read_options(config)
    kinds = (kind for kind in ("net-file", "route-files", "additional-files") if kind in options)
    files = {kind: ",".join(str(path.resolve()) for path in named_files(options, kind)) for kind in kinds}
    root, values = ElementTree.Element("configuration"), options.attributes | files | OPTIONS
    root.extend(ElementTree.Element(name, value=value) for name, value in values.items())
    path = cache_dir() / "resco" / digest(values) / config.name
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, ElementTree.tostring(root, "unicode"))
    return path
