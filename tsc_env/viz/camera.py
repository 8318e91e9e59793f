"""What can be seen of a state: where each vehicle's body is, and what each signal shows."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.network.model import Connection, Lane
from tsc_env.network.tracks import build_tracks
from tsc_env.signals.model import Aspect
from tsc_env.sim.kernels.lights import lights_at
from tsc_env.sim.rules.signals import signal_states
from tsc_env.sim.tables.lights import Light
from tsc_env.viz.scenery import controlled

if TYPE_CHECKING:
    from tsc_env.scenario import Scenario
    from tsc_env.sim.state import State
    from tsc_env.sim.world import World

_ASPECTS = {
    Light.YELLOW: Aspect.YELLOW,
    Light.YELLOW_PROTECTED: Aspect.YELLOW,
    Light.GIVE_WAY: Aspect.PERMITTED,
    Light.PROTECTED: Aspect.PROTECTED,
}
ASPECT_OF_LIGHT = np.array([_ASPECTS.get(light, Aspect.RED) for light in sorted(Light)], np.uint8)


class Outlines(NamedTuple):
    """Those on the road."""

    slot: NDArray  # [vehicles] in the state's arrays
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
    """Takes moments of one scenario's states."""

    def __init__(self, scenario: Scenario) -> None:
        network, self._model = scenario.network, scenario.model
        tracks = build_tracks(network, min(kind.length for kind in scenario.demand.vehicle_types))
        self._nowhere = tracks.nowhere
        self._stop_lines = tracks.first[controlled(network)]

        # All shapes lie along one axis, in metres as driven, so that one interpolation places every vehicle.
        parts: list[Lane | Connection] = [*network.lanes, *network.connections]
        lengths = np.array([part.length for part in parts])
        starts = np.cumsum(lengths + 1) - lengths
        along = [np.cumsum([0, *np.hypot(*np.diff(part.shape, axis=0).T) + 1e-9]) for part in parts]
        self._axis = np.concatenate(
            [a / a[-1] * n + s for a, n, s in zip(along, lengths, starts, strict=True)]
        )
        self._points = np.concatenate([part.shape for part in parts])
        part = np.where(
            tracks.connection < 0, np.arange(tracks.nowhere + 1), tracks.connection + len(network.lanes)
        )
        self._length = tracks.length[:-1]
        self._start = starts[part[:-1]] + tracks.start[:-1]
        first = np.array([p.shape[1] - p.shape[0] for p in parts])[part[:-1]]
        self._heading = first / np.maximum(np.hypot(*first.T), 1e-9)[:, None]

    def __call__(self, world: World, state: State) -> Moment:
        if np.ndim(state.tick):
            raise ValueError("this state holds a batch of runs; pick one to draw")
        track, lights = jax.device_get(_look_up(world, state, self._stop_lines))
        slot = np.flatnonzero(np.asarray(state.motion.on_road) & (track != self._nowhere))

        def of(values: Array | NDArray) -> NDArray:
            return np.asarray(values)[..., slot]

        track, position, length = of(track), of(state.place.position), of(state.drivers.length)
        front = self._point(track, position)
        rear = self._point(*self._behind(track, position - length, of(state.place.trail)))
        speed = of(state.motion.speed)
        return Moment(
            time=round(int(state.tick) * self._model.time_step, 6),
            vehicles=Outlines(slot, of(state.drivers.trip), front, rear, length, speed),
            aspects=ASPECT_OF_LIGHT[lights],
            standing=int((speed < self._model.stopped_speed).sum()),
            waiting=int((np.asarray(state.place.waypoint) > 0).sum()) - len(slot),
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


@jax.jit
def _look_up(world: World, state: State, stop_lines: Array) -> tuple[Array, Array]:
    lights, _ = lights_at(world, signal_states(world, state), world.roads.lights.head[stop_lines])
    return world.track(state.place.view), lights
