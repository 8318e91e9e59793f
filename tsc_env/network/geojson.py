"""A network as GeoJSON: in longitude and latitude where it lies on the Earth, and otherwise in metres."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsc_env.network.model import Network, converter
from tsc_env.network.short_links import described, find_short_links, shapes

VERSION = 1


def to_geojson(network: Network) -> dict[str, Any]:
    coordinates = converter(network.projection)

    def feature(kind: str, geometry: str, points: ArrayLike, **properties: Any) -> dict[str, Any]:
        return {
            "type": "Feature",
            "geometry": {"type": geometry, "coordinates": coordinates(points)},
            "properties": {"kind": kind} | {k: np.asarray(v).tolist() for k, v in properties.items()},
        }

    agents = {c: f"signal_{n}" for n, signal in enumerate(network.signals) for c in signal.connections}
    lanes = [
        feature(
            "lane",
            "LineString",
            lane.shape,
            lane=index,
            segment=network.segments[lane.segment].id,
            name=network.segments[lane.segment].name,
            road_class=network.segments[lane.segment].road_class,
            osm_way=lane.osm_way,
            length=lane.length,
            speed_limit=lane.speed_limit,
        )
        for index, lane in enumerate(network.lanes)
    ]
    connections = [
        feature(
            "connection",
            "LineString",
            connection.shape,
            from_lane=connection.from_lane,
            to_lane=connection.to_lane,
            from_way=network.lanes[connection.from_lane].osm_way,
            to_way=network.lanes[connection.to_lane].osm_way,
            turn=connection.turn.name.lower(),
            agent=agents.get(index),
        )
        for index, connection in enumerate(network.connections)
    ]
    signals = [
        feature(
            "signal", "Point", signal.position, agent=f"signal_{n}", id=signal.id, phases=len(signal.phases)
        )
        for n, signal in enumerate(network.signals)
    ]
    links = find_short_links(network)
    short_links = [
        feature(
            "short_link",
            "LineString",
            np.concatenate(shapes(network, link)),
            agent=entry["signal"],
            next_agent=entry["next_signal"],
            name=", ".join(entry["along"]),
            from_name=", ".join(entry["from"]),
            to_name=", ".join(entry["to"]),
            room=entry["room_m"],
            cars=entry["cars"],
        )
        for link, entry in zip(links, described(network, links), strict=True)
    ]
    return {
        "type": "FeatureCollection",
        "version": VERSION,
        "units": "degrees" if network.projection else "metres",
        "attribution": network.attribution,
        "features": lanes + connections + signals + short_links,
    }
