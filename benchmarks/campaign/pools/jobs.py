"""A job is one batch of seeds. A pool runs jobs, here or elsewhere."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import TYPE_CHECKING, Any, Protocol

from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.errors import InputError
from tsc_env.evaluation.provenance import sumo_version, versions

if TYPE_CHECKING:
    from tsc_env.policies import Policy
    from tsc_env.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    policy: Policy
    seeds: tuple[int, ...]
    labels: RunRow  # added to each record
    versions: dict[str, str]  # of the process that made the job
    settings: Mapping[str, Any] = field(default_factory=dict)  # of `simulate`, such as its engine

    @property
    def program(self) -> tuple[object, ...]:
        """Jobs that agree in this are likely to share compiled code. The load sets the size of the arrays."""
        policy = type(self.policy).__name__, self.policy.truncation_flags is None
        return *policy, self.scenario.arrival_rate, len(self.seeds)

    def run(self, progress: Callable[[float], None]) -> list[RunRow]:
        for name, version in (versions() | (sumo_version() if "sumo" in self.versions else {})).items():
            if version != self.versions[name]:
                raise InputError(
                    f"a worker has {name} {version}, but the campaign has {self.versions[name]}. "
                    "Install the same versions everywhere, and restart the workers"
                )
        from tsc_env.evaluation.rollout import simulate
        from tsc_env.runtime import configure_jax

        configure_jax()
        records = simulate(self.scenario, self.policy, list(self.seeds), progress=progress, **self.settings)
        return [record | self.labels for record in records]


# What a pool reports about the job at an index: the share of it that is done, and at last its records.
Event = tuple[int, float | list[RunRow]]
StageProgress = Callable[[str, float, int], None]  # stage, runs done with those under way in part, runs to do


class Pool(Protocol):
    def shape(self) -> tuple[int, int]:
        """The number of workers, and the largest batch that suits them."""

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]: ...


def engine_settings(engine: str, sumo_options: str | None) -> dict[str, Any]:
    """For a Job. A missing SUMO or a mistake in its options shows now, and not in a worker."""
    if engine != "sumo":
        if sumo_options:
            raise InputError("SUMO's options are for the engine sumo")
        return {"engine": engine}
    from tsc_env.sumo.process import check_installed
    from tsc_env.sumo.source import options_of

    check_installed()
    options_of(sumo_options)
    return {"engine": engine, "sumo_options": sumo_options}


def run_seeds(
    scenario: Scenario,
    policy: Policy,
    seeds: Sequence[int],
    pool: Pool,
    progress: StageProgress,
    **settings: Any,
) -> Iterator[RunRow]:
    """One policy's records, in the order of the seeds, each as soon as those before it are in."""
    progress("main", 0, len(seeds))
    workers, largest = pool.shape()
    shares = batches(seeds, largest, workers)
    jobs = [Job(scenario, policy, batch, {}, versions(), settings) for batch in shares]
    ended: dict[int, RunRow] = {}
    due = deque(seeds)
    for records in run_jobs(jobs, pool, "main", progress):
        ended |= {record["seed"]: record for record in records}
        while due and due[0] in ended:
            yield ended.pop(due.popleft())


def run_jobs(jobs: Sequence[Job], pool: Pool, stage: str, progress: StageProgress) -> Iterator[list[RunRow]]:
    """Each job's records, as it ends."""
    done = [0.0] * len(jobs)
    total = sum(len(job.seeds) for job in jobs)
    for index, news in pool.run(jobs):
        if isinstance(news, list):
            yield news
        done[index] = len(jobs[index].seeds) * (1 if isinstance(news, list) else min(news, 0.99))
        progress(stage, sum(done), total)


def batches(seeds: Sequence[int], largest: int, at_least: int = 1) -> list[tuple[int, ...]]:
    """Split seeds as evenly as can be, since each size of batch is compiled apart."""
    count = min(max(ceil(len(seeds) / largest), at_least), len(seeds))
    return [tuple(seeds[len(seeds) * n // count : len(seeds) * (n + 1) // count]) for n in range(count)]


def device() -> tuple[str, int]:
    """This process's JAX platform, and the largest batch that suits it."""
    import jax

    from tsc_env.runtime import batch_size, configure_jax

    configure_jax()
    return jax.default_backend(), batch_size()
