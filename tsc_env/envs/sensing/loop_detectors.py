"""The signals' own actuated programs as arrays, and what their loop detectors report."""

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
from tsc_env.sim.state import State
from tsc_env.sim.world import RoadTables, World

LONG_AGO = 1 << 20  # tenths of a second: longer than any green or gap


class Rings(NamedTuple, Generic[Values]):
    """As `Actuation` and `RingPhase` describe them, in tenths of a second."""

    places: Values  # [2, agents] phases in each ring; 0 where the plan has fixed times
    min_green: Values  # [2, places, agents], as are the next five
    max_green: Values
    passage: Values
    recall: Values
    side: Values
    force_off: Values  # -1 for none
    pairs: Values  # [phases, 2, agents] -1 for padding
    cycle: Values  # [agents] 1 where it is not coordinated
    offset: Values  # [agents]


class Loops(NamedTuple, Generic[Values]):
    """Both are [tracks, 2 * places] m before the track's stop line, and -1 for a phase with no loop there."""

    near: Values
    far: Values


def build_rings(
    network: Network, roads: RoadTables
) -> tuple[Rings[NDArray], Loops[NDArray]] | tuple[None, None]:
    signals = network.signals
    actuated = {agent: signal.actuation for agent, signal in enumerate(signals) if signal.actuation}
    if not actuated:
        return None, None

    def tenths(seconds: float | None) -> int:
        return -1 if seconds is None else round(min(seconds / TENTH, LONG_AGO))

    most = max(len(ring) for actuation in actuated.values() for ring in actuation.rings)
    places, clocks = np.zeros((2, len(signals)), np.int32), np.ones((2, len(signals)), np.int32)
    timers = np.zeros((6, 2, most, len(signals)), np.int32)
    pairs = np.full((max(len(signal.phases) for signal in signals), 2, len(signals)), -1, np.int32)
    loops = np.full((2, len(roads.length), 2, most), -1, np.float32)
    first_track = np.asarray(roads.first_track)
    for agent, actuation in actuated.items():
        pairs[: len(actuation.pairs), :, agent] = actuation.pairs
        clocks[:, agent] = max(tenths(actuation.cycle), 1), tenths(actuation.offset)
        for ring, phases in enumerate(actuation.rings):
            places[ring, agent] = len(phases)
            for place, phase in enumerate(phases):
                limits = map(tenths, (phase.min_green, phase.max_green, phase.passage))
                timers[:, ring, place, agent] = *limits, phase.recall, phase.side, tenths(phase.force_off)
                for loop in phase.loops:
                    track = first_track[signals[agent].connections[loop.position]]
                    loops[:, track, ring, place] = loop.near, loop.far
    return Rings(*[places, *timers, pairs, *clocks]), Loops(*loops.reshape(2, len(roads.length), -1))


def vacant_for(world: World, loops: Loops, state: State) -> Array:
    """[agents, 2 * places] tenths since a vehicle that has yet to cross the line left each phase's loops."""
    views, place = world.roads.views, state.place
    line = take(views.stop_line, place.view)
    front = (take(views.stop_line_at, place.view) - place.position)[:, None]
    near, far = take(loops.near, line), take(loops.far, line)
    beyond = jnp.maximum(near - front - state.drivers.length[:, None], 0)
    tenths = beyond / (jnp.maximum(state.motion.speed, 1e-3)[:, None] * TENTH)
    tenths = jnp.where((front <= far) & (far >= 0), jnp.minimum(tenths, LONG_AGO), LONG_AGO).astype(jnp.int32)
    agent = jnp.where(state.motion.on_road & (tenths.min(1) < LONG_AGO), world.signal_at(line), -1)
    return scatter("min", jnp.full((len(world.plans.phases), tenths.shape[1]), LONG_AGO), agent, tenths)
