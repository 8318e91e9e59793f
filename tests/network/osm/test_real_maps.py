import gzip
import json
import random
from collections import defaultdict
from itertools import groupby, pairwise
from xml.etree import ElementTree

import numpy as np
import osmium
import pytest
from drawing import check_rules, contents

from tsc_env.network.osm import builder, load_network
from tsc_env.network.routing import Router

TEL_AVIV = (34.77, 32.06, 34.79, 32.08)


def check_accounts(network):
    for name in ("signal_nodes", "restrictions"):
        counts = dict(network.report[name])
        assert counts.pop("total") == sum(counts.values())


def test_every_junction_builds(data):
    networks = {path.stem.split("_")[0]: load_network(path) for path in (data / "junctions").iterdir()}
    for network in networks.values():
        check_rules(network)
        check_accounts(network)
    left = {name for name, network in networks.items() if network.driving_side == "left"}
    assert left == {"kingsway", "borough", "perth"}


def test_tel_aviv_is_the_same_from_every_format_and_order(data, tmp_path):
    xml = data / "tel_aviv/tel_aviv_2023-04-07.osm"
    (tmp_path / "map.gz").write_bytes(gzip.compress(xml.read_bytes(), 1))
    with osmium.SimpleWriter(tmp_path / "map.pbf") as writer:
        for element in osmium.FileProcessor(xml):
            writer.add(element)
    reply = json.loads(xml.with_suffix(".overpass.json").read_text())
    random.Random(0).shuffle(reply["elements"])
    (tmp_path / "map.json").write_text(json.dumps(reply))
    network = load_network(xml, bbox=TEL_AVIV)
    check_rules(network)
    assert sum(network.report["ways"].values()) == 903
    assert network.report["untrimmed_lane_km"] == pytest.approx(160, rel=0.1)
    for path in tmp_path.iterdir():
        assert contents(load_network(path, bbox=TEL_AVIV)) == contents(network)


def raw_restrictions(root):
    """(is_only, the ways of the turn) for each restriction that binds cars."""
    for relation in root.iter("relation"):
        tags = {tag.get("k"): tag.get("v") for tag in relation.iter("tag")}
        ways = defaultdict(list)
        for member in relation.iter("member"):
            ways[member.get("role"), member.get("type")].append(int(member.get("ref")))
        if "restriction" in tags and "motorcar" not in tags.get("except", "") and ways["from", "way"]:
            via = ways["via", "node"][0] if ways["via", "node"] else None
            yield (
                tags["restriction"],
                (*ways["from", "way"][:1], *ways["via", "way"], *ways["to", "way"][:1]),
                via,
            )


@pytest.mark.parametrize("city", ["de_heidelberg", "gb_newport", "us_portland"])
def test_no_route_makes_a_forbidden_turn(data, city, monkeypatch):
    """Each route is traced back to the map's nodes, through merged junctions too."""
    crossings, find = [], builder.find_movements
    monkeypatch.setattr(
        builder, "find_movements", lambda *given: crossings.extend(found := find(*given)) or found
    )
    path = data / f"cities/{city}_centre.osm.gz"
    network = load_network(path)
    check_rules(network)
    check_accounts(network)

    root = ElementTree.fromstring(gzip.decompress(path.read_bytes()))
    way_between = {}
    for way in root.iter("way"):
        if any(tag.get("k") == "highway" for tag in way.iter("tag")):
            nodes = [int(node.get("ref")) for node in way.iter("nd")]
            for pair in pairwise(nodes):
                way_between[pair] = way_between[pair[::-1]] = int(way.get("id"))
    mirror = np.conj if network.driving_side == "left" else np.asarray
    segment_at = {
        complex(*network.lanes[s.lanes[0]].shape[0]): index for index, s in enumerate(network.segments)
    }
    through = {
        tuple(segment_at[complex(mirror(road.lane(0)[0]))] for road in (each.source, each.target)): each.path
        for each in crossings
    }
    rules = defaultdict(list)
    for kind, ways, via in raw_restrictions(root):
        rules[ways[0]].append((kind, ways, via))

    ends = np.random.default_rng(0).integers(len(network.segments), size=(2, 1500))
    met = 0
    for route in Router(network).routes(*ends):
        pairs = [] if route is None else pairwise(route.tolist())
        links = [link for link, _ in groupby(link for pair in pairs for link in through[pair])]
        steps = [step for link in links for step in pairwise(link.nodes)]
        for index, step in enumerate(steps[:-1]):
            after = steps[index + 1]
            if min(*step, *after) < 0:  # the dead end at a barrier is a node of our own
                continue
            for kind, ways, via in rules[way_between[step]]:
                if via == step[1]:
                    met += 1
                    made = way_between[after] == ways[-1] and (
                        ways[0] != ways[-1] or "u_turn" not in kind or after == step[::-1]
                    )
                    assert made == kind.startswith("only_"), (kind, ways)
                elif via is None and way_between[after] == ways[1]:
                    driven = tuple(way for way, _ in groupby(map(way_between.get, steps[index:])))[
                        : len(ways)
                    ]
                    assert len(driven) < len(ways) or (driven == ways) == kind.startswith("only_"), (
                        kind,
                        ways,
                    )
    assert met > 500
