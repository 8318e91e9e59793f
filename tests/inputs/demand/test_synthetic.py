from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from sketch import sketch

from tsc_env.errors import InputError
from tsc_env.inputs.demand import synthetic as module
from tsc_env.inputs.demand.synthetic import Mix, TripSettings, random_demand
from tsc_env.network import generated
from tsc_env.network.model import Access, Conflict, Turn
from tsc_env.network.osm import load_network

EVEN_MIX = TripSettings(mix=Mix(1, 1, 1, 1))


def chances(demand):
    """The chance of each (origin, destination)."""
    paths = map(demand.routes.path, range(len(demand.routes)))
    return {(p[0], p[-1]): w for p, w in zip(paths, demand.arrivals.weights[0], strict=True)}


def totals(demand, group):
    found = Counter()
    for pair, chance in chances(demand).items():
        found[group(*pair)] += chance
    return dict(found)


def road(lengths, **options):
    """A one-way road from an entry to an exit."""
    return sketch(
        lengths, list(pairwise(range(len(lengths)))), entries=[0], exits=[len(lengths) - 1], **options
    )


@pytest.fixture(scope="module")
def grid():
    return generated.grid(rows=4, columns=4, lanes=1)


def test_few_pairs_get_exact_weights():
    demand = random_demand(road([100, 1000, 3000, 1000, 100], classes={3: "primary"}))
    # Inner weights are 1, 3 and 2 x 1 km, and the products of connected pairs sum to 11.
    inner = {1: 1 / 6, 2: 3 / 6, 3: 2 / 6}
    expected = {(1, 2): 0.55 * 3 / 11, (1, 3): 0.55 * 2 / 11, (2, 3): 0.55 * 6 / 11, (0, 4): 0.05}
    expected |= {pair: 0.2 * share for s, share in inner.items() for pair in ((0, s), (s, 4))}
    assert chances(demand) == pytest.approx(expected)
    assert demand.arrivals.starts_inside.tolist() == [origin != 0 for origin, _ in chances(demand)]


def test_a_kind_that_cannot_be_offered_gives_its_share_to_the_others():
    assert chances(random_demand(road([1000] * 3))) == pytest.approx(
        {(0, 1): 4 / 9, (1, 2): 4 / 9, (0, 2): 1 / 9}
    )


def test_a_map_of_a_junction_or_two_has_through_trips_unless_a_mix_is_given():
    assert set(chances(random_demand(road([100, 999, 100])))) == {(0, 2)}
    assert len(random_demand(road([100, 999, 100]), settings=EVEN_MIX).routes) == 3
    assert set(chances(random_demand(sketch([50, 50], [(0, 1)])))) == {(0, 1)}  # it has no edge


def test_entries_are_weighted_by_class():
    network = sketch([50, 900, 50], [(0, 2), (1, 2)], entries=[0, 1], exits=[2], classes={0: "primary"})
    assert chances(random_demand(network)) == pytest.approx({(0, 2): 8 / 9, (1, 2): 1 / 9})
    even = TripSettings(edge_weights={"residential": 8})
    assert chances(random_demand(network, settings=even)) == pytest.approx({(0, 2): 0.5, (1, 2): 0.5})
    with pytest.raises(InputError, match="Did you mean 'primary'"):
        random_demand(network, settings=TripSettings(edge_weights={"primry": 1}))


def test_no_trip_ends_on_a_motorway_or_where_a_truck_does_not_fit():
    network = road([100, 19, 100, 100, 20, 100], classes={2: "motorway", 3: "trunk_link"})
    assert set(chances(random_demand(network, settings=EVEN_MIX))) == {(0, 4), (4, 5), (0, 5)}


@pytest.mark.parametrize(("conflicts", "on_ring"), [((), False), ((Conflict(3, 0, (0, 1), (0, 1)),), True)])
def test_no_trip_ends_on_a_ring_with_priority(conflicts, on_ring):
    moves = [(0, 1, Turn.RIGHT), (1, 2), (2, 3, Turn.LEFT), (3, 1), (2, 4, Turn.RIGHT)]
    demand = random_demand(
        sketch([40] * 5, moves, entries=[0], exits=[4], conflicts=conflicts), settings=EVEN_MIX
    )
    assert ((0, 2) in chances(demand)) == on_ring


@pytest.mark.parametrize(
    "network", [sketch([50, 50], []), road([50] * 3, access=dict.fromkeys(range(3), Access.BUS))]
)
def test_refuses_a_network_without_trips(network):
    with pytest.raises(InputError, match="allows no trips"):
        random_demand(network)


def test_one_junction_has_twelve_equal_through_movements():
    demand = random_demand(generated.intersection())
    assert list(chances(demand).values()) == pytest.approx([1 / 12] * 12)
    assert not demand.arrivals.starts_inside.any()


def test_through_trips_do_not_go_round_the_block_to_leave_as_they_came(grid):
    demand = random_demand(grid, settings=TripSettings(mix=Mix(0, 0, 0, 1)))
    assert len(demand.routes) == 16 * 15


@pytest.mark.parametrize("max_origins", [2000, 12])
def test_a_sample_keeps_the_kinds_exact_and_the_traffic_close(grid, max_origins, monkeypatch):
    def mean_steps(demand):
        return np.diff(demand.routes.starts) @ demand.arrivals.weights[0]

    exact = random_demand(grid)
    monkeypatch.setattr(module, "MAX_ORIGINS", max_origins)
    settings = TripSettings(pool_size=1000)
    sample = random_demand(grid, settings=settings)
    assert len(sample.routes) < 1100 < len(exact.routes)
    assert len({origin for origin, _ in chances(sample)}) <= 4 * max_origins
    kinds = totals(sample, lambda o, d: (grid.segments[o].is_entry, grid.segments[d].is_exit))
    assert kinds == pytest.approx({(0, 0): 0.55, (1, 0): 0.2, (0, 1): 0.2, (1, 1): 0.05})
    assert mean_steps(sample) == pytest.approx(mean_steps(exact), rel=0.05)
    if max_origins == 2000:
        assert totals(sample, lambda o, d: o) == pytest.approx(totals(exact, lambda o, d: o))
    assert chances(random_demand(grid, 0.7, settings)) == chances(sample)


def test_routes_in_a_city_follow_its_connections_and_restrictions(data):
    network = load_network(data / "cities/us_portland_centre.osm.gz")
    settings = TripSettings(pool_size=3000)
    free = random_demand(network, settings=settings).routes
    busy = [tuple(free.path(route)[1:5].tolist()) for route in range(0, len(free), 50)]
    network = replace(network, forbidden_paths=tuple(path for path in busy if len(path) == 4))
    routes = random_demand(network, settings=settings).routes
    moves = {
        (network.lanes[c.from_lane].segment, network.lanes[c.to_lane].segment) for c in network.connections
    }
    paths = [routes.path(route).tolist() for route in range(len(routes))]
    assert len(paths) > 2000 and all(moves.issuperset(pairwise(path)) for path in paths)
    text = "|".join(f" {' '.join(map(str, path))} " for path in paths)
    assert network.forbidden_paths
    assert not any(f" {' '.join(map(str, path))} " in text for path in network.forbidden_paths)
