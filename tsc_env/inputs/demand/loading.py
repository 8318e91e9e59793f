"""A scenario's demand: from its source's files, from a user's table, or synthetic."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from tsc_env.errors import InputError
from tsc_env.inputs.demand.arrivals import varied
from tsc_env.inputs.demand.counts import read_counts
from tsc_env.inputs.demand.flows import read_flows
from tsc_env.inputs.demand.synthetic import TripSettings, random_demand, room_needed
from tsc_env.inputs.demand.trips import read_trips
from tsc_env.inputs.presets import PRESETS, changed_fleet
from tsc_env.inputs.roads import RoadSource
from tsc_env.inputs.settings import DemandSettings, Settings
from tsc_env.inputs.tables.files import MAX_BYTES
from tsc_env.inputs.tables.table import warn
from tsc_env.network.alternatives import with_route_choice
from tsc_env.network.demand import Demand, Timetable
from tsc_env.network.model import Access, Network
from tsc_env.network.routing import DEFAULT_PENALTIES, Router
from tsc_env.support.cache import cached, remembered
from tsc_env.support.checked import located
from tsc_env.support.fingerprints import digest
from tsc_env.support.text import read_bytes

DEFAULT_RATE = 0.2  # vehicles/s


def load_demand(roads: RoadSource, settings: Settings, where: str) -> tuple[Demand, float | None]:
    """The demand before any scaling, and the seconds that it spans when it comes from a file."""
    wanted, path, in_fleet = settings.demand, settings.demand.file, f"{where}: demand: fleet"
    if roads.demand is not None and not path:
        unused = wanted.synthetic_keys + ["turn_penalties"] * (wanted.turn_penalties != DEFAULT_PENALTIES)
        if unused:
            raise InputError(
                f"{where}: demand: {unused[0]} does not apply, as the scenario has its own trips"
            )
        fleet = changed_fleet(roads.demand.vehicle_types, wanted.fleet, in_fleet, closed=True)
        return replace(roads.demand, vehicle_types=fleet), roads.duration

    every_type = changed_fleet(PRESETS[settings.preset].fleet, wanted.fleet, in_fleet)
    fleet = tuple(vehicle for vehicle in every_type if vehicle.share)  # of random arrivals
    # Signals' timings and drivers' habits do not move a route, so sweeps over them share one pool.
    network = roads.network
    signalled = [signal.connections for signal in network.signals]
    key = (digest(replace(network, signals=(), report={})), signalled, room_needed(fleet))
    if path:
        read = read_trips if wanted.trips else read_flows if wanted.flows else read_counts
        types = [(vehicle.name, vehicle.share) for vehicle in every_type], room_needed(every_type)
        options = (wanted.turn_penalties, wanted.skip_unconnected, wanted.day, types)
        content = (read.__name__, read_bytes(path, MAX_BYTES), [s.id for s in network.signals], options)
        own = remembered("own demand", (key, content), lambda: read(path, network, wanted, every_type))
        warn(path, own.remarks)
        listed = isinstance(own.arrivals, Timetable)
        return Demand(every_type if listed else fleet, own.routes, own.arrivals), own.duration

    trips = TripSettings(**{field.name: getattr(wanted, field.name) for field in fields(TripSettings)})
    pool = cached(
        "routes", (key, trips), lambda: located(where, random_demand, network, DEFAULT_RATE, trips, fleet)
    )
    return varied(replace(pool, vehicle_types=fleet), network, wanted), None


def with_choice_as_set(demand: Demand, network: Network, wanted: DemandSettings) -> Demand:
    """Every driver chooses a route, or none does, if the settings say so."""
    if not wanted.route_choice:
        return demand if wanted.route_choice is None else replace(demand, choice=None)

    def build() -> Demand:
        kinds = map(Access, np.unique(demand.routes.access).tolist())
        routers = {kind: Router(network, kind, wanted.turn_penalties) for kind in kinds}
        return with_route_choice(demand, routers, np.ones(len(demand.routes), bool))

    return cached("route choice", (replace(network, report={}), demand, wanted.turn_penalties), build)
