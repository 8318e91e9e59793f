"""A snapshot's traffic, movement by movement. A movement leads from one road across a signal to another."""

from __future__ import annotations

from functools import cached_property

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tsc_env.compute.arrays import take
from tsc_env.compute.scatter import scatter
from tsc_env.envs.sensing.detectors import is_queued
from tsc_env.envs.sensing.layout import MovementTable
from tsc_env.sim.state import State
from tsc_env.sim.world import World


class Movements:
    """Arrays of [agents, movements], which are 0 for padding. A vehicle counts for its next one."""

    def __init__(self, world: World, state: State, table: MovementTable) -> None:
        self._world, self._state, self._table = world, state, table

    @property
    def exists(self) -> Array:
        return self._table.stop_lines[..., 0] >= 0

    @property
    def turn(self) -> Array:
        """0 straight on, 1 left, 2 right, 3 a U-turn."""
        return self._table.turn

    @property
    def heading(self) -> Array:
        """Degrees clockwise from north, in which its traffic comes to the stop line."""
        return self._table.heading

    @property
    def approach(self) -> Array:
        """The nearest of 0 northbound, 1 eastbound, 2 southbound and 3 westbound."""
        return jnp.round(self.heading / 90).astype(jnp.int32) % 4

    @property
    def from_lanes(self) -> Array:
        """[agents, movements, incoming lanes] whether it starts from each."""
        return self._table.from_lanes

    @property
    def to_lanes(self) -> Array:
        """[agents, movements, outgoing lanes] whether it leads into each."""
        return self._table.to_lanes

    @property
    def served(self) -> Array:
        """[agents, phases, movements] whether the phase gives it green."""
        return self._table.served

    @cached_property
    def approaching(self) -> Array:
        """Vehicles within 200 m of its stop line, or queued."""
        return self._count(
            (self._distance <= self._world.model.look_ahead) | is_queued(self._world, self._state)
        )

    @cached_property
    def queued(self) -> Array:
        """Vehicles stopped on the approach."""
        return self._count(is_queued(self._world, self._state))

    def within(self, distance: ArrayLike) -> Array:
        """Vehicles up to so many metres from its stop line, along their routes. They are seen up to 200 m."""
        return self._count(self._distance <= jnp.minimum(distance, self._world.model.look_ahead))

    @cached_property
    def _distance(self) -> Array:
        return take(self._world.roads.views.stop_line_at, self._state.place.view) - self._state.place.position

    def _count(self, counted: Array) -> Array:
        world, stop_lines = self._world, self._table.stop_lines
        stop_line = take(world.roads.views.stop_line, self._state.place.view)
        counted &= self._state.motion.on_road & (stop_line != world.nowhere)
        by_track = scatter("add", jnp.zeros(world.nowhere, jnp.int32), jnp.where(counted, stop_line, -1), 1)
        return jnp.where(stop_lines >= 0, take(by_track, stop_lines), 0).sum(2)
