"""Trip by trip: what each has come to, and what is kept of it once it has ended."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.counters import add
from tsc_env.compute.scatter import scatter
from tsc_env.sim.state import State, Tally
from tsc_env.sim.tables.bins import BINS
from tsc_env.sim.trip_sums import in_whole_units
from tsc_env.sim.world import World
from tsc_env.traffic.totals import Outcome

NO_WAIT = -(2**30)


class Trips(NamedTuple):
    """The fields of a row of the log. All are whole numbers, and times are in ticks."""

    outcome: Any  # 0 marks an empty row
    route: Any
    vehicle_type: Any
    offered: Any
    entered: Any  # when it ended, if it never did enter
    ended: Any
    was_on_road: Any
    delay: Any
    waiting: Any
    stops: Any


def empty_tally(names: Iterable[str], logged_trips: int) -> Tally:
    xp: Any = np  # so that a first state is mostly a constant
    sums = dict.fromkeys(names, xp.zeros(2, np.int32))
    return Tally(
        completed=sums,
        offered=sums,
        time_spent=xp.zeros(len(BINS), np.int32),
        longest_wait=xp.array([0, NO_WAIT], np.int32),
        log=jnp.zeros((logged_trips, len(Trips._fields)), np.int32) if logged_trips else None,
    )


def trips_so_far(state: State, outcome: Any, now: Any, time_step: float, xp: Any = jnp) -> Trips:
    """[slots] each trip, if it ended at the tick `now`. `xp` is jax.numpy, or NumPy on the host."""
    drivers, motion = state.drivers, state.motion
    was_on_road = motion.on_road & (motion.since <= now)
    units = in_whole_units(motion.sums, time_step)
    return Trips(
        outcome=outcome,
        route=drivers.route,
        vehicle_type=drivers.vehicle_type,
        offered=drivers.offered,
        entered=xp.where(was_on_road, motion.since, now),
        ended=xp.full_like(drivers.offered, now),
        was_on_road=was_on_road,
        delay=units["delay"],
        waiting=units["waiting"],
        stops=units["stops"],
    )


def with_ended(world: World, state: State, trips: Trips, own: Array, completed: Array) -> Tally:
    """Add the trips that end in this tick: those offered in the window, and those completed in it."""
    tally, step = state.tally, world.model.time_step
    units = in_whole_units(state.motion.sums, step)
    # A lost trip is charged until the window ends.
    spent = jnp.where(trips.outcome == Outcome.COMPLETED, trips.ended, world.window_end) - trips.offered
    removed = own & (trips.outcome == Outcome.REMOVED)
    waits = (trips.waiting * own).max(), jnp.where(removed, trips.waiting - trips.ended, NO_WAIT).max()
    log = tally.log
    if log is not None:
        log = scatter("set", log, jnp.where(trips.outcome > 0, state.drivers.trip, -1), jnp.stack(trips, 1))
    return Tally(
        completed={name: add(tally.completed[name], (units[name] * completed).sum()) for name in units},
        offered={name: add(tally.offered[name], (units[name] * own).sum()) for name in units},
        time_spent=scatter("add", tally.time_spent, jnp.searchsorted(world.bin_edges, spent), own),
        longest_wait=jnp.maximum(tally.longest_wait, jnp.stack(waits)),
        log=log,
    )
