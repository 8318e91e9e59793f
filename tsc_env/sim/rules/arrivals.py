"""Arrivals: each trip is drawn from the run's key and its own number, and depends on nothing else."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.arrays import choose, repeat, take
from tsc_env.compute.fusion import computed_once, stage
from tsc_env.compute.random_keys import Use, key_for
from tsc_env.compute.rounding import rounded
from tsc_env.compute.sparse import write_slot
from tsc_env.sim.accounting import count
from tsc_env.sim.kernels.draws import Draws, draws_for, exponential, normal
from tsc_env.sim.rules.braking import SETBACK
from tsc_env.sim.rules.idm import closing_factor
from tsc_env.sim.rules.route_choice import fastest_option
from tsc_env.sim.state import Arrivals, Drivers, Slots, State, free_like
from tsc_env.sim.tables.trips import NEVER, Departures, Poisson
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

FIRST_IN_QUEUE = -2  # in place of the trip ahead. No slot holds this number: a free one holds -1


class Drawn(NamedTuple):
    trip: Departures  # as the demand states it
    made: Array  # whether it takes place
    vehicle: Slots  # what its slot is to hold
    following: Arrivals  # when the trip after it is due


def first_arrivals(world: World, key: Array) -> Arrivals:
    """Trip -1 is never made. Its draws say only when the first is due."""
    return Arrivals(
        key=jax.random.key_data(key),
        drawn=np.int32(-1),
        tick=np.int32(0),
        fraction=np.float32(0),
        overflowed=np.False_,
        rate=None if world.rates is None else _drawn_rate(world.rates, key),
    )


def _drawn_rate(rates: Array, key: Array) -> Array:
    low, high = rates
    return low + rounded(jax.random.uniform(key_for(key, Use.RATE)) * (high - low))


@stage
def offer_trips(world: World, state: State) -> State:
    """Put the trips that are due into free slots, at the back of their entry queues."""

    def due(state: State) -> Array:
        return state.arrivals.tick <= state.tick

    def offer(state: State) -> State:
        drawn = draw_trip(world, state)
        made, free = due(state) & drawn.made, ~state.present
        slots = write_slot(state.slots, free.argmax(), drawn.vehicle, made & free.any())
        arrivals = choose(due(state), drawn.following, state.arrivals)
        turned_away = made & ~free.any() & (state.tick < world.window_end)
        arrivals = arrivals._replace(overflowed=arrivals.overflowed | turned_away)
        state = count(world, state, offered=made)
        return state.with_slots(slots)._replace(arrivals=arrivals)

    return repeat(due, offer, state)


def draw_trip(world: World, state: State) -> Drawn:
    """The next trip, as it would be offered in this state."""
    arrivals, draws = state.arrivals, _draws(state.arrivals)
    trip = _trip(world, arrivals, draws)
    if world.rates is not None and arrivals.rate is not None:  # the schedule has the highest rate
        trip = trip._replace(chance=trip.chance * rounded(arrivals.rate / world.rates[1]))
    if world.choices and state.recent_speeds is not None:
        trip = trip._replace(route=fastest_option(world.choices, state.recent_speeds, trip.route))
    vehicle = _vehicle(world, state, trip, draws)
    made = (arrivals.drawn >= 0) & (draws.made < trip.chance)
    return Drawn(trip, made, vehicle, _next(world, arrivals, draws))


def _draws(arrivals: Arrivals) -> Draws:
    return draws_for(arrivals.key, arrivals.drawn + 1)


def _next(world: World, arrivals: Arrivals, draws: Draws) -> Arrivals:
    """When the next trip is due: by the timetable, or after the exponential headway of Poisson arrivals."""
    schedule, drawn = world.schedule, arrivals.drawn + 1
    if isinstance(schedule, Departures):
        return arrivals._replace(drawn=drawn, tick=take(schedule.tick, drawn))
    headway = rounded(exponential(draws.headway) * schedule.mean_headway)
    later = jnp.minimum(arrivals.fraction + headway, NEVER - 64)  # the largest float32 below NEVER
    whole = jnp.floor(later)
    tick = jnp.minimum(arrivals.tick + whole.astype(jnp.int32), NEVER)
    return arrivals._replace(drawn=drawn, tick=tick, fraction=later - whole)


def _trip(world: World, arrivals: Arrivals, draws: Draws) -> Departures:
    """The trip that is due. Where the rate varies, trips come at the peak rate and some are not made."""
    schedule = world.schedule
    if not isinstance(schedule, Poisson):
        return jax.tree.map(lambda column: take(column, arrivals.drawn), schedule)
    period = (schedule.period_start <= arrivals.tick).sum() - 1
    draw = draws.route_below(schedule.span)
    route = jnp.searchsorted(schedule.weight, period * schedule.span + draw, side="right")
    route = route - period * len(schedule.starts_inside)
    inside = take(schedule.starts_inside, route)
    return Departures(
        tick=arrivals.tick,
        route=route,
        vehicle_type=(world.fleet.share[:-1] <= draws.vehicle_type).sum(),
        lane=jnp.int32(-1),
        position=jnp.where(inside, jnp.inf, -1),
        speed=jnp.where(inside, 0, jnp.inf),
        chance=take(schedule.chance, period),
    )


@computed_once
def _vehicle(world: World, state: State, trip: Departures, draws: Draws) -> Slots:
    """What the new trip's slot is to hold."""
    origins = world.roads.origins
    choice = (draws.lane * take(origins.choices, trip.route)).astype(jnp.int32)
    lane = jnp.where(trip.lane < 0, origins.lanes[trip.route, choice], trip.lane)
    waypoint = take(origins.waypoint, trip.route) + lane
    view_index = take(world.roads.views.of_waypoint, waypoint)
    view = world.view(view_index)

    # Trips that start in mid-block each have a spot of their own, so they do not queue for one.
    queue = state.waiting & (world.track(state.place.view) == view.track) & ~jnp.isinf(trip.position)
    driver = _driver(world, state, trip, draws, jnp.where(queue, state.drivers.trip, -1))
    position = _position(trip, draws, view, driver)
    # Whatever lies at the first gate, the driver can stop for it.
    to_stop = jnp.maximum(jnp.minimum(view.gate_at[0], view.reach) - position - SETBACK, 0)
    speed = jnp.minimum(trip.speed, jnp.sqrt(2 * driver.braking * to_stop))
    speed = jnp.minimum(speed, driver.desired_speed(view.speed_limit))

    _, place, motion = free_like(world, state)
    place = place._replace(waypoint=waypoint, view=view_index, position=position)
    return driver, place, motion._replace(speed=speed, since=state.tick, changed_at=state.tick)


