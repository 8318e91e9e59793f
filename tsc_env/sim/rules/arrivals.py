"""Arrivals: each trip is drawn from the run's key and its own number, and depends on nothing else."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.sim.accounting import count
from tsc_env.sim.kernels.arrays import choose, once, repeat, take
from tsc_env.sim.rules.braking import SETBACK
from tsc_env.sim.state import Arrivals, Drivers, State, free_slots
from tsc_env.sim.tables.trips import NEVER, Departures, Poisson
from tsc_env.sim.world import World


class Draws(NamedTuple):
    """A trip's random numbers, uniform on (0, 1)."""

    headway: Array
    made: Array
    vehicle_type: Array
    lane: Array
    position: Array
    driver: Array  # [5]
    route: Array  # a whole number instead, since there are many routes to tell apart


def first_arrivals(world: World, key: Array) -> Arrivals:
    zero = jnp.int32(0)
    start = Arrivals(jax.random.key_data(key), zero - 1, zero, jnp.float32(0), jnp.bool_(False))
    return _next(world, start, _draws(start))


def offer_trips(world: World, state: State) -> State:
    """Put the trips that are due into free slots, at the back of their entry queues."""

    def due(state: State) -> Array:
        return state.arrivals.tick <= state.tick

    def offer(state: State) -> State:
        arrivals, draws = state.arrivals, _draws(state.arrivals)
        trip = _trip(world, arrivals, draws)
        made, free = due(state) & (draws.made < trip.chance), ~state.present
        slot = made & free & (jnp.arange(state.capacity) == free.argmax())
        drivers, place, motion = choose(
            slot, _vehicle(world, state, trip, draws), (state.drivers, state.place, state.motion)
        )
        arrivals = choose(due(state), _next(world, arrivals, draws), arrivals)
        arrivals = arrivals._replace(
            overflowed=arrivals.overflowed | (made & ~free.any() & (state.tick < world.window_end))
        )
        state = count(world, state, offered=made)
        return state._replace(drivers=drivers, place=place, motion=motion, arrivals=arrivals)

    return repeat(due, offer, state)


def _draws(arrivals: Arrivals) -> Draws:
    key = jax.random.fold_in(jax.random.wrap_key_data(arrivals.key), arrivals.drawn + 1)
    bits = once(jax.random.bits(key, (11,), jnp.uint32))
    uniform = once(((bits >> 9).astype(jnp.float32) + 0.5) * 2.0**-23)
    return Draws._make([*uniform[:5], uniform[5:10], bits[10]])


def _next(world: World, arrivals: Arrivals, draws: Draws) -> Arrivals:
    schedule, drawn = world.schedule, arrivals.drawn + 1
    if isinstance(schedule, Departures):
        return arrivals._replace(drawn=drawn, tick=take(schedule.tick, drawn))
    later = jnp.minimum(arrivals.fraction + once(-jnp.log(draws.headway) * schedule.mean_headway), NEVER - 64)
    whole = jnp.floor(later)
    tick = jnp.minimum(arrivals.tick + whole.astype(jnp.int32), NEVER)
    return arrivals._replace(drawn=drawn, tick=tick, fraction=later - whole)


def _trip(world: World, arrivals: Arrivals, draws: Draws) -> Departures:
    """One row of a timetable. A rate that varies is the peak rate, thinned by chance."""
    schedule = world.schedule
    if not isinstance(schedule, Poisson):
        return jax.tree.map(lambda column: take(column, arrivals.drawn), schedule)
    period = (schedule.period_start <= arrivals.tick).sum() - 1
    draw = ((draws.route >> 8 | draws.route << 24) % schedule.span.astype(jnp.uint32)).astype(jnp.int32)
    route = jnp.searchsorted(schedule.weight, period * schedule.span + draw, side="right")
    route = route - period * len(schedule.starts_inside)
    inside = take(schedule.starts_inside, route)
    return Departures(
        tick=arrivals.tick,
        route=route,
        vehicle_type=(world.fleet.share[:-1] <= draws.vehicle_type).sum(),
        lane=-1,
        position=jnp.where(inside, jnp.inf, -1),
        speed=jnp.where(inside, 0, jnp.inf),
        chance=take(schedule.chance, period),
    )


def _vehicle(world: World, state: State, trip: Departures, draws: Draws) -> tuple:
    """The new trip's drivers, place and motion, each to be written to its slot."""
    length, min_gap, acceleration, braking, emergency, max_speed = take(world.fleet.body, trip.vehicle_type)
    mean, deviation, low, high = take(world.fleet.drivers, trip.vehicle_type)
    spread = once(deviation * jax.scipy.special.ndtri(draws.driver))
    speed_factor, headway, reaction, eagerness, firmness = once(jnp.clip(mean + spread, low, high))
    acceleration, braking = acceleration * eagerness, jnp.minimum(braking * firmness, emergency)

    origins = world.roads.origins
    choice = (draws.lane * take(origins.choices, trip.route)).astype(jnp.int32)
    lane = jnp.where(trip.lane < 0, origins.lanes[trip.route, choice], trip.lane)
    waypoint = take(origins.waypoint, trip.route) + lane
    view_index = take(world.roads.views.of_waypoint, waypoint)
    view = world.view(view_index)
    furthest = jnp.maximum(view.length - SETBACK, view.length / 2)
    nearest = jnp.minimum(length, furthest)
    anywhere = jnp.isinf(trip.position)
    position = jnp.where(trip.position < 0, nearest, jnp.minimum(trip.position, furthest))
    position = jnp.where(anywhere, nearest + once(draws.position * (furthest - nearest)), position)
    # Whatever lies at the first gate, the driver can stop for it.
    stoppable = jnp.sqrt(
        2 * braking * jnp.maximum(jnp.minimum(view.gate_at[0], view.reach) - position - SETBACK, 0)
    )
    speed = jnp.minimum(
        jnp.minimum(trip.speed, stoppable), jnp.minimum(speed_factor * view.speed_limit, max_speed)
    )

    queue = state.waiting & (world.track(state.place.view) == view.track) & ~anywhere
    queue = jnp.where(queue, state.drivers.trip, -1)
    closing = 0.5 * jax.lax.rsqrt(acceleration * braking)
    drivers = Drivers(
        *(state.arrivals.drawn, length, min_gap, acceleration, braking, emergency, closing, max_speed),
        *(speed_factor, headway, reaction, queue.argmax(), jnp.where(queue.max() < 0, -2, queue.max())),
    )
    _, place, motion = free_slots(1, world.sizes.trail, world.nowhere)
    place = place._replace(waypoint=waypoint, view=view_index, position=position)
    return once((drivers, place, motion._replace(speed=speed, since=state.tick, changed=state.tick)))
