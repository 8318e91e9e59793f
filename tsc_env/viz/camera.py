"""What can be seen of a run: where each vehicle's body is, and what each signal shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.network.model import Connection, Lane
from tsc_env.network.tracks import build_tracks
from tsc_env.scenario import Scenario
from tsc_env.traffic.rows import Sight


class Outlines(NamedTuple):
    """Those on the road."""

    row: NDArray  # [vehicles] of the traffic
    trip: NDArray  # [vehicles]
    front: NDArray  # [vehicles, 2] m, the middle of the bumper
    rear: NDArray  # [vehicles, 2] m
    length: NDArray  # [vehicles] m
    speed: NDArray  # [vehicles] m/s


class Moment(NamedTuple):
    time: float  # s
    vehicles: Outlines
    aspects: NDArray  # [heads] Aspect, for each signal's connections in turn
    standing: int  # on the road, below the stopped speed
    waiting: int  # to enter


class Camera:
    """Takes moments of one scenario's runs."""

    def __init__(self, scenario: Scenario) -> None:
        network, self._model = scenario.network, scenario.model
        tracks = build_tracks(network, min(kind.length for kind in scenario.demand.vehicle_types))
        self._nowhere = tracks.nowhere

        # All shapes lie along one axis, in metres as driven, so that one interpolation places every vehicle.
        parts: list[Lane | Connection] = [*network.lanes, *network.connections]
        lengths = np.array([part.length for part in parts])
        starts = np.cumsum(lengths + 1) - lengths
        along = [np.cumsum([0, *np.hypot(*np.diff(part.shape, axis=0).T) + 1e-9]) for part in parts]
        placed = zip(along, lengths, starts, strict=True)
        self._axis = np.concatenate([a / a[-1] * length + start for a, length, start in placed])
        self._points = np.concatenate([part.shape for part in parts])
        on_lane = tracks.connection < 0
        part = np.where(on_lane, np.arange(tracks.nowhere + 1), tracks.connection + len(network.lanes))
        self._length = tracks.length[:-1]
        self._start = starts[part[:-1]] + tracks.start[:-1]
        first = np.array([p.shape[1] - p.shape[0] for p in parts])[part[:-1]]
        self._heading = first / np.maximum(np.hypot(*first.T), 1e-9)[:, None]

    def __call__(self, sight: Sight) -> Moment:
        traffic = sight.traffic
        assert traffic.trail is not None
        row = np.flatnonzero(np.asarray(traffic.on_road) & (traffic.track != self._nowhere))

        def of(values: Array | NDArray) -> NDArray:
            return np.asarray(values)[..., row]

        track, position = of(traffic.track), of(traffic.position)
        length, speed = of(traffic.length), of(traffic.speed)
        front = self._point(track, position)
        rear = self._point(*self._behind(track, position - length, of(traffic.trail)))
        return Moment(
            time=round(int(traffic.tick) * self._model.time_step, 6),
            vehicles=Outlines(row, of(traffic.trip), front, rear, length, speed),
            aspects=sight.aspects,
            standing=int((speed < self._model.stopped_speed).sum()),
            waiting=int(traffic.waiting.sum()),
        )

    def _behind(self, track: NDArray, position: NDArray, trail: NDArray) -> tuple[NDArray, NDArray]:
        """Follow a position before the track's start back over the tracks just left."""
        for earlier in trail:
            back = (position < 0) & (earlier != self._nowhere)
            track = np.where(back, earlier, track)
            position = position + back * self._length[track]
        return track, position

    def _point(self, track: NDArray, position: NDArray) -> NDArray:
        """A vehicle that has just entered sticks out beyond the start of its lane."""
        at = self._start[track] + np.clip(position, 0, self._length[track])
        points = np.stack([np.interp(at, self._axis, values) for values in self._points.T], -1)
        return points + np.minimum(position, 0)[:, None] * self._heading[track]
