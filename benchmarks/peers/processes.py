"""Timings of whole processes: a second worker, and how soon a command starts."""

from __future__ import annotations

import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tsc_env.benchmarks.campaign.design import Campaign
from tsc_env.benchmarks.campaign.plan import plan_campaign
from tsc_env.benchmarks.campaign.pools.local import LocalPool
from tsc_env.benchmarks.campaign.runner import run_campaign
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.peers.timing import Rows, alternated, timed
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


def start_up(scenario: str, map: Path | None, repeats: int) -> Rows:
    """A run of one simulated second takes as long as any run takes to start, and to end."""
    run = ["run", scenario, "--warmup", "0", "--window", "1"]
    commands = {
        "`tsc-env --help`": ["--help"],
        f"`tsc-env {' '.join(run)}`": run + ["--map", str(map)] * bool(map),
    }
    with all_cores():
        for arguments in commands.values():
            _command(arguments)  # fills the caches
        times = alternated(repeats, *(partial(_command, arguments) for arguments in commands.values()))
    return [
        ["Command, repeated", "Time (s)"],
        *([name, f"{t:.2f}"] for name, t in zip(commands, times, strict=True)),
    ]


def _command(arguments: list[str]) -> float:
    ended, seconds = timed(
        subprocess.run, [sys.executable, "-m", "tsc_env", *arguments], capture_output=True, text=True
    )
    if ended.returncode:
        raise ChildProcessError(ended.stderr.strip()[-400:])
    return seconds
