"""Timings of whole processes: a second worker, and a run from start to exit."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tsc_env.benchmarks.campaign.design import Campaign
from tsc_env.benchmarks.campaign.plan import plan_campaign
from tsc_env.benchmarks.campaign.pools.local import LocalPool
from tsc_env.benchmarks.campaign.runner import run_campaign
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.peers.timing import Rows, alternated, timed
from tsc_env.sumo.process import sumo_home
from tsc_env.support.cores import all_cores

POLICIES = ("actuated-max125", "actuated-max150", "actuated", "actuated-max300")


def two_workers(seconds: float, repeats: int) -> Rows:
    """A campaign of 16 runs on `demo`, saved as usual. Each pool has run it once before, to compile."""
    plan = plan_campaign(Campaign(POLICIES, name="speed", seeds=(1, 2, 3, 4), warmup=0, window=seconds))

    def campaign(pool: LocalPool) -> float:
        with TemporaryDirectory() as out, Folder.open(Path(out), plan.manifest) as folder:
            return timed(run_campaign, plan, folder, pool, lambda *_: None)[1]

    with all_cores(), LocalPool(1) as one, LocalPool(2) as two:
        campaign(one)
        campaign(two)
        times = alternated(repeats, partial(campaign, one), partial(campaign, two))
    return [
        ["Workers", "Campaign (s)", "Speed-up"],
        *([str(count), f"{time:.1f}", f"{times[0] / time:.2f}"] for count, time in enumerate(times, 1)),
    ]


def start_to_exit(configs: Sequence[Path], repeats: int) -> Rows:
    """`tsc-env run` against plain `sumo -c`, which runs with the file's own step and drivers."""
    rows = [["Scenario", "SUMO (s)", "Ours from empty caches (s)", "Times SUMO", "Warm (s)", "Times SUMO"]]
    for config in configs:
        sumo, (cold, warm) = alternated(repeats, partial(_sumo, config), partial(_cold_and_warm, config))
        rows.append([config.stem, *(f"{n:.1f}" for n in (sumo, cold, cold / sumo, warm, warm / sumo))])
    return rows


def _sumo(config: Path) -> float:
    """The program itself. The launcher that pip installs would add the start of a Python."""
    return _seconds([sumo_home() / "bin" / "sumo", "-c", config], SUMO_HOME=str(sumo_home()))


def _cold_and_warm(config: Path) -> tuple[float, float]:
    with TemporaryDirectory() as cache:
        command: list[str | Path] = [sys.executable, "-m", "tsc_env", "run", config]
        return _seconds(command, TSC_ENV_CACHE=cache), _seconds(command, TSC_ENV_CACHE=cache)


def _seconds(command: list[str | Path], **variables: str) -> float:
    env = os.environ | variables
    env.pop("XLA_FLAGS", None)  # as a user starts it
    ended, seconds = timed(subprocess.run, command, capture_output=True, text=True, env=env)
    if ended.returncode:
        raise ChildProcessError(ended.stderr.strip()[-400:])
    return seconds
