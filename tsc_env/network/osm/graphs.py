"""Turns an osmnx graph back into ways and nodes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import count
from typing import Any
from xml.etree.ElementTree import ParseError

from tsc_env.errors import InputError
from tsc_env.network.osm.access import CAR_KEYS, as_road, parse_access
from tsc_env.network.osm.extract import Collector, Extract, Way


def read_graphml(data: bytes) -> Extract:
    import networkx
    import osmnx

    text = data.decode(json.detect_encoding(data))  # UTF-8 or UTF-16, with or without a byte-order mark
    if "<!ENTITY" in text:
        raise InputError("it declares XML entities, which GraphML files never do")
    try:
        return read_graph(osmnx.load_graphml(graphml_str=text))
    except (ParseError, networkx.NetworkXError) as error:
        raise InputError(f"it is cut off or damaged ({error})") from None


def read_graph(graph: Any) -> Extract:
    """Each edge becomes a way, and a pair of opposite edges one two-way way."""
    import pyproj

    if "crs" not in graph.graph or not graph.is_directed():
        raise InputError("it is not a directed osmnx graph with a `crs`")
    to_degrees = pyproj.Transformer.from_crs(graph.graph["crs"], "EPSG:4326", always_xy=True).transform
    collector = Collector()
    for node, data in graph.nodes(data=True):
        collector.node(int(node), *to_degrees(data["x"], data["y"]), _tags(data))
    spare_ids = count(min([0, *map(int, graph.nodes)]) - 1, -1)
    ways = []
    for start, end, data in sorted(graph.edges(data=True), key=lambda edge: (edge[:2], _way_id(edge[2]))):
        if not (tags := as_road(_tags(data))):
            continue
        one_way = tags.get("oneway") in ("True", "yes", "-1")  # osmnx has already turned the -1 round
        if not one_way and _is_second_of_pair(graph, start, end, data):
            continue
        inner = list(data["geometry"].coords)[1:-1] if "geometry" in data else []
        ids = [next(spare_ids) for _ in inner]
        for id, point in zip(ids, inner, strict=True):
            longitude, latitude = to_degrees(*point[:2])
            collector.node(id, longitude, latitude, {})
        tags = {**tags, "oneway": "yes" if one_way else "no"}
        ways.append(Way(_way_id(data), (int(start), *ids, int(end)), tags))
    for index, way in enumerate(ways):  # by position, as edges share the ids of the ways they came from
        collector.way(index, way.nodes, way.tags)
    nodes = collector.extract()
    return Extract(nodes.points, ways, nodes.node_tags)


def _is_second_of_pair(graph: Any, start: int, end: int, data: Mapping[str, Any]) -> bool:
    """Of the two edges of a two-way street, the one that runs as the way was drawn is kept."""
    if not graph.has_edge(end, start):
        return False
    against = data.get("reversed")
    return against if isinstance(against, bool) else start > end


def _way_id(data: Mapping[str, Any]) -> int:
    osmid = data.get("osmid", 0)
    return int(min(osmid) if isinstance(osmid, list) else osmid)


def _tags(data: Mapping[str, Any]) -> dict[str, str]:
    return {
        key: _one_of(key, list(map(str, value))) if isinstance(value, list) else str(value)
        for key, value in data.items()
        if key != "geometry" and str(value) not in ("None", "nan", "[]")
    }


def _one_of(key: str, values: list[str]) -> str:
    """Where simplification has listed the values of several ways, one stands for all. A closure wins."""
    closing = [value for value in values if parse_access(value) is False]
    return min(closing if closing and key.partition(":")[0] in CAR_KEYS else values)
