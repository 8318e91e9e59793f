"""Everything in the simulator that changes during a run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.sim.world import World
from tsc_env.traffic.rows import Counts, ZoneTotals

MOST_CROSSED = 4  # stop lines that a vehicle remembers: one from an earlier tick, and three from this


class Drivers(NamedTuple):
    """What is drawn once for each trip. All are [slots]."""

    trip: Array  # number, in order of arrival
    offered: Array  # tick at which it was due
    route: Array
    vehicle_type: Array
    length: Array  # m
    min_gap: Array  # m
    acceleration: Array  # m/s2
    braking: Array  # m/s2, comfortable
    emergency_braking: Array  # m/s2
    closing: Array  # s2/m: 1 / (2 sqrt(acceleration * braking))
    max_speed: Array  # m/s
    speed_factor: Array  # of the speed limit
    headway: Array  # s
    reaction_time: Array  # s
    behind_slot: Array  # of the trip before this one in its entry queue
    behind_trip: Array  # its number; negative if there is none

    def desired_speed(self, limit: Array) -> Array:
        """m/s on a road with this speed limit."""
        return jnp.minimum(self.speed_factor * limit, self.max_speed)


class Place(NamedTuple):
    """Where the vehicles are. A free slot is at waypoint 0."""

    waypoint: Array  # [slots] the track, and the rest of the route
    view: Array  # [slots] what can be seen from the waypoint: a row of the views' table
    position: Array  # [slots] m from the track's start to the front
    committed: Array  # [slots] gates ahead that the driver is committed to pass
    trail: Array  # [trail, slots] the tracks just left, latest first
    trail_start: Array  # [trail, slots] m from each one's start to the start of the present track
    crossed: Array  # [MOST_CROSSED, slots] stop lines passed and not yet tallied, latest first

    @property
    def trail_end(self) -> Array:
        """[trail, slots] m from each one's end to the start of the present track."""
        return jnp.concatenate([jnp.zeros_like(self.position)[None], self.trail_start[:-1]])


class Motion(NamedTuple):
    """All are [slots]."""

    on_road: Array  # false in an entry queue, and in a free slot
    speed: Array  # m/s; in an entry queue, the speed at which to enter
    since: Array  # tick of the arrival, and then of the entry
    stopped_for: Array  # ticks for which the vehicle has been slower than the stopped speed
    free_for: Array  # integration steps for which a standing driver has been free to move
    changed_at: Array  # tick of the last lane change
    run_out: Array  # m that the vehicle can expect to move before it comes to rest
    stopping_for: Array  # track whose yellow or red the driver has chosen to stop at
    giving_way: Array  # held at a gate by priority or by a standing vehicle
    at_gate_for: Array  # ticks stood at the head of the queue for the present gate
    gap_wait: Array  # ticks stood there waiting for a gap; a red light resets it
    blocked_for: Array  # ticks for which a standing vehicle has lain across the way
    # The rest are only reported: no driver and no controller acts on them.
    stopped_at: Array  # last tick at which the vehicle was slower than the stopped speed on the road, or -1
    waits_for: Array  # slot of a leader that leaves no room; else CONFLICT at a closed gate; else NOBODY
    acceleration: Array  # m/s2 in the last tick
    sums: dict[str, Array]  # by name, what the trip has come to so far: see `trip_sums.py`
    notes: Array | None  # [notes, slots] as in `Traffic`


class Arrivals(NamedTuple):
    key: Array  # [2] the run's random key, as data
    drawn: Any  # the number of the next candidate trip
    tick: Any  # at which it is due
    fraction: Any  # of a tick, by which it comes later still
    overflowed: Any  # a trip found no free slot, so the run is void
    rate: Array | None = None  # vehicles/s, where each run has its own


class Ledger(NamedTuple):
    """The rows of `State.ledger`."""

    offered: Array
    completed: Array
    removed: Array
    abandoned: Array
    initial_population: Array
    final_population: Array
    time_spent: Array  # ticks: on the road, waiting to enter, or since being lost
    entry_wait: Array  # ticks
    travel_time: Array  # ticks, of completed trips
    vehicle_updates: Array  # warm-up too
    halted: Array  # ticks that vehicles stood on the road
    # The rest are over the trips that were offered within the window.
    waited_to_enter: Array  # ticks, of those that have ended
    own_removed: Array
    own_abandoned: Array
    after_removal: Array  # ticks from then to the window's end
    after_abandoning: Array  # likewise


