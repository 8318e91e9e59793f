"""Scoring many fixed plans on one scenario, with one compilation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import gcd

import jax
import numpy as np
from numpy.typing import NDArray

from tsc_env.benchmarks.campaign.pools.jobs import Job, Pool
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.evaluation import rollout
from tsc_env.evaluation.provenance import versions
from tsc_env.network.model import Network
from tsc_env.policies.fixed_time import ScenarioPlan
from tsc_env.runtime import configure_jax
from tsc_env.scenario import Scenario
from tsc_env.signals.tables import Plans, build_plans
from tsc_env.traffic.site import longest_stretch


@dataclass(frozen=True, eq=False)
class Trials(Job):
    """A run of each plan, on the job's one seed. They differ from the scenario's in their times alone."""

    plans: Sequence[Plans[NDArray]] = ()

    def run(self, progress: Callable[[float], None]) -> list[RunRow]:
        configure_jax()
        base, records = rollout.environment(self.scenario, self.policy), []
        for plans in self.plans:
            # A plan with shorter phases may need shorter steps.
            ticks = gcd(base.ticks_per_step, longest_stretch(plans, self.scenario.model))
            world = replace(base.world, plans=jax.device_put(plans), stretch=ticks)
            env = replace(base, world=world, ticks_per_step=ticks, pace=base.pace if ticks > 1 else None)
            runs = CompiledRuns(env, self.policy, self.seeds)
            runs.advance_to(env.num_steps)
            records += env.summaries(runs.states)
        return records


def scores(scenario: Scenario, candidates: Sequence[Network], seed: int, pool: Pool) -> NDArray:
    """[candidates] s of time spent a trip under each one's plan, with the same traffic."""
    model = scenario.model
    plans = [build_plans(network.signals, model.min_green, model.max_green) for network in candidates]
    shares = np.array_split(np.arange(len(plans)), min(pool.shape()[0], len(plans)))
    jobs = [
        Trials(scenario, ScenarioPlan(), (seed,), {}, versions(), plans=[plans[n] for n in share])
        for share in shares
    ]
    found = np.zeros(len(plans))
    for index, news in pool.run(jobs):
        if isinstance(news, list):
            found[shares[index]] = [record["time_spent_s"] or 0.0 for record in news]
    return found
