"""Which lane each driver considers: the one that the route demands, or else one to overtake in."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import FAR
from tsc_env.compute.fusion import computed_once
from tsc_env.compute.rounding import rounded
from tsc_env.sim.rules.braking import SETBACK
from tsc_env.sim.rules.gates import firm_stop
from tsc_env.sim.rules.receiving_space import FURTHEST_RUN_OUT
from tsc_env.sim.rules.right_of_way import Gates
from tsc_env.sim.state import State
from tsc_env.sim.tables.paths import PLANNING_DISTANCE
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

PRESSING = 80.0  # m before its lane stops serving the route, from which a driver is let in
QUICKEST_CHANGE = 1.0  # s from one change to the next, for a driver who is pressed to cross several lanes


class Wish(NamedTuple):
    """All are [slots]."""

    side: Array  # -1 towards the kerb, 1 towards the centre, or 0
    mandatory: Array  # the route demands it
    pressing: Array  # and does so soon


@computed_once
def lane_wishes(world: World, state: State, view: View, gates: Gates) -> Wish:
    motion, model = state.motion, world.model
    left = view.reach - state.place.position
    mandatory = (view.toward != 0) & (left < PLANNING_DISTANCE)
    mandatory &= jnp.where(view.toward < 0, view.kerb_until, view.centre_until) > -FAR
    side = jnp.where(mandatory, view.toward, _side_by_choice(state, view, gates))
    pressing = motion.on_road & mandatory & (left < PRESSING)
    since = rounded((state.tick - motion.changed_at) * model.time_step) + 1e-4  # s, with slack for rounding
    rested = (since >= model.lane_change_cooldown) | (pressing & (since >= QUICKEST_CHANGE))
    able = motion.on_road & rested & _in_time(world, state, view)
    return Wish(side=side * able, mandatory=mandatory, pressing=pressing & able)


def is_stuck(world: World, state: State, view: View) -> Array:
    """Out of patience at the end of the wrong lane, as are two drivers who each need the other's."""
    at_end = (view.reach <= view.length) & (view.length - state.place.position < 2 * SETBACK)
    waited = state.motion.stopped_for * world.model.time_step
    return state.motion.on_road & at_end & (waited >= world.model.patience)


def _side_by_choice(state: State, view: View, gates: Gates) -> Array:
    position = state.place.position
    clear_of_junction = position >= state.drivers.length
    # With a queue ahead, the new lane must serve the route to the end. Otherwise drivers would pass the
    # queue in a turn lane, and then block that lane.
    must_serve_to = jnp.where(gates.room < FURTHEST_RUN_OUT, FAR / 2, position)
    kerb = clear_of_junction & (must_serve_to < view.kerb_until)
    centre = clear_of_junction & (must_serve_to < view.centre_until)
    # In a middle lane, a driver looks to each side in turn.
    centre &= ~kerb | (state.tick & 1 == 1)
    return jnp.where(centre, 1, jnp.where(kerb, -1, 0))


def _in_time(world: World, state: State, view: View) -> Array:
    """Whether a driver who changed lanes now could still stop at the new lane's end."""
    stop, position = firm_stop(world, state), state.place.position
    # A firm stop includes one tick's travel, which is long at a coarse step. A driver whose lane ends here is
    # braking already, and needs no such allowance. Any other needs it to stop for the new lane's gate.
    prompt_stop = stop - rounded(state.motion.speed * (2 * world.model.extra_lag))
    brakes_anyway = view.reach <= view.length
    return (prompt_stop < view.length - position) & (brakes_anyway | (stop < view.gate_at[0] - position))
