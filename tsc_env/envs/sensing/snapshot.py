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
from tsc_env.envs.sensing.lanes import Lanes
from tsc_env.envs.sensing.layout import Layout
from tsc_env.envs.sensing.movements import Movements
from tsc_env.envs.sensing.vehicles import Vehicles, vehicles_of
from tsc_env.errors import InputError
from tsc_env.signals.model import TENTH
from tsc_env.sim.accounting import by_zone
from tsc_env.sim.rules.signals import green_elapsed, shortest_green
from tsc_env.sim.state import State
from tsc_env.sim.world import World


class SignalPlans(NamedTuple):
    """The scenario's timings, each [agents, phases] in seconds, and 0 for a phase that a signal lacks."""

    green: Array
    min_green: Array
    yellow: Array
    all_red: Array


def signal_plans(world: World) -> SignalPlans:
    return SignalPlans(*(getattr(world.plans, name).T * TENTH for name in SignalPlans._fields))


class Snapshot:
    """The signals and their traffic at one moment: what an observation or a reward of your own reads.

    Arrays have a row for each agent. Those over phases or lanes are padded with zeros. A vehicle counts for
    the phases that serve its own movement at its next signal. A part that you do not read costs nothing.

    Example:
        >>> def my_reward(before, after):
        ...     return -after.queued.sum(1)
    """

    def __init__(self, world: World, layout: Layout, state: State) -> None:
        self._world, self._layout, self._state = world, layout, state

    @property
    def time(self) -> Array:
        """s since the roads were empty."""
        return self._state.tick * self._world.model.time_step

    @property
    def plans(self) -> SignalPlans:
        """The scenario's `green`, `min_green`, `yellow` and `all_red`, each [agents, phases] in seconds."""
        return signal_plans(self._world)

    @property
    def neighbours(self) -> Array:
        """[agents, most neighbours] agents' indices; -1 for padding."""
        return self._layout.neighbours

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
        return self._layout.position

    @property
    def key(self) -> Array:
        """A random key that follows from the seed and the time. Using it leaves the traffic as it is."""
        run = jax.random.wrap_key_data(self._state.arrivals.key)
        return jax.random.fold_in(key_for(run, Use.SNAPSHOT), self._state.tick)

    @property
    def phase(self) -> Array:
        """[agents] the phase that is green, or that the clearance leads to."""
        return self._state.signals.phase

    @property
    def green_time(self) -> Array:
        """[agents] s for which the phase has been green; 0 during a clearance."""
        return jnp.maximum(self._green_tenths, 0) * TENTH

    @property
    def clearing(self) -> Array:
        """[agents] in yellow or all-red."""
        return self._green_tenths < 0

    @property
    def may_switch(self) -> Array:
        """[agents] the minimum green has been served."""
        return self._green_tenths >= shortest_green(self._world, self._state)

    @property
    def near(self) -> Array:
        """[agents, phases] vehicles within 30 m of the stop line, at the detectors' last reading."""
        return self._state.detectors.near.T

    @property
    def queued(self) -> Array:
        """[agents, phases] vehicles stopped on the approach, at the last reading."""
        return self._state.detectors.queued.T

    @property
    def approaching(self) -> Array:
        """[agents, phases] vehicles within 200 m of the stop line, or queued, at the last reading."""
        return self._state.detectors.approaching.T

    @cached_property
    def incoming(self) -> Lanes:
        """The lanes that end at each signal's stop lines."""
        return Lanes(self._world, self._layout, self._state, self._layout.incoming)

    @cached_property
    def outgoing(self) -> Lanes:
        """The lanes that each signal's movements lead into."""
        return Lanes(self._world, self._layout, self._state, self._layout.outgoing)

    @cached_property
    def movements(self) -> Movements:
        """Each signal's movements, from one road to another."""
        return Movements(self._world, self._state, self._layout.movements)

    @cached_property
    def vehicles(self) -> Vehicles:
        """Every vehicle on the road."""
        return vehicles_of(self._world, self._state)

    @cached_property
    def standing(self) -> Array:
        """[agents] vehicles in the signal's zone that are stopped, or are waiting to enter the road."""
        state = self._state
        still = ~state.motion.on_road | (state.motion.speed < self._world.model.stopped_speed)
        return by_zone(self._world, state, state.present & still)

    def time_spent_since(self, earlier: Snapshot) -> Array:
        """[agents] vehicle-seconds spent in the signal's zone since then, within the window."""
        now, then = self._state.junctions, earlier._state.junctions
        if now is None or then is None:
            raise InputError("time is charged to zones only in an environment made with per_junction=True")
        return difference(now.time_spent, then.time_spent) * self._world.model.time_step

    @property
    def _to_neighbours(self) -> Array:
        apart = self.position[self.neighbours] - self.position[:, None]
        return jnp.where(self.neighbours[..., None] >= 0, apart, 0)

    @property
    def _green_tenths(self) -> Array:
        return green_elapsed(self._world, self._state)
