"""The environment as pure functions, with arrays over agents. The adapters are built on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isclose, isfinite
from numbers import Integral, Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tsc_env.envs.capacity import MOST_SLOTS, Size, free_flow_population, resize, round_up
from tsc_env.envs.layout import Layout, build_layout
from tsc_env.envs.observations import Observer, observer_of
from tsc_env.envs.records import Record, junction_records, run_record
from tsc_env.envs.rewards import REWARDS, Reward, time_spent
from tsc_env.envs.snapshot import SignalPlans, Snapshot, signal_plans
from tsc_env.errors import InputError
from tsc_env.scenario import Scenario, check_runnable, load_scenario
from tsc_env.sim.measures import in_use
from tsc_env.sim.state import State
from tsc_env.sim.tick import empty_roads, run_ticks
from tsc_env.sim.world import World, build_world
from tsc_env.support.checked import choose

DEFAULT_DECISION_INTERVAL = 5.0  # s

# Outside jit it would pin some arrays to a device, and a user's jitted step would then compile twice.
_empty_roads = jax.jit(empty_roads, static_argnums=(2, 3, 4))


class TimeStep(NamedTuple):
    """What `reset` and `step` return beside the state.

    Attributes:
        observation: float32 [agents, features].
        reward: float32 [agents]; zeros after a reset.
        truncated: The episode is over: the warm-up and the window have passed, or the run has overflowed.
        overflowed: A trip found no free vehicle slot, which voids the run.
    """

    observation: Array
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
    scenario: Scenario = None  # type: ignore[assignment]  # absent inside a transformation

    @property
    def num_agents(self) -> int:
        """The number of signals."""
        return len(self.world.plans.phases)

    @property
    def num_actions(self) -> int:
        """The most phases that any signal has."""
        return len(self.world.plans.green)

    @property
    def action_mask(self) -> Array:
        """[agents, actions] int8: the phases that each signal has. Any other action holds the phase."""
        return (jnp.arange(self.num_actions) < self.world.plans.phases[:, None]).astype(jnp.int8)

    @property
    def plans(self) -> SignalPlans:
        """The scenario's `green`, `min_green`, `yellow` and `all_red`, each [agents, actions] in seconds."""
        return signal_plans(self.world)

    @property
    def neighbours(self) -> Array:
        """[agents, most neighbours] the signals whose zones adjoin each one's; -1 for padding."""
        return self.layout.neighbours

    @property
    def decision_interval(self) -> float:
        """The seconds in a step."""
        return round(self.ticks_per_step * self.world.model.time_step, 9)

    @property
    def num_steps(self) -> int:
        """The steps in an episode, which covers the warm-up and the window."""
        return -(-int(self.world.window_end) // self.ticks_per_step)

    def reset(self, key: Array | int) -> tuple[State, TimeStep]:
        """Empty roads, and the traffic that belongs to this key. A seed n means `jax.random.key(n)`."""
        state = _empty_roads(self.world, as_key(key), self.capacity, self.per_junction, self.measures)
        return state, self._timestep(state, jnp.zeros(self.num_agents, jnp.float32))

    def step(self, state: State, action: ArrayLike) -> tuple[State, TimeStep]:
        """Simulate one decision interval, and return the new state and its TimeStep.

        `action` is integer [agents]: the phase wanted at each signal. A number that is not one of a signal's
        phases holds its present phase.
        """
        action = jnp.asarray(action)
        if action.shape != (self.num_agents,) or not jnp.issubdtype(action.dtype, jnp.integer):
            raise ValueError(
                f"actions must be integers of shape ({self.num_agents},), not {action.dtype}{action.shape}"
            )
        after = run_ticks(self.world, state, action.astype(jnp.int32), self.ticks_per_step)
        return after, self._timestep(after, self.reward(self.snapshot(state), self.snapshot(after)))

    def snapshot(self, state: State) -> Snapshot:
        """What observations and rewards are made from. For a batch, use it under `vmap`."""
        return Snapshot(self.world, self.layout, state)

    def observe(self, state: State) -> Array:
        """The state's observation: float32 [agents, features]."""
        observation = jnp.asarray(self.observer(self.snapshot(state)), jnp.float32)
        if observation.ndim != 2 or len(observation) != self.num_agents:
            raise InputError(
                f"an observation must have the shape ({self.num_agents}, features), not {observation.shape}"
            )
        return observation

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

    def junction_summary(self, state: State) -> list[Record]:
        """A record of the time spent in each signal's zone. It needs `per_junction=True`."""
        return junction_records(self.scenario, state)

    def resize(self, state: State, capacity: int) -> State:
        """The same run, or batch, with another number of vehicle slots. Not for use under jit."""
        if np.asarray(state.place.waypoint)[..., capacity:].any():
            raise ValueError(f"vehicles are in slots beyond the first {capacity}")
        return resize(self.world, state, Size(capacity))

    def _timestep(self, state: State, reward: Array) -> TimeStep:
        reward, overflowed = jnp.asarray(reward, jnp.float32), state.arrivals.overflowed
        if reward.shape != (self.num_agents,):
            raise InputError(f"a reward must have the shape ({self.num_agents},), not {reward.shape}")
        truncated = (state.tick >= self.world.window_end) | overflowed
        return TimeStep(self.observe(state), reward, truncated, overflowed)


jax.tree_util.register_dataclass(
    Environment,
    ["world", "layout"],
    ["ticks_per_step", "capacity", "observer", "reward", "per_junction", "measures"],
    ["scenario"],
)


def make(
    scenario: Any = "demo",
    *,
    decision_interval: float | None = None,
    observation: str | Observer = "detectors",
    reward: str | Reward = "queue",
    capacity: int | None = None,
    per_junction: bool = False,
    measures: Sequence[str] = (),
    **settings: Any,
) -> Environment:
    """Make the functional environment.

    Args:
        scenario: A Scenario, or any source that `load_scenario` takes.
        decision_interval: Seconds in a step, as a multiple of the time step. The default is 5.
        observation: "detectors", "sumo-rl", "phases", or a function from a Snapshot to [agents, features].
        reward: "queue", "pressure", "diff-waiting-time", "time-spent", or a JAX function from the Snapshots
            before and after a step to [agents].
        capacity: The most vehicles that can be present at once. The default is about six times as many as
            at free flow. It affects speed, and never a result.
        per_junction: Also measure the time spent in each signal's zone.
        measures: Optional fields to add to the run record, such as "mean_distance_m".
        **settings: Keywords of `load_scenario`, such as `arrival_rate`, `warmup` and `window`.

    Raises:
        InputError: An argument cannot be used, or the scenario has no signals or no trips.
    """
    if jax.config.values["jax_enable_x64"]:
        raise InputError("the simulator computes in 32 bits: turn off jax_enable_x64 (JAX_ENABLE_X64)")
    if settings or not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, **settings)
    check_runnable(scenario)
    if capacity is None:
        capacity = round_up(48 + 6 * free_flow_population(scenario))
    if not isinstance(capacity, Integral) or not 1 <= capacity <= MOST_SLOTS:
        raise InputError(f"capacity must be a whole number from 1 to {MOST_SLOTS:,}, not {capacity!r}")
    observer = observer_of(observation)
    if not callable(reward):
        reward = REWARDS[choose(reward, REWARDS, "reward")]
    ticks_per_step = _ticks_per_step(scenario, decision_interval)
    world = build_world(scenario.network, scenario.demand, scenario.model, scenario.warmup, scenario.window)
    env = Environment(
        world=world,
        layout=jax.device_put(build_layout(scenario.network, world.roads)),
        ticks_per_step=ticks_per_step,
        capacity=int(capacity),
        observer=observer,
        reward=reward,
        per_junction=per_junction or reward is time_spent,
        measures=in_use(measures),
        scenario=scenario,
    )
    if callable(observation) or reward not in REWARDS.values():
        jax.eval_shape(_try_out, env)
    return env


def _try_out(env: Environment) -> None:
    """Trace the user's own functions, so that a mistake in one shows at once."""
    state, _ = env.reset(0)
    env._timestep(state, env.reward(env.snapshot(state), env.snapshot(state)))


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
    return jax.random.fold_in(key, 2**32 - 1)


def without_capacity(env: Environment) -> Environment:
    """For compiled steps. Only a reset reads the capacity, and each value would need its own compilation."""
    return replace(env, capacity=0)


def run_of(batch: Any, run: Array | int) -> Any:
    return jax.tree.map(lambda values: values[run], batch)


def _ticks_per_step(scenario: Scenario, interval: float | None) -> int:
    model = scenario.model
    if interval is None:
        return max(1, model.ticks(DEFAULT_DECISION_INTERVAL))
    ticks = model.ticks(interval) if isinstance(interval, Real) and isfinite(interval) else 0
    if not 1 <= ticks < 2**30 or not isclose(ticks * model.time_step, interval, rel_tol=1e-6):
        raise InputError(
            f"decision_interval must be a positive multiple of the {model.time_step:g} s time step, "
            f"not {interval!r}"
        )
    return ticks
