"""Where SUMO's vehicles go: the routes that they state, and the fastest routes of trips."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

from tsc_env.network.model import Access, SegmentPath
from tsc_env.network.routing import NO_PENALTIES, Router
from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.roads import SumoNetwork
from tsc_env.network.sumo.vehicles import listed_weights

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
MAX_REPEATED_EDGES = 1_000_000  # that `repeat` adds to all routes together


@dataclass(frozen=True)
class Itinerary:
    """A stated route's edges, or a trip, for which the router picks one edge of each choice and fills in."""

    edges: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()
    destinations: tuple[str, ...] = ()
    via: tuple[tuple[str, ...], ...] = ()


ItineraryMix = list[tuple[Itinerary, float]]  # each with its weight


class Itineraries:
    """The named routes, districts and stopping places that vehicles may refer to."""

    def __init__(self, roads: SumoNetwork, definitions: Sequence[Element], options: Element) -> None:
        self.edges, self.repeated = roads.edges, 0
        self.districts_first = options.flag("device.rerouting.with-taz")
        self.junctions_are_districts = options.flag("junction-taz")
        self.at_junction = defaultdict(list)  # the edges that lead "from" or "to" each
        for (name, edge), end in product(roads.edges.items(), ("from", "to")):
            if end in edge:
                self.at_junction[end, edge.text(end)].append(name)
        places = [*roads.root.all("taz"), *definitions]
        self.places = {(e.tag, e.text("id")): e for e in places if e.tag in ("taz", *STOPPING_PLACES)}
        self.named: dict[str, ItineraryMix] = {}
        for element in definitions:
            if element.tag == "route":
                self._define(element, [(self._route(element), element.number("probability", 1.0))])
        for element in definitions:
            if element.tag == "routeDistribution":
                self._define(element, self._distribution(element))

    def of(self, vehicle: Element) -> ItineraryMix:
        """The itineraries that a vehicle, trip or flow may follow, and their weights."""
        if "route" in vehicle:
            return self._lookup(vehicle, vehicle.text("route"))
        for child in vehicle.all("route", "routeDistribution"):
            return [(self._route(child), 1.0)] if child.tag == "route" else self._distribution(child)
        stops = [edge for stop in vehicle.all("stop") if (edge := self._stop_edge(stop))]
        via = tuple(self._junction(vehicle, "to", name) for name in vehicle.text("viaJunctions", "").split())
        via = via or tuple((edge,) for edge in self._known(vehicle, vehicle.text("via", "").split() or stops))
        origins = self._ends(vehicle, "from") or (via[0] if via else ())
        if not origins:
            raise vehicle.error("needs a route, or from and to as edges, junctions or districts")
        destinations = self._ends(vehicle, "to") or (via[-1] if via else origins)
        return [(Itinerary((), origins, destinations, via), 1.0)]

    def _define(self, element: Element, members: ItineraryMix) -> None:
        if self.named.setdefault(element.text("id"), members) is not members:
            raise element.error("defined twice")

    def _lookup(self, element: Element, name: str) -> ItineraryMix:
        if name not in self.named:
            raise element.error(f"unknown route {name!r}")
        return self.named[name]

    def _known(self, element: Element, edges: Sequence[str]) -> tuple[str, ...]:
        for edge in edges:
            if edge not in self.edges:
                raise element.error(f"unknown edge {edge!r}")
        return tuple(edges)

    def _route(self, route: Element) -> Itinerary:
        if "refId" in route:
            return self._lookup(route, route.text("refId"))[0][0]
        edges, laps = self._known(route, route.text("edges").split()), route.integer("repeat", 0) + 1
        if not edges:
            raise route.error("has no edges")
        self.repeated += len(edges) * (laps - 1)
        if self.repeated > MAX_REPEATED_EDGES:
            raise route.error(f"repeats add over {MAX_REPEATED_EDGES:,} edges to the routes")
        return Itinerary(edges * laps)

    def _distribution(self, element: Element) -> ItineraryMix:
        members = [
            (self._lookup(element, name)[0][0], 1.0 if weight is None else weight)
            for name, weight in listed_weights(element, "routes")
        ]
        for route in element.all("route"):
            members.append((self._route(route), route.number("probability", 1.0, high=1e300)))
            if "id" in route:
                self.named.setdefault(route.text("id"), members[-1:])
        if not sum(weight for _, weight in members) > 0:
            raise element.error("no route has a probability above 0")
        return members

    def _ends(self, trip: Element, end: str) -> tuple[str, ...]:
        """The edges on which a trip may start ("from") or finish ("to")."""
        district = trip.text(f"{end}Taz", "")
        if end in trip and not (district and self.districts_first):
            return self._known(trip, [trip.text(end)])
        if f"{end}Junction" in trip:
            return self._junction(trip, end, trip.text(f"{end}Junction"))
        if district:
            return self._district(trip, end, district)
        if f"{end}XY" in trip or f"{end}LonLat" in trip:
            raise trip.error("trips between coordinates are not read; map them to edges with duarouter")
        return ()

    def _junction(self, trip: Element, end: str, name: str) -> tuple[str, ...]:
        if (end, name) not in self.at_junction:
            raise trip.error(f"no edge leads {end} {name!r}")
        return tuple(self.at_junction[end, name])

    def _district(self, trip: Element, end: str, name: str) -> tuple[str, ...]:
        if ("taz", name) not in self.places:
            if self.junctions_are_districts:
                return self._junction(trip, end, name)
            raise trip.error(f"unknown district {name!r}")
        district = self.places["taz", name]
        edges = district.text("edges", "").split()
        edges += [child.text("id") for child in district.all("tazSource" if end == "from" else "tazSink")]
        if not edges:
            raise trip.error(f"no edge leads {end} {name!r}")
        return self._known(trip, edges)

    def _stop_edge(self, stop: Element) -> str:
        named = (self.places.get((tag, stop.text(tag, ""))) for tag in STOPPING_PLACES)
        place = next(filter(None, named), stop)
        return place.text("edge", "") or place.text("lane", "").rpartition("_")[0]


