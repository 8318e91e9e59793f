"""Made-up run records, and a pool that returns them, for testing campaigns without simulating."""

import os
import zlib
from dataclasses import dataclass

import numpy as np

from tsc_env.benchmarks.campaign.store.manifest import Condition, Manifest
from tsc_env.benchmarks.campaign.store.records import key
from tsc_env.errors import InputError

PAPER_POLICIES = {
    "fixed-green40": 420,
    "fixed-time": 460,
    "fixed-green90": 560,
    "actuated-max125": 360,
    "actuated-max150": 370,
    "actuated": 380,
    "actuated-max300": 390,
    "actuated-truncating": 340,
}


def manifest(policies=PAPER_POLICIES, rates=(0.12, 0.2, 0.24), **fields):
    defaults = {
        "name": "paper",
        "scenario": "tel-aviv",
        "warmup": 32400.0,
        "window": 3600.0,
        "versions": {"simulator": "a1"},
        "conditions": [Condition("", rate, {"window": 3600.0}, list(policies)) for rate in rates],
        "policies": {name: {"fixed_plan": name.startswith("fixed"), "settings": {}} for name in policies},
        "reference": "fixed-time",
        "seeds": list(range(1, 11)),
    }
    return Manifest(**defaults | fields)


def record(policy="fixed-time", arrival_rate=0.12, seed=1, **fields):
    noise = np.random.default_rng(zlib.crc32(f"{policy} {arrival_rate} {seed}".encode()))
    return {
        "scenario": "tel-aviv",
        "policy": policy,
        "arrival_rate": arrival_rate,
        "seed": seed,
        "time_spent_s": PAPER_POLICIES.get(policy, 400) * (1 + arrival_rate) + 5 * seed + noise.normal(),
        "offered": 400,
        "initial_population": 50,
        "final_population": 50,
        "completed": 400,
        "removed": 0,
        "abandoned": 0,
        "mean_travel_time_s": 300.5,
        "mean_delay_s": 100.25,
        "mean_green_s": 7.5,
        "max_out_share": None,
        "greens_per_signal_hour": 250.0,
        "vehicle_updates": 2**40 + 1,
        "variant": "",
        "stage": "main",
        "population": noise.poisson(50, 60).tolist(),
    } | fields


def by_key(records):
    return {key(one): one for one in records}


def all_runs(design):
    return by_key(
        record(cell.policy, cell.arrival_rate, seed, variant=cell.variant)
        for cell in design.cells
        for seed in design.seeds
    )


class SyntheticPool:
    """`endpoint(job, seed)` gives the time spent. It is interrupted once it has run `limit` jobs."""

    def __init__(self, endpoint=None, workers=1, batch=4, limit=None):
        self.endpoint, self.workers, self.batch, self.limit = endpoint, workers, batch, limit
        self.jobs = []

    def shape(self):
        return self.workers, self.batch

    def run(self, jobs):
        for index, job in enumerate(jobs):
            if len(self.jobs) == self.limit:
                raise KeyboardInterrupt
            self.jobs.append(job)
            yield index, 0.5
            yield index, [self._record(job, seed) for seed in job.seeds]

    def _record(self, job, seed):
        chosen = {"time_spent_s": self.endpoint(job, seed)} if self.endpoint else {}
        return record(seed=seed, **job.labels, **chosen)


@dataclass
class Errand:
    """Stands in for a job, and reports the process that ran it."""

    program: str = "one"
    fault: str | None = None
    scenario: object = None

    def run(self, progress):
        progress(0.5)
        if self.fault == "exit":
            os._exit(3)
        if self.fault:
            raise {"input": InputError, "bug": KeyError}[self.fault]("as asked")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
        return [{"pid": os.getpid(), "cores": cores, "scenario": self.scenario, "copy": id(self.scenario)}]
