"""The run record: what a run measured, as a dict that is ready for JSON."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from tsc_env.envs.truncation import Cause
from tsc_env.errors import CapacityError
from tsc_env.scenario import Scenario
from tsc_env.sim.kernels.counters import exact
from tsc_env.sim.measures import MEASURES
from tsc_env.sim.settings import TENTH
from tsc_env.sim.state import State, Totals

Record = dict[str, Any]
RECORD_VERSION = 1


def agent_names(agents: int) -> list[str]:
    return [f"signal_{index}" for index in range(agents)]


def run_record(scenario: Scenario, state: State) -> Record:
    """Of one run, as far as it has got. A mean of nothing is None."""
    model = scenario.model
    state = jax.device_get(state)
    tick, arrivals, totals, present = state.tick, state.arrivals, state.totals, state.present
    if arrivals.overflowed:
        raise CapacityError(
            f"{scenario.name}: the run outgrew its {state.capacity} vehicle slots; "
            "make the environment with a larger capacity"
        )
    total = Totals(*exact(totals).tolist())
    greens, green_time = (
        int(np.sum(np.asarray(v), dtype=np.int64)) for v in (state.signals.greens, state.signals.green_time)
    )
    start, span = model.ticks(scenario.warmup), model.ticks(scenario.window)
    measured = int(np.clip(tick - start, 0, span))
    population = int(present.sum())

    def mean_seconds(ticks: Any, count: Any) -> float | None:
        return ticks * model.time_step / count if count else None

    def mean_measure(name: str) -> float | None:
        summed = int(exact(state.measured[name])) * MEASURES[name].unit(model.time_step)
        return summed / int(total.completed) if total.completed else None

    signal_hours = len(scenario.network.signals) * measured * model.time_step / 3600
    return {
        "version": RECORD_VERSION,
        "scenario": scenario.name,
        "policy": None,
        "arrival_rate": scenario.arrival_rate,
        "seed": int(arrivals.key[0]) << 32 | int(arrivals.key[1]),
        "measured_s": round(measured * model.time_step, 6),
        "time_spent_s": mean_seconds(total.time_spent, total.offered),
        "offered": total.offered,
        "initial_population": total.initial_population if tick >= start else population,
        "final_population": total.final_population if measured == span else population,
        "completed": total.completed,
        "removed": total.removed,
        "abandoned": total.abandoned,
        "mean_travel_time_s": mean_seconds(total.travel_time, total.completed),
        **{name: mean_measure(name) for name in MEASURES if name in state.measured},
        "mean_entry_wait_s": mean_seconds(total.entry_wait, total.offered),
        "mean_green_s": green_time * TENTH / greens if greens else None,
        "max_out_share": None,
        "truncated": None,
        **{cause.field: None for cause in Cause},
        "greens": greens,
        "greens_per_signal_hour": greens / signal_hours if signal_hours else None,
        "vehicle_updates": total.vehicle_updates,
    }


def junction_records(scenario: Scenario, state: State) -> list[Record]:
    if state.junctions is None:
        raise ValueError("junctions are measured only in an environment made with per_junction=True")
    step, junctions = scenario.model.time_step, jax.device_get(state.junctions)
    columns = scenario.network.signals, exact(junctions.time_spent), exact(junctions.stopped), junctions.lost
    return [
        {
            "agent": f"signal_{index}",
            "id": signal.id,
            "vehicle_seconds": float(spent * step),
            "stopped_seconds": float(stopped * step),
            "lost": int(lost),
        }
        for index, (signal, spent, stopped, lost) in enumerate(zip(*columns, strict=True))
    ]
