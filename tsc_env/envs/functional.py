"""The environment as pure functions, with arrays over agents. The adapters are built on it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tsc_env.compute.random_keys import Use, key_for
from tsc_env.envs.actions import HOLD, Actions
from tsc_env.envs.capacity import Size, resize
from tsc_env.envs.others import Others
from tsc_env.envs.records import Record, agent_names, junction_records, run_record
from tsc_env.envs.sensing.layout import Ids, Layout, source_ids
from tsc_env.envs.sensing.observations import Observer
from tsc_env.envs.sensing.rewards import Reward, shape_of
from tsc_env.envs.sensing.sensors import as_sensed
from tsc_env.envs.sensing.snapshot import SignalPlans, Snapshot, signal_plans
from tsc_env.envs.trip_rows import trip_rows
from tsc_env.errors import InputError
from tsc_env.scenario import Scenario
from tsc_env.sim.state import State
from tsc_env.sim.tick import empty_roads, run_ticks
from tsc_env.sim.world import World

# Outside jit it would pin some arrays to a device, and a user's jitted step would then compile twice.
_empty_roads = jax.jit(empty_roads, static_argnums=(2, 3, 4, 5))


class TimeStep(NamedTuple):
    """What `reset` and `step` return beside the state.

    Attributes:
        observation: float32 [agents, features], or whatever your own function gives.
        reward: float32 [agents], or [agents, rewards] for several; zeros after a reset.
        truncated: The episode is over: the warm-up and the window have passed, or the run has overflowed.
        overflowed: A trip found no free vehicle slot, which voids the run.
    """

    observation: Any
    reward: Array
    truncated: Array
    overflowed: Array


@dataclass(frozen=True, eq=False)
class Environment:
    """The environment as pure functions, for use under `jax.jit` and `jax.vmap`. Make one with `make`.

    Each signal is an agent. An action is an integer array of [agents]: the phase wanted at each signal
    throughout the next decision interval. Minimum green, yellow and all-red are served whatever is asked.

    An episode starts from empty roads, and is truncated after `num_steps` steps, which cover the scenario's
    warm-up and window. The state is an opaque pytree: read it with `snapshot` or `summary`.

    The environment is a pytree too. Pass it into a jitted function as an argument, and a sweep over arrival
    rates or model settings compiles only once.

    Example:
        >>> env = make("intersection")
        >>> state, timestep = env.reset(0)
        >>> state, timestep = jax.jit(env.step)(state, jnp.zeros(env.num_agents, jnp.int32))
    """

    world: World
    layout: Layout
    ticks_per_step: int
    capacity: int  # vehicle slots at a reset
    observer: Observer
    reward: Reward
    per_junction: bool
    measures: tuple[str, ...]  # the per-vehicle measures in use
    actions: Actions = field(default_factory=Actions)
    logged_trips: int = 0  # rows for `trips`
    others: Others | None = None  # None: every signal is an agent
    scenario: Scenario = None  # type: ignore[assignment]  # absent inside a transformation

    @property
    def agents(self) -> list[str]:
        """The agents' names, in the order of their rows."""
        return self._of_agents(np.array(agent_names(len(self.world.plans.phases)))).tolist()

    @property
    def num_agents(self) -> int:
        """The number of signals that are controlled."""
        return len(self.others.controlled if self.others else self.world.plans.phases)

    @property
    def num_actions(self) -> int:
        """The most actions that any agent has."""
        return self.actions.count(self.world.plans)

    @property
    def action_mask(self) -> Array:
        """[agents, actions] int8: the actions that each agent has. Any other holds the phase."""
        return self._of_agents(self.actions.mask(self.world.plans))

    def action_mask_in(self, state: State) -> Array:
        """`action_mask`, less the durations that can no longer be chosen for the present green."""
        return self._of_agents(self.actions.mask(self.world.plans, state.signals.timed_green))

    @property
    def plans(self) -> SignalPlans:
        """The scenario's `green`, `min_green`, `yellow` and `all_red`, each [agents, phases] in seconds."""
        return self._of_agents(signal_plans(self.world))

    @property
    def neighbours(self) -> Array:
        """[agents, most neighbours] the agents whose zones adjoin each one's; -1 for padding."""
        if not self.others:
            return self.layout.neighbours
        agent = np.full(len(self.world.plans.phases) + 1, -1, np.int32)  # the last is for the padding
        agent[list(self.others.controlled)] = np.arange(self.num_agents)
        return jnp.asarray(agent)[self._of_agents(self.layout.neighbours)]

    @property
    def ids(self) -> Ids:
        """The source's own names for the signals, their lanes and movements, and the vehicle types."""
        return source_ids(self.scenario, self.layout)

    @property
    def decision_interval(self) -> float:
        """The seconds in a step."""
        return round(self.ticks_per_step * self.world.model.time_step, 9)

    @property
    def num_steps(self) -> int:
        """The steps in an episode, which covers the warm-up and the window."""
        return -(-int(self.world.window_end) // self.ticks_per_step)

    def reset(self, key: Array | int, arrival_rate: ArrayLike | None = None) -> tuple[State, TimeStep]:
        """Empty roads, and the traffic that belongs to this key. A seed n means `jax.random.key(n)`.

        Where the environment has a range of arrival rates, one is drawn from the key unless it is given here.
        """
        key = as_key(key)
        state = _empty_roads(
            self.world, key, self.capacity, self.per_junction, self.measures, self.logged_trips
        )
        return self._begin(state, key, arrival_rate)

    def _begin(
        self, state: State, key: Array, arrival_rate: ArrayLike | None = None
    ) -> tuple[State, TimeStep]:
        """Hand a run over to the agents."""
        if arrival_rate is not None:
            state = state._replace(arrivals=state.arrivals._replace(rate=self._checked_rate(arrival_rate)))
        state = state._replace(
            signals=self.actions.first(state.signals),
            others=self.others and self.others.start(policy_key(key)),
        )
        return state, self._timestep(state, jnp.zeros((len(self.world.plans.phases), *shape_of(self.reward))))

    def step(self, state: State, action: ArrayLike) -> tuple[State, TimeStep]:
        """Simulate one decision interval, and return the new state and its TimeStep.

        `action` is integer [agents]: by default, the phase wanted at each signal. A number that is not one of
        an agent's actions holds its present phase.
        """
        action = jnp.asarray(action)
        if action.shape != (self.num_agents,) or not jnp.issubdtype(action.dtype, jnp.integer):
            raise ValueError(
                f"actions must be integers of shape ({self.num_agents},), not {action.dtype}{action.shape}"
            )
        after, wanted = self._request(state, action.astype(jnp.int32))
        if self.others:
            after = self.others.run(self.world, self.layout, after, wanted, self.ticks_per_step)
        else:
            after = run_ticks(self.world, after, wanted, self.ticks_per_step)
        return after, self._timestep(after, self.reward(self.snapshot(state), self.snapshot(after)))

    def _request(self, state: State, action: Array) -> tuple[State, Array]:
        """The state with the actions noted, and [signals] the phases that the agents want."""
        if self.others:
            action = jnp.full_like(state.signals.phase, HOLD).at[np.array(self.others.controlled)].set(action)
        signals, wanted = self.actions.request(self.world.plans, state.signals, action)
        return state._replace(signals=signals), wanted

    def snapshot(self, state: State) -> Snapshot:
        """The traffic as it is, with a row for every signal. For a batch, use it under `vmap`."""
        return Snapshot(self.world, self.layout, state)

    def _sensed(self, state: State) -> Snapshot:
        """The traffic as the sensors report it, which is what observations are made from."""
        return self.snapshot(as_sensed(self.world, state))

    def observe(self, state: State) -> Any:
        """The state's observation: float32 [agents, ...], or a dict of such arrays."""
        observation = self.observer(self._sensed(state))
        if isinstance(observation, dict):
            return self._checked_observation(
                {key: jnp.asarray(part, "f4") for key, part in observation.items()}
            )
        return self._checked_observation(jnp.asarray(observation, jnp.float32))

    def _checked_observation(self, observation: Any) -> Any:
        """The agents' rows of an observer's result."""
        signals, least = len(self.world.plans.phases), 1 if isinstance(observation, dict) else 2
        for part in jax.tree.leaves(observation) or [np.zeros(())]:
            if part.ndim < least or len(part) != signals:
                raise InputError(
                    f"an observation must have the shape ({signals}, features), not {part.shape}"
                )
        return self._of_agents(observation)

    def _checked_reward(self, reward: Any, each: tuple[int, ...]) -> Any:
        """The agents' rows of a reward function's result. `each` is the shape of one agent's."""
        shape = len(self.world.plans.phases), *each
        if reward.shape != shape:
            raise InputError(
                f"a reward must have the shape {shape}, not {reward.shape}. For several, give a list of them"
            )
        return self._of_agents(reward)

    def summary(self, state: State) -> Record:
        """The run record so far: a dict with `time_spent_s`, `completed`, `mean_delay_s` and more.

        Call it outside `jit`. It raises CapacityError if the run overflowed.
        """
        if np.ndim(state.tick):
            raise ValueError("this state holds a batch of runs; use `summaries`")
        return run_record(self.scenario, state)

    def summaries(self, states: State) -> list[Record]:
        """A record for each run of a batch."""
        states = jax.device_get(states)
        return [self.summary(run_of(states, run)) for run in range(len(states.tick))]

    def trips(self, state: State) -> list[Record]:
        """A record of each trip of one run so far. It needs `trips=True`."""
        return trip_rows(self.scenario, state)

    def junction_summary(self, state: State) -> list[Record]:
        """A record of the time spent in each signal's zone. It needs `per_junction=True`."""
        return junction_records(self.scenario, state)

    def resize(self, state: State, capacity: int) -> State:
        """The same run, or batch, with another number of vehicle slots. Not for use under jit."""
        if np.asarray(state.place.waypoint)[..., capacity:].any():
            raise ValueError(f"vehicles are in slots beyond the first {capacity}")
        return resize(self.world, state, Size(capacity))

    def _timestep(self, state: State, reward: Array) -> TimeStep:
        reward, overflowed = (
            self._checked_reward(jnp.asarray(reward, jnp.float32), shape_of(self.reward)),
            state.arrivals.overflowed,
        )
        truncated = (state.tick >= self.world.window_end) | overflowed
        return TimeStep(self.observe(state), reward, truncated, overflowed)

    def _of_agents(self, by_signal: Any) -> Any:
        if not self.others:
            return by_signal
        rows = np.array(self.others.controlled)
        return jax.tree.map(lambda values: values[rows], by_signal)

    def _checked_rate(self, rate: ArrayLike) -> Array:
        """A rate that is traced cannot be refused, so it is held to the range, and the record says so."""
        if self.world.rates is None:
            raise InputError(
                "a reset takes an arrival_rate only in an environment made with arrival_rate=(low, high)"
            )
        rate = jnp.float32(rate)
        allowed = jnp.clip(rate, 0, self.world.rates[1])
        if not isinstance(allowed, jax.core.Tracer) and allowed != rate:
            raise InputError(f"arrival_rate must lie from 0 to {self.world.rates[1]:g}, not {rate:g}")
        return allowed


jax.tree_util.register_dataclass(
    Environment,
    ["world", "layout"],
    [part.name for part in fields(Environment) if part.name not in ("world", "layout", "scenario")],
    ["scenario"],
)


def check_seed(seed: Any) -> np.uint32:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32:
        raise InputError(f"a seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
    return np.uint32(int(seed))


def as_key(key: Array | int) -> Array:
    if isinstance(key, Real | str | None):
        return jax.random.key(check_seed(key))
    key = jnp.asarray(key)
    if jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        return key
    return jax.random.wrap_key_data(key) if key.ndim else jax.random.key(key)


def policy_key(key: Array) -> Array:
    """A run's key for its policy: one that no trip uses."""
    return key_for(key, Use.POLICY)


def without_capacity(env: Environment) -> Environment:
    """For compiled steps. Only a reset reads the capacity, and each value would need its own compilation."""
    return replace(env, capacity=0)


def bare(env: Environment) -> Environment:
    """As a policy knows it: every signal is an agent, and an action is a phase."""
    return replace(env, actions=Actions(), others=None)


def run_of(batch: Any, run: Array | int) -> Any:
    return jax.tree.map(lambda values: values[run], batch)
