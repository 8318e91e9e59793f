"""The environment as pure functions, with arrays over agents. The adapters are built on it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import partial
from math import gcd
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from tsc_env import sim
from tsc_env.compute.random_keys import Use, key_for
from tsc_env.envs.actions import HOLD, Actions, as_call
from tsc_env.envs.interval import advance
from tsc_env.envs.others import Others
from tsc_env.envs.records import Record, junction_records, run_record, trip_records
from tsc_env.envs.sensing.layout import Ids, Layout, agent_names, source_ids
from tsc_env.envs.sensing.observations import Observer
from tsc_env.envs.sensing.rewards import Reward, shape_of
from tsc_env.envs.sensing.sensors import notes_needed
from tsc_env.envs.sensing.snapshot import SignalPlans, Snapshot, signal_plans
from tsc_env.envs.state import RunState, first_state, run_of, sight_in, zones_in
from tsc_env.errors import CapacityError, InputError
from tsc_env.scenario import Scenario
from tsc_env.signals.request import Call, Request, phases_of
from tsc_env.traffic.rows import Sight
from tsc_env.traffic.totals import DISTANCE

DEFAULT_DECISION_INTERVAL = 5.0  # s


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
        >>> import jax
        >>> env = tsc_env.make("intersection")
        >>> state, timestep = env.reset(0)
        >>> state, timestep = jax.jit(env.step)(state, jax.numpy.zeros(env.num_agents, int))
    """

    world: sim.World
    layout: Layout
    ticks_per_step: int
    capacity: int  # vehicle slots at a reset
    observer: Observer
    reward: Reward
    per_junction: bool
    measures: tuple[str, ...]  # those in use
    actions: Actions = field(default_factory=Actions)
    logged_trips: int = 0  # rows for `trips`
    others: Others | None = None  # None: every signal is an agent
    pace: Literal["timed", "foreseen"] | None = (
        None  # for a policy that decides at every tick: see `foresight.py`
    )
    scenario: Scenario = None  # type: ignore[assignment]  # absent inside a transformation

    @property
    def agents(self) -> list[str]:
        """The agents' names, in the order of their rows."""
        return self.of_agents(np.array(agent_names(self.world.signals))).tolist()

    @property
    def kernel(self) -> str:
        """Which tick runs: "native", in C++, or "xla", in JAX. They give the same results."""
        return self.world.kernel.name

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
        return self.of_agents(self.actions.mask(self.world.plans))

    def action_mask_in(self, state: RunState) -> Array:
        """`action_mask`, less the durations that can no longer be chosen for the present green."""
        return self.of_agents(self.actions.mask(self.world.plans, state.signals.timed_green))

    @property
    def plans(self) -> SignalPlans:
        """The scenario's `green`, `min_green`, `yellow` and `all_red`, each [agents, phases] in seconds."""
        return self.of_agents(signal_plans(self.world))

    @property
    def neighbours(self) -> Array:
        """[agents, most neighbours] the agents whose zones adjoin each one's; -1 for padding."""
        if not self.others:
            return self.layout.neighbours
        agent = np.full(self.world.signals + 1, -1, np.int32)  # the last is for the padding
        agent[list(self.others.controlled)] = np.arange(self.num_agents)
        return jnp.asarray(agent)[self.of_agents(self.layout.neighbours)]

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

    def reset(self, key: Array | int, arrival_rate: ArrayLike | None = None) -> tuple[RunState, TimeStep]:
        """Empty roads, and the traffic that belongs to this key. A seed n means `jax.random.key(n)`.

        Where the environment has a range of arrival rates, one is drawn from the key unless it is given here.
        """
        key, measured = as_key(key), (self.per_junction, self.measures, self.logged_trips)
        return self.begin(_empty_roads(self.world, key, self.capacity, *measured), key, arrival_rate)

    def step(self, state: RunState, action: ArrayLike | Request) -> tuple[RunState, TimeStep]:
        """Simulate one decision interval, and return the new state and its TimeStep.

        `action` is integer [agents]: by default, the phase wanted at each signal. A number that is not one of
        an agent's actions holds its present phase. It may also be a `policies.Request`.
        """
        after = self.simulate(*self.request(state, action), self.ticks_per_step)
        return after, self.timestep(state, after)

    def snapshot(self, state: RunState) -> Snapshot:
        """The traffic as it is, with a row for every signal. For a batch, use it under `vmap`."""
        return Snapshot(self.world, self.layout, state)

    def observe(self, state: RunState) -> Any:
        """The state's observation: float32 [agents, ...], or a dict of such arrays."""
        observation = self.observer(self.sensed(state))
        if isinstance(observation, dict):
            parts = {key: jnp.asarray(part, jnp.float32) for key, part in observation.items()}
            return self.checked_observation(parts)
        return self.checked_observation(jnp.asarray(observation, jnp.float32))

    def summary(self, state: RunState) -> Record:
        """The run record so far: a dict with `time_spent_s`, `completed`, `mean_delay_s` and more.

        Call it outside `jit`. It raises CapacityError if the run overflowed.
        """
        if np.ndim(state.tick):
            raise ValueError("this state holds a batch of runs; use `summaries`")
        state = self._on_host(state)
        totals = sim.totals_of(state.engine, *self.scenario.window_ticks, self.scenario.model.time_step, np)
        return run_record(self.scenario, state, totals, sim.arrival_rate(state.engine))

    def summaries(self, states: RunState) -> list[Record]:
        """A record for each run of a batch."""
        states = jax.device_get(states)
        return [self.summary(run_of(states, run)) for run in range(len(states.tick))]

    def trips(self, state: RunState) -> list[Record]:
        """A record of each trip of one run so far. It needs `trips=True`."""
        state = self._on_host(state)
        return trip_records(state, sim.trip_rows(self.scenario, state.engine))

    def junction_summary(self, state: RunState) -> list[Record]:
        """A record of the time spent in each signal's zone. It needs `per_junction=True`."""
        return junction_records(self.scenario, zones_in(state))

    def resize(self, state: RunState, capacity: int) -> RunState:
        """The same run, or batch, with another number of vehicle slots. Not for use under jit."""
        return state._replace(engine=sim.resize(self.world, state.engine, capacity))

    # The rest are the parts of `reset` and `step`, for the package's own use. They may change.

    def begin(
        self, state: RunState, key: Array, arrival_rate: ArrayLike | None = None
    ) -> tuple[RunState, TimeStep]:
        """Hand a run over to the agents."""
        if arrival_rate is not None:
            rate = self.checked_rate(arrival_rate)
            state = state._replace(engine=sim.with_arrivals(state.engine, rate=rate))
        others = self.others and self.others.start(self.world, policy_key(key))
        state = state._replace(signals=self.actions.first(state.signals), others=others)
        return state, self.timestep(None, state)

    def request(self, state: RunState, action: Any) -> tuple[RunState, Call]:
        """The state with the actions noted, and what the agents ask of the signals."""
        given, plans = jnp.asarray(phases_of(action)), self.world.plans
        if given.shape != (self.num_agents,) or not jnp.issubdtype(given.dtype, jnp.integer):
            raise ValueError(
                f"actions must be integers of shape ({self.num_agents},), not {given.dtype}{given.shape}"
            )
        if getattr(action, "then", None) is not None and self.actions.action != "phase":
            raise ValueError('a Request for a later phase needs action="phase"')
        request = as_call(action, self.world, state.tick, timed=bool(self.others))
        if self.others:
            held = as_call(jnp.full(self.world.signals, HOLD), self.world, state.tick, timed=True)
            rows = np.array(self.others.controlled)
            request = jax.tree.map(lambda every, own: every.at[rows].set(own), held, request)
        signals, phase = self.actions.request(plans, state.signals, request.phase)
        return state._replace(signals=signals), request._replace(phase=phase)

    def simulate(self, state: RunState, request: Call, ticks: int) -> RunState:
        """So many ticks under the agents' request, while any other signals' policy goes on deciding."""
        if not (others := self.others):
            return advance(self.world, state, request, ticks)
        part = gcd(ticks, others.ticks)

        def until_next(_: Array, state: RunState) -> RunState:
            state, of_all = others.decide(self.world, self.layout, state, request)
            return advance(self.world, state, of_all, part)

        return lax.fori_loop(0, ticks // part, until_next, state)

    def timestep(self, before: RunState | None, state: RunState) -> TimeStep:
        shape = shape_of(self.reward)
        if before is None:
            reward = jnp.zeros((self.world.signals, *shape))
        else:
            reward = self.reward(self.snapshot(before), self.snapshot(state))
        reward = self.checked_reward(jnp.asarray(reward, jnp.float32), shape)
        overflowed = jnp.asarray(state.overflowed)
        return TimeStep(
            self.observe(state), reward, (state.tick >= self.world.window_end) | overflowed, overflowed
        )

    def sensed(self, state: RunState) -> Snapshot:
        """The traffic as the sensors report it, which is what observations are made from."""
        return Snapshot(self.world, self.layout, state, sensed=True)

    def sight(self, state: RunState) -> Sight:
        if np.ndim(state.tick):
            raise ValueError("this state holds a batch of runs; pick one to draw")
        return jax.device_get(sight_in(self.world, state._replace(others=None)))

    def checked_observation(self, observation: Any) -> Any:
        """The agents' rows of an observer's result."""
        rows, least = self.world.signals, 1 if isinstance(observation, dict) else 2
        for part in jax.tree.leaves(observation) or [np.zeros(())]:
            if part.ndim < least or len(part) != rows:
                raise InputError(f"an observation must have the shape ({rows}, features), not {part.shape}")
        return self.of_agents(observation)

    def checked_reward(self, reward: Any, each: tuple[int, ...]) -> Any:
        """The agents' rows of a reward function's result. `each` is the shape of one agent's."""
        shape = self.world.signals, *each
        if reward.shape != shape:
            raise InputError(
                f"a reward must have the shape {shape}, not {reward.shape}. For several, give a list of them"
            )
        return self.of_agents(reward)

    def of_agents(self, by_signal: Any) -> Any:
        if not self.others:
            return by_signal
        rows = np.array(self.others.controlled)
        return jax.tree.map(lambda values: values[rows], by_signal)

    def checked_rate(self, rate: ArrayLike) -> Array:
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

    def _on_host(self, state: RunState) -> RunState:
        state = jax.device_get(state)
        if state.overflowed:
            raise CapacityError(
                f"{self.scenario.name}: the run outgrew its {state.capacity} vehicle slots; "
                "make the environment with a larger capacity"
            )
        return state


_STATIC = [part.name for part in fields(Environment) if part.name not in ("world", "layout", "scenario")]
jax.tree_util.register_dataclass(Environment, ["world", "layout"], _STATIC, ["scenario"])


# Outside jit it would pin some arrays to a device, and a user's jitted step would then compile twice.
@partial(jax.jit, static_argnums=(2, 3, 4, 5))
def _empty_roads(
    world: sim.World, key: Array, capacity: int, zones: bool, measures: tuple[str, ...], trips: int
) -> RunState:
    distance, notes = DISTANCE in measures, notes_needed(world)
    engine = sim.empty_roads(world, key, capacity, zones=zones, distance=distance, trips=trips, notes=notes)
    return first_state(world, engine, key, measures)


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
