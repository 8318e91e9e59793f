"""A snapshot's traffic, lane by lane."""

from __future__ import annotations

from functools import cached_property

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tsc_env.compute.arrays import take
from tsc_env.compute.scatter import scatter
from tsc_env.envs.sensing.layout import LaneTable, Layout
from tsc_env.sim.state import State
from tsc_env.sim.world import World


class Lanes:
    """Arrays of [agents, lanes], which are 0 for padding. A vehicle is on the lane that its front is on."""

    def __init__(
        self, world: World, layout: Layout, state: State, table: LaneTable, counted: ArrayLike = True
    ) -> None:
        self._world, self._layout, self._state, self._table, self._counted = (
            world,
            layout,
            state,
            table,
            counted,
        )

    def within(self, distance: ArrayLike, beyond: ArrayLike | None = None) -> Lanes:
        """The same lanes, counting only vehicles up to so many metres from the signal's end of the lane."""
        away = self._state.place.position
        if self._table is self._layout.incoming:
            away = take(self._world.roads.length, self._world.track(self._state.place.view)) - away
        counted = (away <= distance) & (True if beyond is None else away > beyond) & self._counted
        return Lanes(self._world, self._layout, self._state, self._table, counted)

    @property
    def index(self) -> Array:
        """Each lane's number in the network, as in `Vehicles.lane`; -1 for padding."""
        return self._table.lane

    @property
    def speed_limit(self) -> Array:
        """m/s."""
        return self._pick(self._world.roads.speed_limit)

    @property
    def exists(self) -> Array:
        return self._table.lane >= 0

    @property
    def served(self) -> Array:
        """[agents, phases, lanes] how much of each lane's traffic a phase serves.

        For an incoming lane, it is the share of its movements that have green. For an outgoing lane, it is
        the sum of those shares over the movements that lead into it.
        """
        return self._table.served

    @property
    def length(self) -> Array:
        """m."""
        return self._pick(self._world.roads.length)

    @cached_property
    def vehicles(self) -> Array:
        return self._sum(jnp.int32(1))

    @cached_property
    def queued(self) -> Array:
        """Vehicles below the stopped speed."""
        return self._sum((self._state.motion.speed < self._world.model.stopped_speed).astype(jnp.int32))

    @cached_property
    def waiting_time(self) -> Array:
        """s for which the vehicles have stood since they last moved, summed."""
        return self._sum(self._state.motion.stopped_for) * self._world.model.time_step

    @cached_property
    def mean_speed(self) -> Array:
        """m/s; 0 on an empty lane."""
        # Whole mm/s, since a sum of floats would depend on the order of the slots.
        total = self._sum(jnp.round(self._state.motion.speed * 1000).astype(jnp.int32))
        return total / (1000 * jnp.maximum(self.vehicles, 1))

    @cached_property
    def relative_speed(self) -> Array:
        """The vehicles' speeds as shares of their desired speeds, summed."""
        state = self._state
        desired = state.drivers.desired_speed(
            take(self._world.roads.speed_limit, self._world.track(state.place.view))
        )
        return self._sum(jnp.round(state.motion.speed / desired * 1000).astype(jnp.int32)) / 1000

    def _sum(self, amount: ArrayLike) -> Array:
        world, state = self._world, self._state
        track = world.track(state.place.view)
        lane = jnp.where(state.motion.on_road & (track < world.sizes.lanes) & self._counted, track, -1)
        return self._pick(scatter("add", jnp.zeros(world.sizes.lanes, jnp.int32), lane, amount))

    def _pick(self, by_lane: Array) -> Array:
        return jnp.where(self.exists, take(by_lane, self._table.lane), 0)
