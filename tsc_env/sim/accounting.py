"""Accounting: trips that end or are lost, and the sums behind the run record."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.arrays import when
from tsc_env.compute.counters import add, count_both, difference
from tsc_env.compute.fusion import stage
from tsc_env.sim.state import Ledger, State
from tsc_env.sim.tally import trips_so_far, with_ended
from tsc_env.sim.world import World
from tsc_env.traffic.rows import ZoneTotals
from tsc_env.traffic.totals import Outcome


def measuring(world: World, state: State) -> Array:
    return (state.tick >= world.window_start) & (state.tick < world.window_end)


def count(world: World, state: State, **amounts: Array) -> State:
    """Add to the ledger's named entries, within the measurement window."""
    return _enter(state, **{name: amount * measuring(world, state) for name, amount in amounts.items()})


def _enter(state: State, **amounts: Array) -> State:
    rows = jnp.arange(len(Ledger._fields))
    amount = sum(jnp.where(rows == Ledger._fields.index(name), value, 0) for name, value in amounts.items())
    return state._replace(ledger=add(state.ledger, amount))


@stage
def end_trips(world: World, state: State) -> State:
    """Free the slots of trips that have arrived, stood too long on the road, or waited too long to enter."""
    model, motion, step = world.model, state.motion, world.model.time_step
    age = state.tick + 1 - motion.since
    completed = motion.on_road & ~state.present
    removed = motion.on_road & state.present & (motion.stopped_for * step >= model.remove_after - step / 2)
    abandoned = state.waiting & (age * step >= model.abandon_after - step / 2)
    lost = removed | abandoned

    def free(state: State) -> State:
        ended = {"completed": completed.sum(), "removed": removed.sum(), "abandoned": abandoned.sum()}
        state = count(world, state, **ended, travel_time=jnp.where(completed, age, 0).sum())
        state = _tally(world, state, completed, removed, abandoned)
        if state.zones:
            losses = _by_zone(world, state, lost & measuring(world, state))
            state = state._replace(zones=state.zones._replace(lost=state.zones.lost + losses))
        place = state.place._replace(
            waypoint=jnp.where(lost, 0, state.place.waypoint), view=jnp.where(lost, 0, state.place.view)
        )
        left = motion._replace(on_road=motion.on_road & ~completed & ~lost)
        return state._replace(place=place, motion=left)

    return when(completed | lost, free, state)


def _tally(world: World, state: State, completed: Array, removed: Array, abandoned: Array) -> State:
    """A last step may run past the window. A trip that ends then was unfinished when the window closed."""
    outcome = completed * Outcome.COMPLETED + removed * Outcome.REMOVED + abandoned * Outcome.ABANDONED
    outcome = jnp.where((outcome > 0) & (state.tick >= world.window_end), Outcome.UNFINISHED, outcome)
    trips = trips_so_far(state, outcome, jnp.minimum(state.tick + 1, world.window_end), world.model.time_step)
    own = (outcome > 0) & (trips.offered >= world.window_start) & (trips.offered < world.window_end)
    state = _enter(state, waited_to_enter=((trips.entered - trips.offered) * own).sum())
    gone, given_up, left = (own & removed).sum(), (own & abandoned).sum(), world.window_end - state.tick - 1
    state = count(
        world,
        state,
        own_removed=gone,
        own_abandoned=given_up,
        after_removal=gone * left,
        after_abandoning=given_up * left,
    )
    return state._replace(tally=with_ended(world, state, trips, own, completed & measuring(world, state)))


@stage
def charge_time(world: World, state: State) -> State:
    """Charge the tick to everyone who is in the system at its end, or has been lost from it."""
    totals, elapsed, counts = Ledger(*state.ledger), state.tick + 1, measuring(world, state)
    population, on_road = count_both(state.present, state.motion.on_road)
    lost = difference(totals.removed + totals.abandoned, jnp.zeros(2, jnp.int32))
    state = _enter(
        state,
        initial_population=population * (elapsed == world.window_start),
        final_population=population * (elapsed == world.window_end),
        vehicle_updates=on_road * (elapsed <= world.window_end),
        time_spent=(population + lost) * counts,
        entry_wait=(population - on_road) * counts,
    )
    if state.zones:
        zones = state.zones
        spent = _by_zone(world, state, state.present) + zones.lost
        stopped = _by_zone(world, state, state.motion.on_road & (state.motion.stopped_for > 0))
        sums = add(zones.time_spent, spent * counts), add(zones.stopped, stopped * counts)
        state = state._replace(zones=ZoneTotals(zones.lost, *sums))
    return state._replace(tick=elapsed)


def _by_zone(world: World, state: State, counted: Array) -> Array:
    return world.by_zone(world.track(state.place.view), counted)
