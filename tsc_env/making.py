"""From a user's arguments to the functional environment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from inspect import signature
from math import isclose, isfinite
from numbers import Integral, Real
from typing import Any

import jax
import numpy as np

from tsc_env import sim
from tsc_env.envs.actions import actions_of
from tsc_env.envs.foresight import with_timed_steps
from tsc_env.envs.functional import DEFAULT_DECISION_INTERVAL, Environment, bare
from tsc_env.envs.measures import in_use
from tsc_env.envs.others import Others
from tsc_env.envs.own_functions import policy_act, with_observer, with_reward
from tsc_env.envs.sensing.layout import Layout, build_layout
from tsc_env.envs.sensing.observations import Observer, detectors, observer_of
from tsc_env.envs.sensing.rewards import parts_of, queue, reward_of, time_spent
from tsc_env.errors import InputError
from tsc_env.inputs.places import signal_index
from tsc_env.network.model import Network
from tsc_env.scenario import Scenario, check_runnable, load_scenario
from tsc_env.support.cache import remembered
from tsc_env.traffic.capacity import MOST_ROWS, free_flow_population, round_up
from tsc_env.traffic.site import TrackTable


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
    kernel: str | None = None,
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
        kernel: "native" for the tick in C++, or "xla" for the one in JAX. They give the same results. The
            default is that of the variable TSC_ENV_KERNEL, or else "native" on a CPU.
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
    if not isinstance(capacity, Integral) or not 1 <= capacity <= MOST_ROWS:
        raise InputError(f"capacity must be a whole number from 1 to {MOST_ROWS:,}, not {capacity!r}")
    observer, reward, model = observer_of(observation), reward_of(reward), scenario.model
    ticks_per_step = _ticks_per_step(scenario, decision_interval)
    span = scenario.warmup, scenario.window
    world = sim.build_world(scenario.network, scenario.demand, model, *span, sim.choose_kernel(kernel))
    env = Environment(
        world=replace(world, rates=jax.device_put(np.float32(rates))) if rates else world,
        layout=_layout(scenario.network, world.tracks),
        ticks_per_step=ticks_per_step,
        capacity=int(capacity),
        observer=detectors,
        reward=queue,
        per_junction=per_junction or time_spent in parts_of(reward),
        measures=in_use(measures),
        actions=actions_of(action, durations, ticks_per_step * model.time_step, model),
        logged_trips=sim.most_trips(scenario) if trips else 0,
        scenario=scenario,
    )
    env = with_reward(with_observer(env, observer), reward)
    return env if controlled is None and others is None else _with_others(env, controlled, others)


def split_settings(settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that are arguments of `make` itself, and those that it hands to `load_scenario`."""
    own = {name: value for name, value in settings.items() if name in signature(make).parameters}
    return own, {name: value for name, value in settings.items() if name not in own}


def _layout(network: Network, tracks: TrackTable) -> Layout:
    """One for all the environments on a network, which is held lest Python reuse its id."""
    return remembered(
        "layouts", id(network), lambda: (jax.device_put(build_layout(network, tracks)), network)
    )[0]


def _with_others(env: Environment, controlled: Sequence[str] | None, policy: Any) -> Environment:
    names = [controlled] if isinstance(controlled, str) else list(controlled or ())
    signals = tuple(signal_index(env.scenario.network, name, "controlled") for name in names)
    if not signals or len(set(signals)) < len(signals):
        raise InputError(f"controlled must name one signal or more, each of them once, not {controlled!r}")
    if not hasattr(policy, "act"):
        from tsc_env import policies

        policy = policies.make(policy or "scenario-plan")
    if not policy.jittable:
        raise InputError(f"policy {policy.name} is not jittable, so it cannot run the other signals")
    ticks = _ticks_per_step(env.scenario, policy.decision_interval or env.scenario.model.time_step)
    theirs = with_observer(replace(bare(env), ticks_per_step=ticks), policy.observation_in(env.scenario))
    theirs = with_timed_steps(theirs, policy, env.ticks_per_step)
    start = partial(policy.start, theirs)
    act = policy_act(policy, theirs)
    return replace(
        env,
        others=Others(signals, start, act, theirs.observer, theirs.ticks_per_step, policy.plays_own_programs),
    )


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
