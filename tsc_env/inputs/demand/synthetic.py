"""Synthetic demand: a pool of weighted routes from which each run draws its trips."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple, dataclass, field
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.network.demand import PAPER_FLEET, Demand, RandomArrivals, Routes, VehicleType
from tsc_env.network.model import Network, Turn
from tsc_env.network.routing import DEFAULT_PENALTIES, Router, TurnPenalties
from tsc_env.support.checked import Range, choose

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Weight = Annotated[float, Range(high=1e6)]

# Traffic that crosses the edge of the map follows the typical volumes of the classes.
_EDGE = {"motorway": 20.0, "trunk": 12.0, "primary": 8.0, "secondary": 5.0, "tertiary": 3.0}
_LOCAL = {"unclassified": 1.0, "residential": 1.0, "living_street": 0.5, "service": 0.25}
EDGE_WEIGHTS = _EDGE | {f"{name}_link": weight / 2 for name, weight in _EDGE.items()} | _LOCAL
# Inside, trips begin and end at frontage: densest on main streets, absent on motorways and ramps.
_INNER = {"motorway": 0.0, "trunk": 1.0, "primary": 2.0, "secondary": 2.0, "tertiary": 1.5}
INNER_WEIGHTS = _INNER | {f"{name}_link": 0.0 for name in _INNER} | _LOCAL

MAX_ORIGINS = 2000  # of each kind of trip; each costs one search of the network
# With less inner road, a map is a junction or two, and the paper's mix would start most trips on one link.
MIN_FRONTAGE = 1000.0  # m
_ROUNDABOUT_ARC = 80.0  # m, at most, between two arms
_SAME_ROAD = 40.0  # m between an entry and an exit that face opposite ways


@dataclass(frozen=True)
class Mix:
    """Shares of the four kinds of trip. Only their ratios matter."""

    internal: Weight = 0.55
    inbound: Weight = 0.20
    outbound: Weight = 0.20
    through: Weight = 0.05


@dataclass(frozen=True)
class TripSettings:
    mix: Mix = Mix()
    edge_weights: dict[str, Weight] = field(default_factory=dict)  # changes to EDGE_WEIGHTS
    inner_weights: dict[str, Weight] = field(default_factory=dict)  # changes to INNER_WEIGHTS, per metre
    turn_penalties: TurnPenalties = DEFAULT_PENALTIES
    pool_size: Annotated[int, Range(low=100, high=500_000)] = 20_000


def random_demand(
    network: Network,
    arrival_rate: float = 1.0,
    settings: TripSettings | None = None,
    fleet: tuple[VehicleType, ...] = PAPER_FLEET,
) -> Demand:
    """Poisson arrivals at a constant rate. The routes do not depend on the rate or on any seed."""
    settings = settings or TripSettings()
    router = Router(network, turn_penalties=settings.turn_penalties)
    inner, entries, exits = _end_weights(network, settings, room_needed(fleet)) * router.usable
    through = _Pairs(network, router, entries, exits)
    if through and settings.mix == Mix() and segment_lengths(network)[inner > 0].sum() < MIN_FRONTAGE:
        inner = np.zeros_like(inner)
    kinds = [_Pairs(network, router, *ends) for ends in ((inner, inner), (entries, inner), (inner, exits))]
    shares = astuple(settings.mix)
    offered = [(share, kind) for share, kind in zip(shares, [*kinds, through], strict=True) if share and kind]
    if not offered:
        raise InputError(
            "the network allows no trips of the kinds in the mix: no road open to cars "
            "leads from a place where a trip can begin to one where it can end"
        )
    total, size = sum(share for share, _ in offered), settings.pool_size
    few = sum(len(kind) for _, kind in offered) <= size
    pool = [
        (origin, destination, weight * share / total)
        for share, kind in offered
        for origin, destination, weight in kind.sample(len(kind) if few else size * share / total)
    ]
    origins, destinations, weights = map(np.array, zip(*pool, strict=True))
    paths = router.routes(origins, destinations)
    routes = Routes.of([path.tolist() for path in paths if path is not None])
    arrivals = RandomArrivals(np.zeros(1), np.array([arrival_rate], float), weights[None], inner[origins] > 0)
    return Demand(fleet, routes, arrivals)


def room_needed(fleet: tuple[VehicleType, ...]) -> float:
    """The shortest segment on which any vehicle of the fleet can set off from rest."""
    return max(vehicle.length + vehicle.min_gap for vehicle in fleet)


def segment_lengths(network: Network) -> Floats:
    return np.array([network.lanes[segment.lanes[0]].length for segment in network.segments])


def segment_ends(network: Network) -> Floats:
    """[segments, 2, 2] m, where each segment begins and ends."""
    shapes = [network.lanes[segment.lanes[-1]].shape for segment in network.segments]
    return np.array([(shape[0], shape[-1]) for shape in shapes])


class _Pairs:
    """The connected pairs of one kind of trip, each as likely as the product of its ends' weights."""

    def __init__(self, network: Network, router: Router, origins: Floats, destinations: Floats) -> None:
        self._router, self._destinations = router, destinations
        self._rng = np.random.default_rng(0)
        self._ends = segment_ends(network)
        self._is_entry = np.array([segment.is_entry for segment in network.segments])
        self._is_exit = np.array([segment.is_exit for segment in network.segments])
        self._masses: dict[int, float] = {}  # the weight of all trips from each origin
        self._count = 0
        for origin, weight in zip(*self._origins(origins), strict=True):
            if len(reached := self._reached(origin)):
                self._masses[origin] = weight * destinations[reached].sum()
                self._count += len(reached)

    def __len__(self) -> int:
        return self._count

    def sample(self, size: float) -> Iterator[tuple[int, int, float]]:
        """Origin, destination and chance of all pairs, or of about `size`. Each origin keeps its share."""
        total = sum(self._masses.values())
        for origin, mass in self._masses.items():
            reached = self._reached(origin)
            weights = self._destinations[reached]
            if self._count > size:
                drawn = self._evenly(weights, max(1, round(size * mass / total)))
                reached, draws = np.unique(reached[drawn], return_counts=True)
                weights = draws.astype(float)
            for destination, chance in zip(reached, weights / weights.sum(), strict=True):
                yield origin, destination, chance * mass / total

    def _origins(self, weights: Floats) -> tuple[Indices, Floats]:
        """All origins with their weights, or a sample whose weights stand for them all."""
        origins = np.flatnonzero(weights)
        if len(origins) <= MAX_ORIGINS:
            return origins, weights[origins]
        origins, draws = np.unique(self._evenly(weights, MAX_ORIGINS), return_counts=True)
        return origins, draws.astype(float)

    def _evenly(self, weights: Floats, draws: int) -> Indices:
        """Systematic sampling: each index is drawn its expected number of times, to within one."""
        running = np.cumsum(weights)
        return np.searchsorted(running, (np.arange(draws) + self._rng.uniform(1e-6, 1)) / draws * running[-1])

    def _reached(self, origin: int) -> Indices:
        reached = np.flatnonzero(self._router.reachable(origin) & (self._destinations > 0))
        if not self._is_entry[origin]:
            return reached[reached != origin]
        # Nobody drives in only to leave by the same road.
        start, heading = self._ends[origin, 0], self._ends[origin, 1] - self._ends[origin, 0]
        end, headings = self._ends[reached, 1], self._ends[reached, 1] - self._ends[reached, 0]
        opposed = headings @ heading < -0.8 * np.hypot(*headings.T) * np.hypot(*heading)
        return reached[~(self._is_exit[reached] & opposed & (np.hypot(*(end - start).T) < _SAME_ROAD))]


