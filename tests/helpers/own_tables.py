"""Loading a user's table onto a small network, and reading the demand back in vehicles."""

import warnings
from collections import Counter

import numpy as np
from sketch import CROSSROADS

from tsc_env.network.demand import Timetable
from tsc_env.scenario import load_scenario


def load(folder, kind, table, roads=None, network=None, **demand):
    """The scenario, and its warnings as one text. `table` is a file, or the text of one."""
    if isinstance(table, str):
        (folder / "table.csv").write_text(table, "utf-8")
        table = folder / "table.csv"
    if roads is None:
        (roads := folder / "cross.osm").write_text(CROSSROADS)
    given = {"signals": {kind: table}} if kind == "timings" else {"demand": {kind: table, **demand}}
    with warnings.catch_warnings(record=True, action="always") as said:
        scenario = load_scenario(roads, network=network, **given)
    return scenario, " ".join(str(warning.message) for warning in said)


def bins(scenario):
    """(start, end, vehicles) of each period of the run that has traffic."""
    arrivals = scenario.demand.arrivals
    edges = [*arrivals.period_starts, scenario.window]
    periods = zip(edges, edges[1:], arrivals.rates, strict=False)
    return [(a, b, round(rate * (b - a), 2)) for a, b, rate in periods if rate and b > a]


def by_route(scenario):
    """[routes] vehicles expected in the run."""
    arrivals = scenario.demand.arrivals
    if isinstance(arrivals, Timetable):
        return np.bincount(arrivals.route, arrivals.chance * (arrivals.depart < scenario.window))
    return (np.diff([*arrivals.period_starts, scenario.window]) * arrivals.rates) @ arrivals.weights


def by_ways(scenario):
    """Vehicles for each first and last OSM way."""
    network, found = scenario.network, Counter()
    for route, vehicles in enumerate(by_route(scenario)):
        ends = scenario.demand.routes.path(route)[[0, -1]]
        found[tuple(network.lanes[network.segments[s].lanes[0]].osm_way for s in ends)] += vehicles
    return {ends: round(vehicles, 2) for ends, vehicles in found.items() if vehicles}


def by_type(scenario):
    trips = scenario.demand.arrivals
    vehicles = np.bincount(trips.vehicle_type, trips.chance * (trips.depart < scenario.window))
    return {
        kind.name: round(n, 2) for kind, n in zip(scenario.demand.vehicle_types, vehicles, strict=False) if n
    }
