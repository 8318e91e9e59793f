"""Environment steps per second, against sumo-rl."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from math import ceil
from pathlib import Path

import jax.numpy as jnp
from jax import Array

from tsc_env.benchmarks.peers.sumo_rl_episode import DECISION_INTERVAL, HOLD, steps_per_second
from tsc_env.benchmarks.peers.timing import Rows, alternated, fresh_process, timed
from tsc_env.envs.functional import Environment
from tsc_env.envs.pettingzoo import parallel_env
from tsc_env.errors import InputError
from tsc_env.evaluation.rollout import simulate
from tsc_env.policies import Policy
from tsc_env.runtime import batch_size
from tsc_env.scenario import load_scenario


@dataclass(frozen=True, kw_only=True)
class InTurn(Policy):
    decision_interval: float | None = DECISION_INTERVAL

    def start(self, env: Environment, key: Array) -> tuple[Array, Array]:
        return jnp.int32(0), env.world.plans.phases

    @staticmethod
    def act(state: tuple[Array, Array], observation: Array) -> tuple[tuple[Array, Array], Array]:
        step, phases = state
        return (step + 1, phases), step // HOLD % phases


def against_sumo_rl(config: Path, coarse_step: float, seconds: float, repeats: int) -> Rows:
    if not (find_spec("sumo_rl") and find_spec("libsumo")):
        raise InputError("sumo-rl and libsumo are not installed: pip install 'tsc-env[sumo]'")
    steps, runs = ceil(seconds / DECISION_INTERVAL), max(10, batch_size())
    scenario = load_scenario(config, window=steps * DECISION_INTERVAL)
    coarse = load_scenario(scenario, model={"time_step": coarse_step})
    env = parallel_env(scenario, decision_interval=DECISION_INTERVAL)

    def episode() -> None:
        _, infos = env.reset(seed=1)
        phases = {agent: int(info["action_mask"].sum()) for agent, info in infos.items()}
        for step in range(steps):
            env.step({agent: step // HOLD % count for agent, count in phases.items()})

    ours = {
        f"tsc-env, PettingZoo, {scenario.model.time_step:g} s": lambda: steps / timed(episode)[1],
        f"tsc-env, {runs} seeds, {coarse_step:g} s": lambda: (
            runs * steps / timed(simulate, coarse, InTurn(), range(1, runs + 1))[1]
        ),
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