def _driver(world: World, state: State, trip: Departures, draws: Draws, queue: Array) -> Drivers:
    """`queue` is [slots]: the numbers of the trips in the same entry queue, and -1 elsewhere."""
    length, min_gap, acceleration, braking, emergency, max_speed = take(world.fleet.body, trip.vehicle_type)
    speed_factor, headway, reaction_time, eagerness, firmness = _habits(world, trip, draws)
    acceleration, braking = rounded(acceleration * eagerness), jnp.minimum(braking * firmness, emergency)
    return Drivers(
        trip=state.arrivals.drawn,
        offered=state.tick,
        route=trip.route,
        vehicle_type=trip.vehicle_type,
        length=length,
        min_gap=min_gap,
        acceleration=acceleration,
        braking=braking,
        emergency_braking=emergency,
        closing=closing_factor(acceleration, braking),
        max_speed=max_speed,
        speed_factor=speed_factor,
        headway=headway,
        reaction_time=reaction_time,
        behind_slot=queue.argmax(),
        behind_trip=jnp.where(queue.max() < 0, FIRST_IN_QUEUE, queue.max()),
    )


@computed_once
def _habits(world: World, trip: Departures, draws: Draws) -> Array:
    """[5] each from a normal distribution, clipped to its bounds."""
    mean, deviation, low, high = take(world.fleet.drivers, trip.vehicle_type)
    return jnp.clip(mean + rounded(deviation * normal(draws.driver)), low, high)


def _position(trip: Departures, draws: Draws, view: View, driver: Drivers) -> Array:
    """m along the lane at which the front enters."""
    furthest = jnp.maximum(view.length - SETBACK, view.length / 2)
    nearest = jnp.minimum(driver.length, furthest)
    given = jnp.where(trip.position < 0, nearest, jnp.minimum(trip.position, furthest))
    anywhere = nearest + rounded(draws.position * (furthest - nearest))
    return jnp.where(jnp.isinf(trip.position), anywhere, given)