class PathFinder:
    """Itineraries as segments, for one kind of vehicle."""

    def __init__(self, roads: SumoNetwork, access: Access, max_speed: float) -> None:
        network, lanes = roads.network, roads.network.lanes
        self.access, self.max_speed = access, max_speed
        self.segment = {
            segment.id: index
            for index, segment in enumerate(network.segments)
            if any(lanes[lane].access & access for lane in segment.lanes)
        }
        # SUMO's penalties go by link and not by turn, so the router sees them as extra length.
        connections = []
        self.step_time: dict[tuple[int, int], float] = {}  # s from one segment's end to the next one's
        timed = set()
        for connection, link in zip(network.connections, roads.links, strict=True):
            step, lane = network.segments_of(connection), lanes[connection.to_lane]
            way = step, link.element.text("via", "").rpartition("_")[0]
            # SUMO times an internal edge by its first lane.
            if connection.access & access and way not in timed:
                timed.add(way)
                speed = min(connection.speed_limit, max_speed)
                connections.append(replace(connection, length=connection.length + link.penalty * speed))
                time = connections[-1].length / speed + lane.length / min(lane.speed_limit, max_speed)
                self.step_time[step] = min(time, self.step_time.get(step, time))
        self.network = replace(network, connections=tuple(connections), conflicts=(), signals=())

    def router(self) -> Router:
        return Router(self.network, self.access, NO_PENALTIES, self.max_speed)

    def find(self, itineraries: Sequence[Itinerary]) -> list[SegmentPath | str]:
        """For each itinerary its path, or else what is wrong with it."""
        stages = {  # of each trip: the segments to choose from, at its start, on its way and at its end
            trip: [
                [self.segment[edge] for edge in choice if edge in self.segment]
                for choice in (trip.origins, *trip.via, trip.destinations)
            ]
            for trip in itineraries
            if trip.origins
        }
        legs = {leg for trip in stages.values() for pair in pairwise(trip) for leg in product(*pair)}
        found = self.router().paths(legs) if legs else {}

        def fastest(trip: Itinerary) -> SegmentPath | str:
            paths: list[SegmentPath] = [(segment,) for segment in stages[trip][0]]
            for stage in stages[trip][1:]:  # as in SUMO, each leg is the fastest, whatever comes after it
                ways = [
                    (*path, *found[path[-1], goal][1:])
                    for path, goal in product(paths, stage)
                    if (path[-1], goal) in found
                ]
                paths = [min(ways, key=self._time)] if ways else []
            if not paths:
                return f"no route leads from {trip.origins[0]!r} to {trip.destinations[0]!r}"
            return paths[0]

        return [fastest(trip) if trip.origins else self._stated(trip.edges) for trip in itineraries]

    def _time(self, path: SegmentPath) -> float:
        lane = self.network.lanes[self.network.segments[path[0]].lanes[0]]
        first = lane.length / min(lane.speed_limit, self.max_speed)
        return first + sum(self.step_time[step] for step in pairwise(path))

    def _stated(self, edges: Sequence[str]) -> SegmentPath | str:
        for edge in edges:
            if edge not in self.segment:
                return f"edge {edge!r} is closed"
        for before, after in pairwise(edges):
            if (self.segment[before], self.segment[after]) not in self.step_time:
                return f"no connection leads from {before!r} to {after!r}"
        return tuple(self.segment[edge] for edge in edges)
