"""Whole runs of a policy, through the environment's own reset and step."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from tsc_env.adapters.controller import with_policy_fields
from tsc_env.compute.arrays import when
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.compute.pinning import is_ours
from tsc_env.envs.capacity import Size, expected_capacity, has_room, resize
from tsc_env.envs.functional import Environment, as_key, check_seed, policy_key, run_of, without_capacity
from tsc_env.envs.making import make, policy_act
from tsc_env.envs.records import Record
from tsc_env.envs.sizing import Sizer, sizer_for, steps_between_fits
from tsc_env.envs.truncation import count_causes, no_causes
from tsc_env.errors import InputError
from tsc_env.evaluation.held import Held
from tsc_env.evaluation.movements import movement_rows
from tsc_env.evaluation.traces import INTERVAL, Tracer, Traces
from tsc_env.evaluation.watcher import Watcher
from tsc_env.policies.common.base import COMPILABLE_STARTS, Policy
from tsc_env.runtime import batch_size
from tsc_env.scenario import Scenario
from tsc_env.sim.state import State
from tsc_env.support.checked import choose

POPULATION_SAMPLES = 60

Progress = Callable[[float], None]


class Batch(NamedTuple):
    """A batch of runs, between two decisions."""

    state: State
    policy: Any  # its state
    action: Array  # that it has chosen for the next step
    causes: Array  # of the greens that it has truncated. The policy is never shown these


def simulate(
    scenario: Scenario,
    policy: Policy,
    seeds: Sequence[int],
    *,
    engine: str = "jax",
    progress: Progress | None = None,
    movements: bool = False,
    **settings: Any,
) -> list[Record]:
    """A record for each seed, with the population sampled through the window.

    `settings` are `make`'s. With `trips`, the trips' rows are the record's "trips", and likewise with
    `movements`.
    """
    check_movements(movements, engine)
    scenario, policy = policy._applied_to(scenario)
    batched = choose(engine, ("jax", "pettingzoo", "sumo"), "engine") == "jax" and policy.jittable
    if engine == "sumo":
        from tsc_env.sumo.source import for_sumo, options_of

        scenario, settings = (
            for_sumo(scenario, options_of(settings.get("sumo_options"))),
            settings | {"engine": engine},
        )
    size = batch_size() if batched else 1
    env = environment(scenario, policy, **settings) if batched else None
    records: list[Record] = []

    def report(fraction: float) -> None:
        if progress:
            progress((len(records) + fraction * min(size, len(seeds) - len(records))) / len(seeds))

    while batch := seeds[len(records) : len(records) + size]:
        if env and movements:
            records.extend(_with_movements(env, policy, batch, report))
        elif env:
            records.extend(_in_one_batch(env, policy, batch, report))
        else:
            records.append(_step_by_step(scenario, policy, batch[0], report, movements, settings))
    return records


def check_movements(movements: bool, engine: str | None) -> None:
    if movements and engine == "sumo":
        raise InputError("movements are measured only in tsc-env's own simulator, not on the engine sumo")


def environment(
    scenario: Scenario, policy: Policy, *, capacity: int | None = None, **settings: Any
) -> Environment:
    """The one that `start` and `advance` need for this policy."""
    return make(
        scenario,
        decision_interval=_interval(scenario, policy),
        observation=policy._observation_in(scenario),
        capacity=capacity or expected_capacity(scenario),
        **settings,
    )


def _interval(scenario: Scenario, policy: Policy) -> float:
    return policy.decision_interval or scenario.model.time_step


def _sample_steps(env: Environment) -> list[int]:
    """One in each equal part of the window, unevenly placed so as not to keep time with a signal's cycle."""
    first, part = -(-int(env.world.window_start) // env.ticks_per_step), np.arange(POPULATION_SAMPLES)
    fractions = (part + part * (5**0.5 - 1) / 2 % 1) / POPULATION_SAMPLES
    steps = first + 1 + (fractions * (env.num_steps - first)).astype(int)
    return np.unique(np.minimum(steps, env.num_steps)).tolist()


def _step_by_step(
    scenario: Scenario, policy: Policy, seed: int, report: Progress, movements: bool, settings: dict[str, Any]
) -> Record:
    from tsc_env.adapters.pettingzoo import parallel_env

    env = parallel_env(
        scenario,
        decision_interval=_interval(scenario, policy),
        observation=policy._observation_in(scenario),
        **settings,
    )
    controller = policy.bind(env)
    observations, _ = env.reset(seed=seed)
    steps, sampled, samples = env.episode.env.num_steps, set(_sample_steps(env.episode.env)), []
    watcher = Watcher(env.episode) if movements else None
    for step in range(1, steps + 1):
        observations, *_ = env.step(controller(observations))
        if watcher:
            watcher.look()
        if step in sampled:
            samples.append(_sample(env.episode.env, np.asarray(_whereabouts(env.episode.state))))
        if step % 200 == 0:
            report(step / steps)
    sampled_fields = _sampled(*map(np.array, zip(*samples, strict=True)))
    record = env.summary() | sampled_fields | ({"trips": env.trips()} if settings.get("trips") else {})
    env.close()
    return record | ({"movements": watcher.rows(seed)} if watcher else {})


def _with_movements(env: Environment, policy: Policy, seeds: Sequence[int], report: Progress) -> list[Record]:
    """Each run is made again to be watched, so that its record cannot depend on the watching."""
    records = _in_one_batch(env, policy, seeds, lambda fraction: report(fraction / 2))
    stride = max(1, env.scenario.model.ticks(INTERVAL))
    ticks = range(0, int(env.world.window_end) + stride, stride)

    def shown(done: int) -> Progress:
        return lambda fraction: report((1 + (done + fraction) / len(seeds)) / 2)

    for done, (seed, record) in enumerate(zip(seeds, records, strict=True)):
        record["movements"] = movement_rows(env.scenario, trace(env, policy, seed, ticks, shown(done)), seed)
    return records


def trace(env: Environment, policy: Policy, seed: int, ticks: range, progress: Progress) -> Traces:
    tracer = Tracer(env.scenario, env.world)
    for state in states_at(env, policy, seed, ticks, progress):
        tracer.see(state)
    return tracer.traces()


def states_at(
    env: Environment, policy: Policy, seed: int, ticks: range, progress: Progress
) -> Iterator[State]:
    """The run that `simulate` makes of this seed, on the host, at each of the ticks."""
    policy, step = _with_act_pinned(policy, env), math.gcd(env.ticks_per_step, ticks.start, ticks.step)
    if step < env.ticks_per_step:
        policy = Held(policy=policy, steps=env.ticks_per_step // step)
        env = replace(env, ticks_per_step=step)
    runs, done = start(env, policy, [seed]), 0
    for stop in (*range(0, ticks.start, step * steps_between_fits(env.decision_interval)), *ticks):
        runs, done = advance(env, policy, runs, (stop - done) // step), stop
        progress(done / ticks[-1])
        if stop in ticks:
            yield run_of(jax.device_get(runs.state), 0)


def _in_one_batch(env: Environment, policy: Policy, seeds: Sequence[int], report: Progress) -> list[Record]:
    devices = min(jax.local_device_count(), len(seeds))
    policy = _with_act_pinned(policy, env)
    runs = start(env, policy, [*seeds, *seeds[: -len(seeds) % devices]])  # as many runs on every device
    sampled, samples, done, last = np.array(_sample_steps(env)), [], 0, env.num_steps
    while done < last:
        # A single run pauses by itself when its slots fill, so it needs fewer checks than a batch.
        end = min(done + steps_between_fits(env.decision_interval) * (10 if len(seeds) == 1 else 1), last)
        stops = sampled[(done < sampled) & (sampled <= end)]
        legs = np.diff([done, *stops, *[end] * (POPULATION_SAMPLES + 1 - len(stops))])
        runs, whereabouts, taken = _advance_by_legs(env, policy, runs, legs)
        done += taken
        samples.append(_sample(env, np.asarray(whereabouts)[:, : (stops <= done).sum()]))
        report(done / last)
    population, stopped = (np.concatenate(parts, 1) for parts in zip(*samples, strict=True))
    runs = jax.device_get(runs)
    return [
        with_policy_fields(record, policy, run_of(runs.policy, run), runs.causes[run])
        | _sampled(population[run], stopped[run])
        | _trips(env, run_of(runs.state, run))
        for run, record in enumerate(env.summaries(runs.state)[: len(seeds)])
    ]


def _with_act_pinned(policy: Policy, env: Environment) -> Policy:
    if is_ours(policy.act):
        return policy
    twin = object.__new__(type(policy))  # a copy would load an imported policy again
    vars(twin).update(vars(policy), act=policy_act(policy, env))
    return twin


def _trips(env: Environment, state: State) -> Record:
    return {"trips": env.trips(state)} if env.logged_trips else {}


def _whereabouts(state: State) -> Array:
    """[..., slots] each vehicle's view, negated if it stands on the road. A free slot's is 0."""
    return jnp.where(
        state.motion.on_road & (state.motion.stopped_for > 0), -state.place.view, state.place.view
    )


def _sample(env: Environment, whereabouts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The population, and the vehicles that stand in each signal's zone."""
    roads, standing = env.world.roads, whereabouts < 0
    zone = np.asarray(roads.zone)[np.asarray(roads.views.track)[-whereabouts[standing]]]
    stopped = np.zeros((*whereabouts.shape[:-1], env.num_agents), int)
    np.add.at(stopped, (*np.nonzero(standing)[:-1], zone), 1)
    return np.count_nonzero(whereabouts, axis=-1), stopped


def _sampled(population: np.ndarray, stopped: np.ndarray) -> Record:
    return {"population": population.tolist(), "stopped_by_signal": stopped.mean(0).round(3).tolist()}


def start(env: Environment, policy: Policy, seeds: Sequence[int]) -> Batch:
    """Runs on empty roads, with their first decisions made."""
    numbers = np.array([check_seed(seed) for seed in seeds])
    if type(policy).start in COMPILABLE_STARTS:
        policy_state = _START_POLICY(policy, without_capacity(env), numbers)
    else:  # not compiled, so that it can read the scenario, as it can under `bind`
        policy_state = _start_policy(policy, env, numbers)
    env = replace(env, capacity=_sizer(env, policy, len(seeds)).first(env.capacity))
    return _FIRST_DECISION(policy.act, env, numbers, policy_state)


def advance(env: Environment, policy: Policy, runs: Batch, steps: int) -> Batch:
    while steps:
        runs, _, taken = _advance_by_legs(env, policy, runs, np.array([steps]))
        steps -= taken
    return runs


def _advance_by_legs(
    env: Environment, policy: Policy, runs: Batch, legs: np.ndarray
) -> tuple[Batch, Array, int]:
    """The runs, their `_whereabouts` as [runs, legs, slots] at the end of each leg, and the steps taken.

    A single run stops early when its slots are nearly full. If a run outgrows them all the same, the steps
    are taken again with more.
    """
    sizer, env = _sizer(env, policy, len(runs.action)), without_capacity(env)
    # Always as many legs, so that all callers share one compilation.
    legs = np.pad(legs.astype(np.int32), (0, POPULATION_SAMPLES + 1 - len(legs)))
    while True:
        after, whereabouts, taken = _SCAN(policy.act, policy._truncating, env, runs, legs)
        if (steps := int(np.asarray(taken)[0])) and not np.asarray(after.state.arrivals.overflowed).any():
            return (
                _resized(env, after, sizer.refit(after.state, steps * env.ticks_per_step)),
                whereabouts,
                steps,
            )
        runs = _resized(env, runs, sizer.grown(after.state))


def _resized(env: Environment, runs: Batch, size: Size) -> Batch:
    return runs if size == Size.of(runs.state) else runs._replace(state=resize(env.world, runs.state, size))


def _sizer(env: Environment, policy: Policy, runs: int) -> Sizer:
    return sizer_for(without_capacity(env), policy.act, policy._truncating, runs)


def _start_policy(policy: Policy, env: Environment, seeds: Array | np.ndarray) -> Any:
    return jax.vmap(lambda seed: policy.start(env, policy_key(as_key(seed))))(seeds)


def _first_decision(act: Callable, env: Environment, seeds: Array, policy_state: Any) -> Batch:
    state, timestep = jax.vmap(env.reset)(seeds)
    policy_state, action = jax.vmap(act)(policy_state, timestep.observation)
    return Batch(state, policy_state, action, jnp.tile(no_causes(), (len(seeds), 1)))


def _scan(
    act: Callable, truncating: Callable | None, env: Environment, runs: Batch, legs: Array
) -> tuple[Batch, Array, Array]:
    alone = len(runs.action) == 1

    def on_one_device(env: Environment, runs: Batch, legs: Array) -> tuple[Batch, Array, Array]:
        def step(run: Batch) -> Batch:
            state, timestep = env.step(run.state, run.action)
            memory, action = act(run.policy, timestep.observation)
            causes = run.causes
            if truncating:
                flags = truncating(memory)
                causes = when(flags, partial(count_causes, env.world, state, flags), causes)
            return Batch(state, memory, action, causes)

        def whole(run: Batch) -> tuple[Batch, Array, Array]:
            def leg(carry: tuple[Batch, Array], end: Array) -> tuple[tuple[Batch, Array], Array]:
                def goes_on(carry: tuple[Batch, Array]) -> Array:
                    return (carry[1] < end) & (
                        has_room(carry[0].state, env.ticks_per_step, env.decision_interval) if alone else True
                    )

                carry = lax.while_loop(goes_on, lambda carry: (step(carry[0]), carry[1] + 1), carry)
                return carry, _whereabouts(carry[0].state)

            (run, taken), whereabouts = lax.scan(leg, (run, jnp.int32(0)), legs.cumsum())
            return run, whereabouts, taken

        if len(runs.action) > 1:
            return jax.vmap(whole)(runs)
        # Outside vmap, a run can skip the slots that need no work.
        return jax.tree.map(lambda values: values[None], whole(run_of(runs, 0)))

    devices = jax.local_devices()[
        : math.gcd(len(runs.action), min(jax.local_device_count(), len(runs.action)))
    ]
    if len(devices) == 1:
        return on_one_device(env, runs, legs)
    whole, split = jax.P(), jax.P("runs")
    mesh = jax.sharding.Mesh(np.array(devices), ("runs",))
    spread = jax.shard_map(
        on_one_device, mesh=mesh, in_specs=(whole, split, whole), out_specs=split, check_vma=False
    )
    return spread(env, runs, legs)


def _notice(act: Callable, truncating: Callable | None, env: Environment, runs: Batch, legs: Array) -> str:
    return f"the simulator for up to {runs.state.capacity:,} vehicles"


_START_POLICY = CachedJit(_start_policy, static=1)
_FIRST_DECISION = CachedJit(_first_decision, static=1)
_SCAN = CachedJit(_scan, static=2, notice=_notice)
