from itertools import pairwise, product

import numpy as np
import pytest
from sketch import sketch

from tsc_env.network import routing
from tsc_env.network.model import Access, Conflict, Turn
from tsc_env.network.routing import Router, TurnPenalties
from tsc_env.signals.model import Signal

DIAMOND = [(0, 1), (0, 2), (1, 3), (2, 3)]


def route(network, origin, destination, **options):
    [found] = Router(network, **options).routes([origin], [destination])
    return None if found is None else found.tolist()


@pytest.mark.parametrize(("side", "via"), [("right", 2), ("left", 1)])
def test_the_turn_across_traffic_costs_more(side, via):
    moves = [(0, 1, Turn.LEFT), (0, 2, Turn.RIGHT), (1, 3), (2, 3)]
    assert route(sketch([50] * 4, moves, driving_side=side), 0, 3) == [0, via, 3]


def test_a_free_turn_is_worth_no_detour():
    network = sketch([50, 50, 60, 50], [(0, 1, Turn.LEFT), (0, 2), (1, 3), (2, 3)])
    assert route(network, 0, 3) == [0, 2, 3]
    assert route(network, 0, 3, turn_penalties=TurnPenalties(far_side=0)) == [0, 1, 3]


def test_giving_way_costs_time_unless_signalled():
    conflicts = (Conflict(2, 3, (0, 1), (0, 1)),)
    assert route(sketch([50, 50, 60, 50], DIAMOND, conflicts=conflicts), 0, 3) == [0, 2, 3]
    signals = (Signal("a", (2, 3), (), (0, 0)),)
    assert route(sketch([50, 50, 60, 50], DIAMOND, conflicts=conflicts, signals=signals), 0, 3) == [0, 1, 3]


def test_cars_keep_out_of_bus_lanes():
    network = sketch([50, 50, 500, 50], DIAMOND, access={1: Access.BUS})
    assert route(network, 0, 3) == [0, 2, 3]
    assert route(network, 0, 3, access=Access.BUS) == [0, 1, 3]
    assert [route(network, *pair) for pair in [(0, 1), (1, 3), (1, 1), (2, 2)]] == [None, None, None, [2]]


def test_no_pairs_and_no_connections():
    assert Router(sketch([50], [])).routes([], []) == []
    assert route(sketch([50, 50], []), 0, 1) is None


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_trying_every_walk_under_overlapping_restrictions(seed, monkeypatch):
    monkeypatch.setattr(routing, "_CELLS_PER_SEARCH", 40)
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(20, 100, 6)
    onward = {a: rng.choice(6, 2, replace=False).tolist() for a in range(6)}
    walks = [[(a,) for a in range(6)]]
    for _ in range(3):
        walks.append([(*walk, b) for walk in walks[-1] for b in onward[walk[-1]]])
    forbidden = tuple(walk for walk in walks[2] + walks[3] if rng.random() < 0.2)

    def allowed(walk):
        return not any(walk[i : i + len(path)] == path for path in forbidden for i in range(len(walk)))

    def cost(walk):
        return sum(lengths[segment] / 10 + 1 for segment in walk)

    best, frontier = {}, walks[0]
    for _ in range(11):
        for walk in frontier:
            best[walk[0], walk[-1]] = min(cost(walk), best.get((walk[0], walk[-1]), np.inf))
        frontier = [(*walk, b) for walk in frontier for b in onward[walk[-1]] if allowed((*walk[-3:], b))]

    network = sketch(lengths, [(a, b) for a in onward for b in onward[a]], forbidden_paths=forbidden)
    pairs = list(product(range(6), repeat=2))
    for pair, found in zip(pairs, Router(network).routes(*np.transpose(pairs)), strict=True):
        assert (found is not None) == (pair in best)
        if found is not None:
            assert (found[0], found[-1]) == pair
            assert allowed(tuple(found)) and all(b in onward[a] for a, b in pairwise(found))
            assert cost(found) == pytest.approx(best[pair])
