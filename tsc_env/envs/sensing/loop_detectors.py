"""What the loop detectors of the signals' own actuated programs report."""

from __future__ import annotations

from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values, take
from tsc_env.compute.scatter import scatter
from tsc_env.network.model import Network
from tsc_env.signals.model import TENTH
from tsc_env.signals.tables import LONG_AGO, Rings
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site, TrackTable


class Loops(NamedTuple, Generic[Values]):
    """Both are [tracks, 2 * places] m before the track's stop line, and -1 for a phase with no loop there."""

    near: Values
    far: Values


def build_loops(network: Network, tracks: TrackTable, rings: Rings[NDArray]) -> Loops[NDArray]:
    loops = np.full((2, len(tracks.length), *rings.side.shape[:2]), -1, np.float32)
    first_track = np.asarray(tracks.first)
    for signal in network.signals:
        for ring, phases in enumerate(signal.actuation.rings if signal.actuation else ()):
            for place, phase in enumerate(phases):
                for loop in phase.loops:
                    track = first_track[signal.connections[loop.position]]
                    loops[:, track, ring, place] = loop.near, loop.far
    return Loops(*loops.reshape(2, len(tracks.length), -1))


def vacant_for(site: Site, loops: Loops, traffic: Traffic) -> Array:
    """[agents, 2 * places] tenths since a vehicle that has yet to cross the line left each phase's loops."""
    line, front = traffic.stop_line, traffic.distance[:, None]
    near, far = take(loops.near, line), take(loops.far, line)
    beyond = jnp.maximum(near - front - traffic.length[:, None], 0)
    tenths = beyond / (jnp.maximum(traffic.speed, 1e-3)[:, None] * TENTH)
    tenths = jnp.where((front <= far) & (far >= 0), jnp.minimum(tenths, LONG_AGO), LONG_AGO).astype(jnp.int32)
    agent = jnp.where(traffic.on_road & (tenths.min(1) < LONG_AGO), site.signal_at(line), -1)
    return scatter("min", jnp.full((site.signals, tenths.shape[1]), LONG_AGO), agent, tenths)
