"""Environment steps per second, against sumo-rl."""

from __future__ import annotations

from functools import partial
from importlib.util import find_spec
from math import ceil
from pathlib import Path

from tsc_env.adapters.pettingzoo import SignalsEnv, parallel_env
from tsc_env.benchmarks.peers.sumo_rl_episode import DECISION_INTERVAL, steps_per_second, timed_steps
from tsc_env.benchmarks.peers.timing import Rows, alternated, fresh_process
from tsc_env.errors import InputError
from tsc_env.scenario import load_scenario


def against_sumo_rl(config: Path, coarse_step: float, seconds: float, repeats: int) -> Rows:
    if not (find_spec("sumo_rl") and find_spec("libsumo")):
        raise InputError("sumo-rl and libsumo are not installed: pip install 'tsc-env[sumo]'")
    steps = ceil(seconds / DECISION_INTERVAL)
    scenario = load_scenario(config, window=steps * DECISION_INTERVAL)

    def rate(env: SignalsEnv) -> float:
        _, infos = env.reset(seed=1)
        phases = {agent: int(info["action_mask"].sum()) for agent, info in infos.items()}
        return timed_steps(env.step, phases, steps)

    ours = {
        f"tsc-env, PettingZoo, {step:g} s": partial(
            rate, parallel_env(scenario, decision_interval=DECISION_INTERVAL, model={"time_step": step})
        )
        for step in (scenario.model.time_step, coarse_step)
    }
    for measure in ours.values():
        measure()  # compiles
    with fresh_process() as peer:
        theirs, *rates = alternated(
            repeats, lambda: peer.submit(steps_per_second, config, steps).result(), *ours.values()
        )
    return [
        ["Scenario", "Environment and time step", "Steps/s", "Times sumo-rl"],
        [config.stem, "sumo-rl on libsumo, 1 s", f"{theirs:,.0f}", "1"],
        *([config.stem, name, f"{r:,.0f}", f"{r / theirs:.1f}"] for name, r in zip(ours, rates, strict=True)),
    ]
