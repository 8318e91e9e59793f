"""Moving along: the state after a tick's travel."""

from __future__ import annotations

import jax.numpy as jnp

from tsc_env.compute.arrays import NOBODY, total
from tsc_env.compute.fusion import stage
from tsc_env.sim.accounting import count
from tsc_env.sim.kernels.leaders import Leader
from tsc_env.sim.kernels.track_changes import change_tracks
from tsc_env.sim.rules.braking import SETBACK, must_stop_within
from tsc_env.sim.rules.integration import integrate
from tsc_env.sim.rules.lane_change import Moves
from tsc_env.sim.rules.receiving_space import run_out
from tsc_env.sim.rules.right_of_way import Gates
from tsc_env.sim.state import Motion, State
from tsc_env.sim.tables.views import View
from tsc_env.sim.trip_sums import Driven, accumulate
from tsc_env.sim.world import World


@stage
def drive(world: World, state: State, view: View, leader: Leader, gates: Gates, moves: Moves) -> State:
    model, motion, on_road = world.model, state.motion, state.motion.on_road
    speed, travel, free_for = integrate(world, state, view, leader, gates, moves)
    stopped = speed < model.stopped_speed
    driven = Driven(
        seconds=model.time_step,
        travel=travel,
        speed_before=motion.speed,
        speed=speed,
        desired_speed=state.drivers.desired_speed(view.speed_limit),
        just_entered=motion.since == state.tick,
    )
    state = count(world, state, halted=total(driven.waiting & on_road))
    motion = Motion(
        on_road=on_road | moves.enters,
        speed=jnp.where(on_road, speed, jnp.where(moves.enters, moves.entry_speed, motion.speed)),
        since=jnp.where(moves.enters, state.tick + 1, motion.since),
        stopped_for=jnp.where(on_road & stopped, motion.stopped_for + 1, 0),
        free_for=free_for,
        changed_at=jnp.where(moves.side != 0, state.tick, motion.changed_at),
        run_out=run_out(gates.room, must_stop_within(state, view, gates) - SETBACK, stopped),
        stopping_for=jnp.where(on_road, gates.stopping_for, -1),
        giving_way=on_road & gates.giving_way,
        at_gate_for=gates.at_gate_for,
        gap_wait=gates.gap_wait,
        blocked_for=gates.blocked_for,
        stopped_at=jnp.where(on_road & stopped, state.tick, motion.stopped_at),
        waits_for=jnp.where(on_road, gates.waits_for, NOBODY),
        acceleration=jnp.where(on_road, (speed - motion.speed) * (1 / model.time_step), 0),
        sums=accumulate(motion.sums, driven, on_road & (state.tick < world.window_end)),
        notes=motion.notes,
    )
    committed = jnp.where(on_road & (moves.side == 0), gates.committed, 0)
    place = state.place._replace(position=state.place.position + travel, committed=committed)
    passes = (place.position >= view.length) | moves.cuts_in
    return state._replace(place=change_tracks(world, place, view, moves.side, passes), motion=motion)
