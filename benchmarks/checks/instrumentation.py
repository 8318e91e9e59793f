"""Measuring each junction must not change the traffic."""

from __future__ import annotations

import jax

from tsc_env import sim
from tsc_env.benchmarks.checks.finding import ZERO, Finding, Target
from tsc_env.benchmarks.checks.sampling import environment, sampled_states
from tsc_env.envs.state import RunState, run_of
from tsc_env.policies import Policy
from tsc_env.scenario import Scenario


def instrumentation(scenario: Scenario, policy: Policy, seed: int) -> list[Finding]:
    plain, measuring = (environment(scenario, policy, per_junction=on) for on in (False, True))
    samples = differing = 0
    traces = (sampled_states(env, policy, [seed], every=1.0) for env in (plain, measuring))
    for state, measured in zip(*traces, strict=True):
        samples, differing = samples + 1, differing + (not same_traffic(state, measured))
    rows = measuring.junction_summary(run_of(measured, 0))
    (record,) = plain.summaries(state)
    total = (record["time_spent_s"] or 0) * record["offered"]
    share = 100 * sum(row["vehicle_seconds"] for row in rows) / total if total else float("nan")
    whole, note = Target.near(100, 1e-9), f"{len(rows):,} junctions"
    return [
        Finding("Sampled states that differ in any bit", differing, ",d", "0", ZERO, f"of {samples:,}"),
        Finding("Time spent that the junctions account for (%)", share, ".2f", target=whole, note=note),
    ]


def same_traffic(first: RunState, second: RunState) -> bool:
    return _bits(run_of(first, 0)) == _bits(run_of(second, 0))


def _bits(state: RunState) -> list[bytes]:
    fields = {name: values for name, values in sim.every_field(state.engine).items() if "zones" not in name}
    return [part.tobytes() for part in jax.tree.leaves(state._replace(engine=fields))]
