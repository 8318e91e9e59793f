"""What users' observations, rewards and policies may read. The simulator's own types stay free to change.

Everything is computed when it is first asked for, so a part that is not used is never traced.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tsc_env.envs.layout import LaneTable, Layout
from tsc_env.errors import InputError
from tsc_env.sim.accounting import by_zone
from tsc_env.sim.kernels.arrays import take
from tsc_env.sim.kernels.counters import difference
from tsc_env.sim.kernels.scatter import scatter
from tsc_env.sim.rules.signals import green_elapsed, shortest_green
from tsc_env.sim.settings import TENTH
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
        return Lanes(self._world, self._state, self._layout.incoming)

    @cached_property
    def outgoing(self) -> Lanes:
        """The lanes that each signal's movements lead into."""
        return Lanes(self._world, self._state, self._layout.outgoing)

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
    def _green_tenths(self) -> Array:
        return green_elapsed(self._world, self._state)


class Lanes:
    """Arrays of [agents, lanes], which are 0 for padding. A vehicle is on the lane that its front is on."""

    def __init__(self, world: World, state: State, table: LaneTable) -> None:
        self._world, self._state, self._table = world, state, table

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

    def _sum(self, amount: ArrayLike) -> Array:
        world, state = self._world, self._state
        track = world.track(state.place.view)
        lane = jnp.where(state.motion.on_road & (track < world.sizes.lanes), track, -1)
        return self._pick(scatter("add", jnp.zeros(world.sizes.lanes, jnp.int32), lane, amount))

    def _pick(self, by_lane: Array) -> Array:
        return jnp.where(self.exists, take(by_lane, self._table.lane), 0)
