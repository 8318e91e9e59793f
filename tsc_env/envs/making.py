"""From a user's arguments to the functional environment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from math import isclose, isfinite
from numbers import Integral, Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.pinning import Pinned, is_ours, pinned
from tsc_env.envs.actions import HOLD, actions_of
from tsc_env.envs.capacity import MOST_SLOTS, SIZES, free_flow_population, round_up
from tsc_env.envs.functional import Environment, bare
from tsc_env.envs.others import Others, with_constants_known
from tsc_env.envs.sensing.layout import build_layout
from tsc_env.envs.sensing.observations import Observer, detectors, observer_of
from tsc_env.envs.sensing.rewards import Reward, parts_of, queue, reward_of, shape_of, time_spent
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.envs.trip_rows import most_trips
from tsc_env.errors import InputError
from tsc_env.inputs.places import signal_index
from tsc_env.scenario import Scenario, check_runnable, load_scenario
from tsc_env.sim.measures import in_use
from tsc_env.sim.world import build_world

DEFAULT_DECISION_INTERVAL = 5.0  # s


def make(
    scenario: Any = "demo",
    *,
    decision_interval: float | None = None,
    observation: str | Observer = "detectors",
    reward: Any = "queue",
    action: str = "phase",
    durations: Sequence[float] | None = None,
    controlled: Sequence[str] | None = None,
    others: Any = None,
    capacity: int | None = None,
    per_junction: bool = False,
    measures: Sequence[str] = (),
    trips: bool = False,
    **settings: Any,
) -> Environment:
    """Make the functional environment.

    Args:
        scenario: A Scenario, or any source that `load_scenario` takes.
        decision_interval: Seconds in a step, as a multiple of the time step. The default is 5.
        observation: "detectors", "sumo-rl", "phases", or a JAX function from a Snapshot to [signals, ...], or
            to a dict of such arrays.
        reward: "queue", "pressure", "diff-waiting-time", "average-speed", "time-spent", or a JAX function
            from the Snapshots before and after a step to [signals]. A list of these gives each agent a
            vector, and a dict from these to weights gives their weighted sum.
        action: "phase": the phase wanted. "switch": 0 keeps the phase and 1 moves to the next. "duration":
            phases come in order, and the action picks each green's length from `durations`.
        durations: Seconds. The default is 10, 20, ... 60.
        controlled: The signals that are agents, by agent name or by the source's id. The default is all.
        others: The policy that runs the rest, or its name. The default is "scenario-plan".
        capacity: The most vehicles that can be present at once. The default is about six times as many as
            at free flow. It affects speed, and never a result.
        per_junction: Also measure the time spent in each signal's zone.
        measures: Optional fields to add to the run record, such as "mean_distance_m".
        trips: Also keep a record of each trip.
        **settings: Keywords of `load_scenario`, such as `arrival_rate`, `warmup` and `window`. With
            `arrival_rate=(low, high)`, each episode draws its own rate.

    Raises:
        InputError: An argument cannot be used, or the scenario has no signals or no trips.
    """
    if jax.config.values["jax_enable_x64"]:
        raise InputError("the simulator computes in 32 bits: turn off jax_enable_x64 (JAX_ENABLE_X64)")
    if rates := _range_of(settings.get("arrival_rate")):
        settings["arrival_rate"] = rates[1]
    if settings or not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, **settings)
    check_runnable(scenario)
    if capacity is None:
        capacity = round_up(48 + 6 * free_flow_population(scenario))
    if not isinstance(capacity, Integral) or not 1 <= capacity <= MOST_SLOTS:
        raise InputError(f"capacity must be a whole number from 1 to {MOST_SLOTS:,}, not {capacity!r}")
    observer, reward, model = observer_of(observation), reward_of(reward), scenario.model
    ticks_per_step = _ticks_per_step(scenario, decision_interval)
    world = build_world(scenario.network, scenario.demand, model, scenario.warmup, scenario.window)
    env = Environment(
        world=replace(world, rates=jax.device_put(np.float32(rates))) if rates else world,
        layout=jax.device_put(build_layout(scenario.network, world.roads)),
        ticks_per_step=ticks_per_step,
        capacity=int(capacity),
        observer=detectors,
        reward=queue,
        per_junction=per_junction or time_spent in parts_of(reward),
        measures=in_use(measures),
        actions=actions_of(action, durations, ticks_per_step * model.time_step, model),
        logged_trips=most_trips(scenario) if trips else 0,
        scenario=scenario,
    )
    env = _with_reward(with_observer(env, observer), reward)
    return env if controlled is None and others is None else _with_others(env, controlled, others)


def with_observer(env: Environment, observation: str | Observer) -> Environment:
    observer = observer_of(observation)
    if is_ours(observer):
        return replace(env, observer=observer)
    env = replace(env, observer=pinned(observer, _example(env, 1), _snapshots))
    jax.eval_shape(lambda: _small(env).reset(0))  # a wrong shape shows at once
    return env


def renewed(env: Environment) -> Environment:
    """With the values that the user's functions read now."""
    parts = {name: getattr(env, name) for name in ("observer", "reward")}
    changed: dict[str, Any] = {
        name: new for name, old in parts.items() if isinstance(old, Pinned) and (new := old.renewed()) != old
    }
    return replace(env, **changed) if changed else env


