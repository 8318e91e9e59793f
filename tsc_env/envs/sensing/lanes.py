"""A snapshot's traffic, lane by lane."""

from __future__ import annotations

from functools import cached_property

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tsc_env.compute.arrays import take
from tsc_env.compute.scatter import scatter
from tsc_env.envs.sensing.layout import LaneTable
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site


class Lanes:
    """Arrays of [agents, lanes], which are 0 for padding. A vehicle is on the lane that its front is on."""

    def __init__(self, site: Site, traffic: Traffic, table: LaneTable, *, incoming: bool) -> None:
        self._site, self._traffic, self._table, self._incoming = site, traffic, table, incoming

    def within(self, distance: ArrayLike, beyond: ArrayLike | None = None) -> Lanes:
        """The same lanes, counting only vehicles up to so many metres from the signal's end of the lane."""
        traffic, away = self._traffic, self._traffic.position
        if self._incoming:
            away = take(self._site.tracks.length, traffic.track) - away
        counted = traffic.on_road & (away <= distance) & (True if beyond is None else away > beyond)
        return Lanes(self._site, traffic._replace(on_road=counted), self._table, incoming=self._incoming)

    @property
    def index(self) -> Array:
        """Each lane's number in the network, as in `Vehicles.lane`; -1 for padding."""
        return self._table.lane

    @property
    def speed_limit(self) -> Array:
        """m/s."""
        return self._pick(self._site.tracks.speed_limit)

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
        return self._pick(self._site.tracks.length)

    @cached_property
    def vehicles(self) -> Array:
        return self._sum(jnp.int32(1))

    @cached_property
    def queued(self) -> Array:
        """Vehicles below the stopped speed."""
        return self._sum((self._traffic.speed < self._site.model.stopped_speed).astype(jnp.int32))

    @cached_property
    def waiting_time(self) -> Array:
        """s for which the vehicles have stood since they last moved, summed."""
        return self._sum(self._traffic.stopped_for) * self._site.model.time_step

    @cached_property
    def mean_speed(self) -> Array:
        """m/s; 0 on an empty lane."""
        # Whole mm/s, since a sum of floats would depend on the order of the rows.
        total = self._sum(jnp.round(self._traffic.speed * 1000).astype(jnp.int32))
        return total / (1000 * jnp.maximum(self.vehicles, 1))

    @cached_property
    def relative_speed(self) -> Array:
        """The vehicles' speeds as shares of their desired speeds, summed."""
        share = self._traffic.speed / self._site.desired_speed(self._traffic)
        return self._sum(jnp.round(share * 1000).astype(jnp.int32)) / 1000

    def _sum(self, amount: ArrayLike) -> Array:
        lane = jnp.where(self._traffic.on_road, self._traffic.lane, -1)
        return self._pick(scatter("add", jnp.zeros(self._site.lanes, jnp.int32), lane, amount))

    def _pick(self, by_lane: Array) -> Array:
        return jnp.where(self.exists, take(by_lane, self._table.lane), 0)
