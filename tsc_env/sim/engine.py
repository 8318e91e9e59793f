"""The simulator as an engine: it takes switching times, and gives traffic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tsc_env.compute.arrays import choose, take, when
from tsc_env.signals.switching import Switching, in_force
from tsc_env.sim.state import State
from tsc_env.sim.tick import tick
from tsc_env.sim.world import World
from tsc_env.traffic.rows import Traffic

T = TypeVar("T")


def advance(
    world: World,
    state: State,
    changes: Sequence[Switching],
    ticks: int,
    read: Callable[[Traffic, T], tuple[Array | None, T]],
    readings: T,
) -> tuple[State, T]:
    """The state after so many ticks, under these changes of the lights.

    At each reading of the detectors, `read` is shown the traffic. It gives the vehicles' new notes, and
    brings its own `readings` up to date.
    """

    def one_tick(_: Array | None, carry: tuple[State, T]) -> tuple[State, T]:
        state = tick(world, carry[0], in_force(world.clock, changes, carry[0].tick))
        due = state.tick % world.model.ticks_per_reading == 0

        def if_due(held: tuple[Array | None, T]) -> tuple[Array | None, T]:
            return choose(due, read(traffic_of(world, state), held[1]), held)

        notes, readings = when(due, if_due, (state.motion.notes, carry[1]))
        return state._replace(
            motion=state.motion._replace(notes=notes), crossed=state.crossed & ~due
        ), readings

    carry = state, readings
    return one_tick(None, carry) if ticks == 1 else lax.fori_loop(0, ticks, one_tick, carry)


@jax.jit
def traffic_of(world: World, state: State) -> Traffic:
    """Of one run. Under `jit`, a column that is not read costs nothing."""
    (drivers, place, motion), views = state.slots, world.roads.views
    by_view = views.track, views.stop_line, views.stop_line_at, views.on_approach
    track, stop_line, line_at, on_approach = (take(column, place.view) for column in by_view)
    on_detector = line_at - take(world.tracks.length, track) <= world.model.detector_length
    return Traffic(
        tick=state.tick,
        overflowed=state.overflowed,
        present=state.present,
        on_road=motion.on_road,
        trip=drivers.trip,
        route=drivers.route,
        offered=drivers.offered,
        entered=motion.since,
        type=drivers.vehicle_type,
        length=drivers.length,
        min_gap=drivers.min_gap,
        most_acceleration=drivers.acceleration,
        braking=drivers.braking,
        speed_factor=drivers.speed_factor,
        max_speed=drivers.max_speed,
        track=track,
        lane=jnp.where(track < world.lanes, track, -1),
        position=place.position,
        trail=place.trail,
        speed=motion.speed,
        acceleration=motion.acceleration,
        stopped_for=motion.stopped_for,
        delay=motion.sums["delay"],
        stop_line=stop_line,
        distance=line_at - place.position,
        on_approach=on_approach | on_detector,
        crossed=state.crossed,
        zones=state.zones,
        notes=motion.notes,
    )


def with_arrivals(state: State, **changes: Array) -> State:
    """From here on, trips are drawn from another `key`, given as data, or at another `rate`."""
    return state._replace(arrivals=state.arrivals._replace(**changes))


def arrival_rate(state: State) -> Array | None:
    """Vehicles/s, where each run has its own."""
    return state.arrivals.rate


def every_bit(state: State) -> list[bytes]:
    """Of one run, but for its zones' totals. It is equal for equal runs, even if their slots differ."""
    used = np.flatnonzero(state.present)
    order = used[np.argsort(state.drivers.trip[used])]
    vehicles = [part._asdict() for part in state.slots]
    del vehicles[0]["behind_slot"], vehicles[2]["waits_for"]  # these are slots
    vehicles = jax.tree.map(lambda values: values[..., order], vehicles)
    rest = state.tick, state.crossed, state.arrivals, state.ledger, state.tally
    return [values.tobytes() for values in jax.tree.leaves((vehicles, rest))]
