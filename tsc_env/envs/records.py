"""The run record: what a run measured, as a dict that is ready for JSON. It is alike on every engine."""

from __future__ import annotations

from math import isnan
from typing import Any

import numpy as np

from tsc_env.compute.counters import whole
from tsc_env.envs.measures import MEASURES
from tsc_env.envs.sensing.layout import agent_names
from tsc_env.envs.state import RunState
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.scenario import Scenario
from tsc_env.signals.model import TENTH
from tsc_env.traffic.rows import ZoneTotals
from tsc_env.traffic.totals import DISTANCE, Cause, Totals, TripRow

Record = dict[str, Any]
RECORD_VERSION = 1
TRIP_FIELDS = "seed", *TripRow._fields


def run_record(scenario: Scenario, state: RunState, totals: Totals, arrival_rate: Any = None) -> Record:
    """Of one run on the host, as far as it has got. A mean of nothing is None."""
    if void := [name for name, each in state.readings.measures.items() if each.void]:
        raise ValueError(f"the measure {void[0]} had a rate that is NaN, or too large for its resolution")
    measured = figures(scenario.model, state, totals, np)
    return {
        "version": RECORD_VERSION,
        "scenario": scenario.name,
        "policy": None,
        "arrival_rate": scenario.arrival_rate if arrival_rate is None else float(str(arrival_rate)),
        "seed": _seed(state),
        **{name: None if isnan(value) else np.asarray(value).item() for name, value in measured.items()},
        "measured_s": round(float(measured["measured_s"]), 6),
        "max_out_share": None,
        "truncated": None,
        **{cause.field: None for cause in Cause},
    }


def figures(model: ModelSettings, state: RunState, totals: Totals, xp: Any) -> Record:
    """The record's numbers, with NaN for a mean of nothing. `xp` is NumPy, or jax.numpy under `jit`."""

    def mean(amount: Any, count: Any) -> Any:
        return xp.where(count > 0, amount / xp.where(count > 0, count, 1), xp.nan)

    signals, offered, completed = state.signals, totals.offered, totals.completed
    wide = np.int64 if xp is np else np.float32
    greens, green_time = signals.greens.astype(wide).sum(), signals.green_time.astype(wide).sum()
    between_readings = model.ticks_per_reading * model.time_step
    return {
        "measured_s": totals.ticks * model.time_step,
        "time_spent_s": mean(totals.time_spent, offered),
        "offered": offered,
        "initial_population": totals.initial_population,
        "final_population": totals.final_population,
        "completed": completed,
        "removed": totals.removed,
        "abandoned": totals.abandoned,
        "mean_travel_time_s": mean(totals.travel_time, completed),
        "mean_delay_s": mean(totals.delay, completed),
        "mean_waiting_time_s": mean(totals.waiting_time, offered),
        "mean_stops": mean(totals.stops, offered),
        **({} if totals.distance is None else {DISTANCE: mean(totals.distance, completed)}),
        **{
            name: mean(whole(digits, xp) * (MEASURES[name].resolution * between_readings), offered * ~void)
            for name, (digits, void) in state.readings.measures.items()
        },
        "mean_queue": mean(totals.halted_ticks, totals.ticks),
        "resco_delay_s": mean(totals.delay_and_entry_wait, offered),
        "p95_time_spent_s": xp.where(offered > 0, totals.p95_time_spent, xp.nan),
        "max_wait_s": xp.where(offered > 0, totals.longest_wait, xp.nan),
        "mean_entry_wait_s": mean(totals.entry_wait, offered),
        "mean_green_s": mean(green_time * TENTH, greens),
        "greens": greens,
        "greens_per_signal_hour": mean(greens, len(signals.phase) * totals.ticks * model.time_step / 3600),
        "vehicle_updates": totals.vehicle_updates,
    }


def trip_records(state: RunState, rows: list[TripRow]) -> list[Record]:
    seed = _seed(state)
    return [{"seed": seed} | row._asdict() for row in rows]


def junction_records(scenario: Scenario, zones: ZoneTotals | None) -> list[Record]:
    if zones is None:
        raise ValueError("junctions are measured only in an environment made with per_junction=True")
    signals, step = scenario.network.signals, scenario.model.time_step
    columns = agent_names(len(signals)), signals, whole(zones.time_spent), whole(zones.stopped), zones.lost
    return [
        {
            "agent": agent,
            "id": signal.id,
            "vehicle_seconds": float(spent * step),
            "stopped_seconds": float(stopped * step),
            "lost": int(lost),
        }
        for agent, signal, spent, stopped, lost in zip(*columns, strict=True)
    ]


def _seed(state: RunState) -> int:
    return int(state.key[0]) << 32 | int(state.key[1])
