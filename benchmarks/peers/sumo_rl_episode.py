"""An episode of sumo-rl on libsumo. It needs its own process, since both are set up on import."""

from __future__ import annotations

import os
import time
from pathlib import Path

from tsc_env.benchmarks.peers.sumo_runs import sumo_home
from tsc_env.network.sumo.config import named_files, read_options, time_span

DECISION_INTERVAL = 5  # s
HOLD = 4  # decisions for which each phase is asked in turn, on both sides


def steps_per_second(config: Path, steps: int) -> float:
    """With sumo-rl's defaults: Krauss at 1 s. Its dict interface is what its PettingZoo class wraps."""
    os.environ.setdefault("SUMO_HOME", str(sumo_home()))
    os.environ["LIBSUMO_AS_TRACI"] = "quiet"
    from sumo_rl import SumoEnvironment

    options = read_options(config)
    net, routes = (",".join(map(str, named_files(options, kind))) for kind in ("net-file", "route-files"))
    env = SumoEnvironment(
        net,
        routes,
        begin_time=int(time_span(options)[0]),
        num_seconds=steps * DECISION_INTERVAL,
        delta_time=DECISION_INTERVAL,
        sumo_seed=1,
        sumo_warnings=False,
        additional_sumo_cmd="--no-step-log --xml-validation never",
    )
    try:
        env.reset()
        phases = {signal: env.action_spaces(signal).n for signal in env.ts_ids}
        started = time.perf_counter()
        for step in range(steps):
            env.step({signal: step // HOLD % count for signal, count in phases.items()})
        return steps / (time.perf_counter() - started)
    finally:
        env.close()