def _end_weights(network: Network, settings: TripSettings, room: float) -> Floats:
    """[3, segments] the weights of segments as inner ends, as entries and as exits."""
    classes = [segment.road_class for segment in network.segments]
    known = [*EDGE_WEIGHTS, *sorted(set(classes))]

    def by_class(defaults: dict[str, float], changes: dict[str, float]) -> Floats:
        table = defaults | {choose(name, known, "road class"): weight for name, weight in changes.items()}
        return np.array([table.get(name, 1.0) for name in classes])

    lengths = segment_lengths(network)
    is_entry = np.array([segment.is_entry for segment in network.segments], bool)
    is_exit = np.array([segment.is_exit for segment in network.segments], bool)
    inside = (lengths >= room) & ~is_entry & ~is_exit & ~_on_roundabout(network, lengths)
    edge = by_class(EDGE_WEIGHTS, settings.edge_weights)
    inner = by_class(INNER_WEIGHTS, settings.inner_weights) * lengths
    return np.array([inner * inside, edge * is_entry, edge * is_exit])


def _on_roundabout(network: Network, lengths: Floats) -> NDArray[np.bool_]:
    """Segments of a ring of short links that circulates with priority all the way round."""
    import networkx as nx

    stops = {conflict.minor for conflict in network.conflicts} | set(network.heads)
    circulating = (Turn.STRAIGHT, Turn.LEFT if network.driving_side == "right" else Turn.RIGHT)
    graph = nx.DiGraph(
        network.segments_of(connection)
        for index, connection in enumerate(network.connections)
        if index not in stops
        and connection.turn in circulating
        and network.lanes[connection.to_lane].length <= _ROUNDABOUT_ARC
    )
    found = np.zeros(len(lengths), bool)
    found[[link for ring in nx.strongly_connected_components(graph) if len(ring) > 1 for link in ring]] = True
    return found