def policy_act(policy: Any, env: Environment) -> Any:
    """The policy's `act`, for compiling. `env` has its observation and its interval."""
    if is_ours(policy.act):
        return policy.act
    memory = jax.eval_shape(partial(with_constants_known, partial(policy.start, env)), jax.random.key(0))
    return pinned(policy.act, (memory, jax.eval_shape(lambda: _small(env).reset(0)[1].observation)))


def _with_reward(env: Environment, reward: Reward) -> Environment:
    if all(map(is_ours, parts_of(reward))):
        return replace(env, reward=reward)
    example = _example(env, 2)

    def check(example: tuple) -> None:
        env._checked_reward(jnp.asarray(reward(*_snapshots(example))), shape_of(reward))

    jax.eval_shape(check, example)
    return replace(env, reward=pinned(reward, example, _snapshots))


def _small(env: Environment) -> Environment:
    return replace(bare(env), capacity=SIZES[0])


def _example(env: Environment, snapshots: int) -> tuple:
    state = jax.eval_shape(lambda: replace(_small(env), observer=detectors).reset(0)[0])
    return env.world, env.layout, (state,) * snapshots


def _snapshots(example: tuple) -> tuple[Snapshot, ...]:
    world, layout, states = example
    return tuple(Snapshot(world, layout, state) for state in states)


def _with_others(env: Environment, controlled: Sequence[str] | None, policy: Any) -> Environment:
    names = [controlled] if isinstance(controlled, str) else list(controlled or ())
    signals = tuple(signal_index(env.scenario.network, name, "controlled") for name in names)
    if not signals or len(set(signals)) < len(signals):
        raise InputError(f"controlled must name one signal or more, each of them once, not {controlled!r}")
    if not hasattr(policy, "act"):  # policies are built on this layer, so they cannot be imported with it
        policy = import_module("tsc_env.policies").make(policy or "scenario-plan")
    if not policy.jittable:
        raise InputError(f"policy {policy.name} is not jittable, so it cannot run the other signals")
    ticks = _ticks_per_step(env.scenario, policy.decision_interval or env.scenario.model.time_step)
    theirs = with_observer(replace(bare(env), ticks_per_step=ticks), policy._observation_in(env.scenario))
    start = partial(_first_memory, policy, theirs)
    return replace(
        env,
        others=Others(
            signals, start, policy_act(policy, theirs), theirs.observer, ticks, policy._plays_own_programs
        ),
    )


def _first_memory(policy: Any, env: Environment, key: Array) -> tuple[Any, Array]:
    return policy.start(env, key), jnp.full(env.num_agents, HOLD, jnp.int32)


def _range_of(rate: Any) -> tuple[float, float] | None:
    if not isinstance(rate, tuple | list):
        return None
    if len(rate) != 2 or not all(isinstance(end, Real) for end in rate) or not (0 <= rate[0] <= rate[1] > 0):
        raise InputError(f"arrival_rate must be a number, or a range from low to high, not {rate!r}")
    return float(rate[0]), float(rate[1])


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
