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
