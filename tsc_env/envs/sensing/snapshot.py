"""What users' observations, rewards and policies may read. The simulator's own types stay free to change.

Everything is computed when it is first asked for, so a part that is not used is never traced.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env.compute.counters import difference
from tsc_env.compute.random_keys import Use, key_for
from tsc_env.envs.sensing.detectors import Detectors, by_phase
from tsc_env.envs.sensing.lanes import Lanes
from tsc_env.envs.sensing.layout import Layout
from tsc_env.envs.sensing.movements import Movements
from tsc_env.envs.sensing.sensors import sensed_detectors, sensed_traffic
from tsc_env.envs.sensing.vehicles import Vehicles, vehicles_of
from tsc_env.envs.state import RunState, counts_in, traffic_in
from tsc_env.errors import InputError
from tsc_env.signals.controller import of_phase, shortest_green
from tsc_env.signals.model import TENTH
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site


class SignalPlans(NamedTuple):
    """The scenario's timings, each [agents, phases] in seconds, and 0 for a phase that a signal lacks."""

    green: Array
    min_green: Array
    yellow: Array
    all_red: Array


def signal_plans(site: Site) -> SignalPlans:
    return SignalPlans(*(getattr(site.plans, name).T * TENTH for name in SignalPlans._fields))


class Snapshot:
    """The signals and their traffic at one moment: what an observation or a reward of your own reads.

    Arrays have a row for each agent. Those over phases or lanes are padded with zeros. A vehicle counts for
    the phases that serve its own movement at its next signal. A part that you do not read costs nothing.

    Example:
        >>> env = tsc_env.make("grid", reward=lambda before, after: -after.queued.sum(1))
    """

    def __init__(self, site: Site, layout: Layout, state: RunState, *, sensed: bool = False) -> None:
        """With `sensed`, the traffic is as the sensors report it. Signals know their own lights."""
        self.site, self.layout, self.signals = site, layout, state.signals
        self._state, self._sensed = state, sensed

    @property
    def time(self) -> Array:
        """s since the roads were empty."""
        return self._state.tick * self.site.model.time_step

    @property
    def plans(self) -> SignalPlans:
        """The scenario's `green`, `min_green`, `yellow` and `all_red`, each [agents, phases] in seconds."""
        return signal_plans(self.site)

    @property
    def neighbours(self) -> Array:
        """[agents, most neighbours] agents' indices; -1 for padding."""
        return self.layout.neighbours

    @property
    def neighbour_distance(self) -> Array:
        """[agents, most neighbours] m in a straight line."""
        return jnp.linalg.norm(self._to_neighbours, axis=-1)

    @property
    def neighbour_direction(self) -> Array:
        """[agents, most neighbours] degrees clockwise from north."""
        east, north = jnp.moveaxis(self._to_neighbours, -1, 0)
        return jnp.degrees(jnp.arctan2(east, north)) % 360

    @property
    def position(self) -> Array:
        """[agents, 2] m east and north, in the network's coordinates."""
        return self.layout.position

    @property
    def key(self) -> Array:
        """A random key that follows from the seed and the time. Using it leaves the traffic as it is."""
        run = jax.random.wrap_key_data(self._state.key)
        return jax.random.fold_in(key_for(run, Use.SNAPSHOT), self._state.tick)

    @property
    def phase(self) -> Array:
        """[agents] the phase that is green, or that the clearance leads to."""
        return self.signals.phase

    @property
    def green_time(self) -> Array:
        """[agents] s for which the phase has been green; 0 during a clearance."""
        return jnp.maximum(self.green_tenths, 0) * TENTH

    @property
    def clearing(self) -> Array:
        """[agents] in yellow or all-red."""
        return self.green_tenths < 0

    @property
    def may_switch(self) -> Array:
        """[agents] the minimum green has been served."""
        return self.green_tenths >= shortest_green(self.site.clock, self.site.plans.min_green, self.signals)

    @property
    def near(self) -> Array:
        """[agents, phases] vehicles within 30 m of the stop line, at the detectors' last reading."""
        return self.detectors.near.T

    @property
    def queued(self) -> Array:
        """[agents, phases] vehicles stopped on the approach, at the last reading."""
        return self.detectors.queued.T

    @property
    def approaching(self) -> Array:
        """[agents, phases] vehicles within 200 m of the stop line, or queued, at the last reading."""
        return self.detectors.approaching.T

    @cached_property
    def incoming(self) -> Lanes:
        """The lanes that end at each signal's stop lines."""
        return Lanes(self.site, self.traffic, self.layout.incoming, incoming=True)

    @cached_property
    def outgoing(self) -> Lanes:
        """The lanes that each signal's movements lead into."""
        return Lanes(self.site, self.traffic, self.layout.outgoing, incoming=False)

    @cached_property
    def movements(self) -> Movements:
        """Each signal's movements, from one road to another."""
        return Movements(self.site, self.traffic, self.layout.movements)

    @cached_property
    def vehicles(self) -> Vehicles:
        """Every vehicle on the road."""
        return vehicles_of(self.site, self.traffic)

    @cached_property
    def standing(self) -> Array:
        """[agents] vehicles in the signal's zone that are stopped, or are waiting to enter the road."""
        traffic = self.traffic
        still = ~traffic.on_road | (traffic.speed < self.site.model.stopped_speed)
        return self.site.by_zone(traffic.track, traffic.present & still)

    def time_spent_since(self, earlier: Snapshot) -> Array:
        """[agents] vehicle-seconds spent in the signal's zone since then, within the window."""
        now, then = self.traffic.zones, earlier.traffic.zones
        if now is None or then is None:
            raise InputError("time is charged to zones only in an environment made with per_junction=True")
        return difference(now.time_spent, then.time_spent) * self.site.model.time_step

    @property
    def _to_neighbours(self) -> Array:
        apart = self.position[self.neighbours] - self.position[:, None]
        return jnp.where(self.neighbours[..., None] >= 0, apart, 0)

    # The rest are for the package's own observations and rewards, and may change.

    @cached_property
    def traffic(self) -> Traffic:
        traffic = traffic_in(self.site, self._state)
        return sensed_traffic(traffic) if self._sensed else traffic

    @cached_property
    def detectors(self) -> Detectors:
        phase, reports, _ = self._state.readings
        if self._sensed and reports:
            return sensed_detectors(self.site, reports)
        return by_phase(self.site, counts_in(self._state), phase)

    @property
    def tenths(self) -> Array:
        """The signals' time."""
        return self.site.clock.at(self._state.tick)

    @property
    def green_tenths(self) -> Array:
        """[agents] for which the phase has been green; negative during a clearance."""
        return self.tenths - self.signals.green_start

    @property
    def idle_tenths(self) -> Array:
        """[agents] of this green since a reading last showed a vehicle crossing the line."""
        discharged = of_phase(self.detectors.discharged, self.phase)
        return self.tenths - jnp.maximum(self.signals.green_start, discharged)
