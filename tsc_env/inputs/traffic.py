"""A scenario's demand: from its source's files, from a user's CSV, or synthetic."""

from __future__ import annotations

import warnings
from dataclasses import fields, replace

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs.arrivals import varied
from tsc_env.inputs.presets import PRESETS, changed_fleet
from tsc_env.inputs.roads import RoadSource
from tsc_env.inputs.settings import Settings
from tsc_env.inputs.synthetic import TripSettings, random_demand, room_needed
from tsc_env.inputs.table import MAX_BYTES
from tsc_env.inputs.trips import read_flows, read_trips
from tsc_env.network.routing import DEFAULT_PENALTIES
from tsc_env.network.traffic import Demand
from tsc_env.support.cache import cached, remembered
from tsc_env.support.checked import located
from tsc_env.support.fingerprints import digest
from tsc_env.support.text import read_text

DEFAULT_RATE = 0.2  # vehicles/s


def load_demand(roads: RoadSource, settings: Settings, where: str) -> tuple[Demand, float | None]:
    """The demand before any scaling, and the seconds that it spans when it comes from a file."""
    wanted, path = settings.demand, settings.demand.trips or settings.demand.flows
    if roads.demand is not None and not path:
        if unused := wanted.synthetic_keys + ["turn_penalties"] * (
            wanted.turn_penalties != DEFAULT_PENALTIES
        ):
            raise InputError(
                f"{where}: demand: {unused[0]} does not apply, as the scenario has its own trips"
            )
        fleet = changed_fleet(
            roads.demand.vehicle_types, wanted.fleet, f"{where}: demand: fleet", closed=True
        )
        return replace(roads.demand, vehicle_types=fleet), roads.duration

    fleet = changed_fleet(PRESETS[settings.preset].fleet, wanted.fleet, f"{where}: demand: fleet")
    if not wanted.trips:
        fleet = tuple(vehicle for vehicle in fleet if vehicle.share)
    # Signals' timings and drivers' habits do not move a route, so sweeps over them share one pool.
    network = roads.network
    signalled = [signal.connections for signal in network.signals]
    key = (digest(replace(network, signals=(), report={})), signalled, room_needed(fleet))
    if path:
        read = read_trips if wanted.trips else read_flows
        options = (wanted.turn_penalties, wanted.skip_unconnected, [vehicle.name for vehicle in fleet])
        content = (read.__name__, read_text(path, MAX_BYTES), options)
        own = remembered("own demand", (key, content), lambda: read(path, network, wanted, fleet))
        if own.skipped:
            message = f"{path}: {own.skipped:,} of its rows have no route and are left out"
            warnings.warn(message, NotModelledWarning, stacklevel=4)
        return replace(own.demand, vehicle_types=fleet), own.duration

    trips = TripSettings(**{field.name: getattr(wanted, field.name) for field in fields(TripSettings)})
    pool = cached(
        "routes",
        (key, trips),
        lambda: located(where, random_demand, network, DEFAULT_RATE, trips, fleet),
        code=("inputs/synthetic.py", "network/routing.py", "network/traffic.py", "inputs/traffic.py"),
    )
    return varied(replace(pool, vehicle_types=fleet), network, wanted), None
