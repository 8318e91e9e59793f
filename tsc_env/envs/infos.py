"""Figures for logging at each step, under sumo-rl's names. They are true, whatever the sensors say."""

from __future__ import annotations

from math import nan

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.records import Record
from tsc_env.envs.sensing.rewards import average_speed
from tsc_env.envs.state import RunState


def step_figures(env: Environment, state: RunState) -> tuple[dict[str, Array], dict[str, Array]]:
    """Those of the whole network, and those of each agent's incoming lanes."""
    snapshot = env.snapshot(state)
    vehicles, lanes = snapshot.vehicles, snapshot.incoming
    running, waiting_time = vehicles.exists.sum(), vehicles.waiting_time.sum()
    system = {
        "step": snapshot.time,
        "system_total_running": running,
        "system_total_backlogged": snapshot.traffic.waiting.sum(),
        "system_total_stopped": (vehicles.exists & (vehicles.speed < env.world.model.stopped_speed)).sum(),
        "system_total_waiting_time": waiting_time,
        "system_mean_waiting_time": waiting_time / jnp.maximum(running, 1),
        "system_mean_speed": vehicles.speed.sum() / jnp.maximum(running, 1),
    }
    own = {"stopped": lanes.queued.sum(1), "waiting_time": lanes.waiting_time.sum(1)}
    own["average_speed"] = average_speed(snapshot, snapshot)
    return system, env.of_agents(own)


def final_figures(record: Record, junctions: list[Record]) -> dict[str, dict[str, float]]:
    """By agent: the numbers of the run record, and of the agent's own junction."""

    def numbers(prefix: str, fields: Record) -> dict[str, float]:
        return {
            f"{prefix}_{name}": nan if value is None else float(value)
            for name, value in fields.items()
            if name not in ("version", "policy") and isinstance(value, int | float | None)
        }

    return {row["agent"]: numbers("record", record) | numbers("junction", row) for row in junctions}
