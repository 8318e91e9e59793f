"""A seed must give one record, whether it runs alone or in a batch."""

from __future__ import annotations

from collections.abc import Sequence

import jax
from jax import lax

from tsc_env import policies
from tsc_env.benchmarks.checks.finding import ZERO, Finding, Target
from tsc_env.benchmarks.checks.sampling import environment, single_runs
from tsc_env.envs.functional import Environment
from tsc_env.envs.records import Record
from tsc_env.evaluation import rollout
from tsc_env.scenario import Scenario
from tsc_env.sim.tick import tick

SEEDS = range(1, 9)
SLOTS = 256  # the batch cannot grow as a single run does
_POLICY = policies.make("fixed-time")


def baseline(scenario: Scenario, seeds: Sequence[int] = SEEDS) -> list[Finding]:
    env = environment(scenario, _POLICY, capacity=SLOTS)
    return repeated(single_runs(env, _POLICY, seeds), together(env, seeds))


def together(env: Environment, seeds: Sequence[int]) -> list[Record]:
    """Runs that share their arrays, as on a GPU. On a CPU, `vmap` of `env.step` would take them in turn."""
    return env.summaries(_finish(env, rollout.start(env, _POLICY, seeds), env.num_steps).state)


@jax.jit
def _finish(env: Environment, runs: rollout.Batch, ticks: int) -> rollout.Batch:
    def step(run: rollout.Batch) -> rollout.Batch:
        state = tick(env.world, run.state, run.action)  # the policy decides at every tick
        memory, action = _POLICY.act(run.policy, env.observe(state))
        return run._replace(state=state, policy=memory, action=action)

    return lax.fori_loop(0, ticks, lambda _, runs: jax.vmap(step)(runs), runs)


def repeated(first: list[Record], second: list[Record]) -> list[Finding]:
    pairs = zip(first, second, strict=True)
    same = [value == again[name] for record, again in pairs for name, value in record.items()]
    distinct = len({record["time_spent_s"] for record in first})
    return [
        Finding("Fields that differ for one seed", same.count(False), "d", "0", ZERO, f"of {len(same)}"),
        Finding("Distinct results among the seeds", distinct, "d", "", Target(len(first), len(first))),
    ]
