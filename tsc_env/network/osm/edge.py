"""Where the roads leave the map, as opposed to where they end."""

from __future__ import annotations

from collections.abc import Collection
from itertools import pairwise

import shapely

from tsc_env.network.osm.extract import Extract
from tsc_env.network.osm.streets import StreetGraph
from tsc_env.network.osm.tags import ROAD_CLASSES

MARGIN = 20.0  # m inside the outermost junctions that still counts as the edge


def edge_nodes(extract: Extract, graph: StreetGraph, outside: Collection[int]) -> set[int]:
    """Nodes beyond which the road goes on. `outside` are those beyond the box that the map was cut to."""
    cut = {
        node
        for way in extract.ways
        for pair in pairwise(way.nodes)
        if not all(node in extract.points for node in pair)
        for node in pair
    }
    junctions = [graph.points[node] for node in graph.at if graph.degree(node) > 2]
    core = shapely.MultiPoint([(point.real, point.imag) for point in junctions]).convex_hull.buffer(-MARGIN)
    shapely.prepare(core)
    edge = set()
    for node, streets in graph.at.items():
        tags, point = extract.node_tags.get(node, {}), graph.points[node]
        if tags.get("noexit") == "yes" or tags.get("highway") in ("turning_circle", "turning_loop"):
            continue
        is_main_road = ROAD_CLASSES[streets[0].road_class].rank > ROAD_CLASSES["unclassified"].rank
        is_outlying = not shapely.contains_xy(core, point.real, point.imag)
        if node in cut or node in outside or is_outlying or (len(streets) == 1 and is_main_road):
            edge.add(node)
    return edge
