"""All that a run's result depends on: the scenario's settings, and the versions of the code."""

from __future__ import annotations

from functools import cache
from importlib import metadata
from importlib.util import find_spec
from typing import Any

from tsc_env.inputs.settings import Settings
from tsc_env.network.fingerprint import demand_fingerprint, fingerprint
from tsc_env.scenario import Scenario
from tsc_env.support.checked import from_table
from tsc_env.support.checkout import code_digest, version
from tsc_env.support.fingerprints import plain

# All that lies between a scenario and its record, on either engine
SIMULATOR = (
    *("compute", "signals", "network/tracks.py", "traffic", "sim", "envs"),
    *("sumo", "policies", "making.py", "adapters", "evaluation"),
)


def describe(scenario: Scenario) -> dict[str, Any]:
    """Every setting that affects a run, ready for JSON. Files appear only through the fingerprints."""
    settings = from_table(Settings, scenario.settings, scenario.name)
    left_out = ("fleet", "trips", "flows", "counts", "day", "route_choice", "rates", "skip_unconnected")
    return plain(
        {
            "name": scenario.name,
            "preset": settings.preset,
            "arrival_rate": scenario.arrival_rate,
            "warmup": scenario.warmup,
            "window": scenario.window,
            "driving_side": scenario.network.driving_side,
            "model": scenario.model,
            "fleet": {vehicle.name: vehicle for vehicle in scenario.demand.vehicle_types},
            "demand": {key: value for key, value in vars(settings.demand).items() if key not in left_out},
            "signals": settings.plan,
            "network_fingerprint": fingerprint(scenario.network),
            "demand_fingerprint": demand_fingerprint(scenario.demand),
        }
    )


@cache
def versions() -> dict[str, str]:
    """A release number does not change when someone edits a rule in their own checkout, hence the digest."""
    libraries = {name: metadata.version(name) for name in ("jax", "jaxlib")}
    return {"simulator": code_digest(*SIMULATOR), "tsc-env": version()} | libraries


def sumo_version() -> dict[str, str]:
    return {"sumo": metadata.version("libsumo" if find_spec("libsumo") else "traci")}