class Tally(NamedTuple):
    """What is kept of the trips that have ended. `tally.py` fills it."""

    completed: dict[str, Array]  # by name, [2] digits: the sum over the trips completed within the window
    offered: dict[str, Array]  # the same over the trips offered within it, as are the next two
    time_spent: Array  # [bins] trips
    longest_wait: Array  # [2] ticks: of any trip; and of a removed one, less the tick of its removal
    log: Array | None  # [trips, fields] a row for each, if that was asked for


class Scratch(NamedTuple):
    cells: Array  # [cells] slot whose front was last in each; it is too big to clear each tick
    view: Array  # [slots] as last fetched
    columns: Array  # [columns, slots] of those views


Slots = tuple[Drivers, Place, Motion]  # all that is held for each vehicle


class State(NamedTuple):
    tick: Any  # ticks since the roads were empty
    drivers: Drivers
    place: Place
    motion: Motion
    crossed: Array  # [groups] whether a crossing of its stop lines has been tallied since the last reading
    counts: Counts
    recent_speeds: Array | None  # [samples, segments + 1] mm/s, latest first, where drivers choose routes
    arrivals: Arrivals
    ledger: Array  # [entries, 2] high and low digits, since a long and busy run overflows 32 bits
    tally: Tally
    zones: ZoneTotals | None
    scratch: Any = None  # a Scratch, within a step of the JAX tick

    @property
    def overflowed(self) -> Array:
        return self.arrivals.overflowed

    @property
    def capacity(self) -> int:
        return self.place.waypoint.shape[-1]

    @property
    def slots(self) -> Slots:
        return self.drivers, self.place, self.motion

    def with_slots(self, slots: Slots) -> State:
        return self._replace(drivers=slots[0], place=slots[1], motion=slots[2])

    @property
    def present(self) -> Array:
        """[slots] on the road or waiting to enter."""
        return self.place.waypoint > 0

    @property
    def waiting(self) -> Array:
        """[slots] in an entry queue."""
        return self.present & ~self.motion.on_road


def free_slots(world: World, capacity: int, sums: Iterable[str], notes: int) -> Slots:
    """What empty slots hold. Their drivers are all ones, so that no formula divides by zero.

    The arrays are NumPy's, so that a resize on the host compiles nothing.
    """

    def filled(value: float, kind: type, *rows: int) -> Any:
        return np.full((*rows, capacity), value, kind)

    trail, nowhere = world.sizes.trail, world.nowhere
    zero, none = filled(0, np.int32), filled(-1, np.int32)
    real, no = filled(0, np.float32), filled(False, bool)
    whole = dict.fromkeys(("offered", "route", "vehicle_type", "behind_slot"), zero)
    drivers = dict.fromkeys(Drivers._fields, real + 1) | whole | {"trip": none, "behind_trip": none}
    place = Place(
        waypoint=zero,
        view=zero,
        position=real,
        committed=zero,
        trail=filled(nowhere, np.int32, trail),
        trail_start=filled(0, np.float32, trail),
        crossed=filled(nowhere, np.int32, MOST_CROSSED),
    )
    motion = Motion(
        on_road=no,
        speed=real,
        since=zero,
        stopped_for=zero,
        free_for=zero,
        changed_at=zero,
        run_out=real,
        stopping_for=none,
        giving_way=no,
        at_gate_for=zero,
        gap_wait=zero,
        blocked_for=zero,
        stopped_at=none,
        waits_for=none,
        acceleration=real,
        sums=dict.fromkeys(sums, real),
        notes=filled(0, np.int32, notes) if notes else None,
    )
    return Drivers(**drivers), place, motion


def free_like(world: World, state: State) -> Slots:
    """One empty slot of this state."""
    notes = state.motion.notes
    return free_slots(world, 1, state.motion.sums, 0 if notes is None else notes.shape[-2])
