"""A snapshot's traffic, movement by movement. A movement leads from one road across a signal to another."""

from __future__ import annotations

from functools import cached_property

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tsc_env.compute.arrays import take
from tsc_env.compute.scatter import scatter
from tsc_env.envs.sensing.layout import MovementTable
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site


class Movements:
    """Arrays of [agents, movements], which are 0 for padding. A vehicle counts for its next one."""

    def __init__(self, site: Site, traffic: Traffic, table: MovementTable) -> None:
        self._site, self._traffic, self._table = site, traffic, table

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
        in_sight = self._traffic.distance <= self._site.model.look_ahead
        return self._count(in_sight | self._site.is_queued(self._traffic))

    @cached_property
    def queued(self) -> Array:
        """Vehicles stopped on the approach."""
        return self._count(self._site.is_queued(self._traffic))

    def within(self, distance: ArrayLike) -> Array:
        """Vehicles up to so many metres from its stop line, along their routes. They are seen up to 200 m."""
        return self._count(self._traffic.distance <= jnp.minimum(distance, self._site.model.look_ahead))

    def _count(self, counted: Array) -> Array:
        traffic, stop_lines = self._traffic, self._table.stop_lines
        line = jnp.where(counted & traffic.on_road, traffic.stop_line, -1)
        by_track = scatter("add", jnp.zeros(self._site.nowhere, jnp.int32), line, 1)
        return jnp.where(stop_lines >= 0, take(by_track, stop_lines), 0).sum(2)
