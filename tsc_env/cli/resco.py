"""tsc-env resco"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Annotated

from tyro.conf import Positional, arg

from tsc_env.cli.options import Workers
from tsc_env.errors import NotModelledWarning
from tsc_env.support.files import check_folder, own_folder

RUNS = "runs.jsonl"


def resco(
    data: Annotated[Positional[Path], arg(metavar="DATA_DIR", help="A folder with RESCO's scenarios in it.")],
    *,
    policy: Annotated[
        tuple[str, ...],
        arg(metavar="NAME [NAME ...]", help="The controllers. {scenario} stands for each scenario's name."),
    ],
    out: Annotated[Path, arg(metavar="DIR", help="The folder for the runs and SUMO's trip info.")],
    scenarios: Annotated[tuple[str, ...], arg(metavar="NAME ...", help="Default: all that are there.")] = (),
    seeds: Annotated[tuple[int, ...], arg(metavar="N [N ...]", help="SUMO's seeds.")] = (1, 2, 3, 4, 5),
    workers: Workers = None,
    json: Annotated[bool, arg(help="Print one run a line.")] = False,
) -> None:
    """Score controllers in SUMO under RESCO's rules, beside the published figures."""
    from json import dumps

    from tsc_env.benchmarks.campaign.design import check_seeds
    from tsc_env.benchmarks.campaign.pools.local import pool_for
    from tsc_env.benchmarks.resco import score
    from tsc_env.cli.terminal import ProgressDisplay, print_table, reserved_output

    check_seeds(seeds)
    check_folder(out, "benchmark")
    configs, runs = score.find_scenarios(data, scenarios), []
    with own_folder(out, "benchmark"), reserved_output() as output, pool_for(workers, 2 * len(seeds)) as pool:
        with warnings.catch_warnings(action="ignore", category=NotModelledWarning):  # SUMO does model it
            jobs = score.plan_runs(configs, policy, seeds, out)
        with ProgressDisplay() as progress, (out / RUNS).open("a", encoding="utf-8") as saved:
            for run in score.scored(jobs, pool, progress):
                runs.append(run)
                for file in (saved, output) if json else (saved,):
                    print(dumps({"version": 1} | run), file=file, flush=True)
    if not json:
        title = f"Mean delay (s) in {runs[0]['engine']} over {len(seeds)} seeds"
        caveat = "The published figures are from SUMO 1.9, and a learner's is its best episode"
        print_table(f"{title}. {caveat}", *score.table(runs, policy))
