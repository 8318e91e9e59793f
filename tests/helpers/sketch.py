"""Small networks written as lists of roads, for tests of routing and demand."""

from dataclasses import replace

import numpy as np

from tsc_env.network.model import Connection, Lane, Network, Segment, Turn


def sketch(lengths, moves, *, entries=(), exits=(), classes=None, access=None, **fields):
    """One-lane segments, driven at 10 m/s, joined by moves (from, to) or (from, to, turn) of 1 s each."""
    shape = np.array([[0.0, 0.0], [1.0, 0.0]])
    segments, lanes = [], []
    for index, length in enumerate(lengths):
        road_class = (classes or {}).get(index, "residential")
        segments.append(Segment(f"s{index}", (index,), road_class, "", index in entries, index in exits))
        lane = Lane(index, length, 10.0, shape)
        lanes.append(replace(lane, access=(access or {}).get(index, lane.access)))
    connections = [Connection(a, b, 10.0, 10.0, shape, (*turn, Turn.STRAIGHT)[0], a) for a, b, *turn in moves]
    fields = {"conflicts": (), "signals": ()} | fields
    return Network(tuple(segments), tuple(lanes), tuple(connections), **fields)


# Ways 1 to 4 run from a signal at 34.78 E, 32.07 N to the north, east, south and west.
CROSSROADS = (
    '<osm version="0.6"><node id="9" lon="34.78" lat="32.07"><tag k="highway" v="traffic_signals"/></node>'
    + "".join(
        f'<node id="{arm}" lon="{34.78 + east:.4f}" lat="{32.07 + north:.4f}"/>'
        for arm, (east, north) in enumerate([(0, 0.002), (0.002, 0), (0, -0.002), (-0.002, 0)], 1)
    )
    + "".join(
        f'<way id="{arm}"><nd ref="9"/><nd ref="{arm}"/><tag k="highway" v="primary"/></way>'
        for arm in range(1, 5)
    )
    + "</osm>"
)
