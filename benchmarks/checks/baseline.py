"""A seed must give one record, whether it runs alone or in a batch."""

from __future__ import annotations

from collections.abc import Sequence

from tsc_env import policies
from tsc_env.benchmarks.checks.finding import ZERO, Finding, Target
from tsc_env.benchmarks.checks.sampling import environment, records_of, single_runs
from tsc_env.envs.functional import Environment
from tsc_env.envs.records import Record
from tsc_env.scenario import Scenario

SEEDS = range(1, 9)
SLOTS = 256  # enough for both, so that each is compiled once
_POLICY = policies.make("fixed-time")


def baseline(scenario: Scenario, seeds: Sequence[int] = SEEDS) -> list[Finding]:
    env = environment(scenario, _POLICY, capacity=SLOTS)
    return repeated(single_runs(env, _POLICY, seeds), together(env, seeds))


def together(env: Environment, seeds: Sequence[int]) -> list[Record]:
    """Runs that share their arrays under `vmap`."""
    return records_of(env, _POLICY, seeds)


def repeated(first: list[Record], second: list[Record]) -> list[Finding]:
    pairs = zip(first, second, strict=True)
    same = [value == again[name] for record, again in pairs for name, value in record.items()]
    distinct = len({record["time_spent_s"] for record in first})
    return [
        Finding("Fields that differ for one seed", same.count(False), "d", "0", ZERO, f"of {len(same)}"),
        Finding("Distinct results among the seeds", distinct, "d", "", Target(len(first), len(first))),
    ]
