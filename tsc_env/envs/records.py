"""The run record: what a run measured, as a dict that is ready for JSON."""

from __future__ import annotations

from math import isnan
from typing import Any

import jax
import numpy as np

from tsc_env.compute.counters import DIGIT, exact
from tsc_env.envs.truncation import Cause
from tsc_env.errors import CapacityError
from tsc_env.scenario import Scenario
from tsc_env.signals.model import TENTH
from tsc_env.sim.measures import DELAY, MEASURES, WAITING, in_whole_units
from tsc_env.sim.state import State, Totals
from tsc_env.sim.tally import BINS, NO_WAIT, Outcome, bin_of, trips_so_far

Record = dict[str, Any]
RECORD_VERSION = 1


def agent_names(agents: int) -> list[str]:
    return [f"signal_{index}" for index in range(agents)]


def run_record(scenario: Scenario, state: State) -> Record:
    """Of one run, as far as it has got. A mean of nothing is None."""
    state = jax.device_get(state)
    check_not_overflowed(scenario, state)
    measured = figures(state, *window_of(scenario), scenario.model.time_step, np)
    values = {name: None if isnan(value) else np.asarray(value).item() for name, value in measured.items()}
    key, rate = state.arrivals.key, state.arrivals.rate
    return {
        "version": RECORD_VERSION,
        "scenario": scenario.name,
        "policy": None,
        "arrival_rate": scenario.arrival_rate if rate is None else float(str(rate)),
        "seed": int(key[0]) << 32 | int(key[1]),
        **values,
        "measured_s": round(float(measured["measured_s"]), 6),
        "max_out_share": None,
        "truncated": None,
        **{cause.field: None for cause in Cause},
    }


def check_not_overflowed(scenario: Scenario, state: State) -> None:
    if state.arrivals.overflowed:
        raise CapacityError(
            f"{scenario.name}: the run outgrew its {state.capacity} vehicle slots; "
            "make the environment with a larger capacity"
        )


def window_of(scenario: Scenario) -> tuple[int, int]:
    """Its first tick, and the one after its last."""
    start = scenario.model.ticks(scenario.warmup)
    return start, start + scenario.model.ticks(scenario.window)


def figures(state: State, start: Any, end: Any, step: float, xp: Any) -> Record:
    """The record's numbers, with NaN for a mean of nothing. They are exact where `xp` is NumPy.

    With jax.numpy they can be worked out under `jit`, in float32.
    """
    wide = np.int64 if xp is np else np.float32

    def whole(digits: Any) -> Any:
        return digits[..., 0].astype(wide) * DIGIT + digits[..., 1]

    def mean(amount: Any, count: Any) -> Any:
        return xp.where(count > 0, amount / xp.where(count > 0, count, 1), xp.nan)

    total, tally, now = Totals(*whole(state.totals)), state.tally, xp.minimum(state.tick, end)
    now = now.astype(np.int64) if xp is np else now
    measured, population = xp.maximum(now - start, 0), state.present.sum()
    greens, green_time = (
        values.astype(wide).sum() for values in (state.signals.greens, state.signals.green_time)
    )

    # Unfinished trips count as far as they have got, and lost ones as if they had stood ever since.
    trips = trips_so_far(state, Outcome.UNFINISHED, now, step, xp)
    own = state.present & (trips.offered >= start) & (trips.offered < now)
    since_removal = total.after_removal - total.own_removed * (end - now)
    since_abandoning = total.after_abandoning - total.own_abandoned * (end - now)
    to_enter = (
        total.waited_to_enter + ((trips.entered - trips.offered) * own).astype(wide).sum() + since_abandoning
    )

    def of_offered(name: str) -> Any:
        unfinished = (in_whole_units(name, state.motion.measures[name], step) * own).astype(wide).sum()
        return whole(tally.offered[name]) + unfinished + (since_removal if name in (DELAY, WAITING) else 0)

    def mean_measure(name: str) -> Any:
        if MEASURES[name].unfinished_too:
            return mean(of_offered(name) * MEASURES[name].unit(step), total.offered)
        return mean(whole(tally.completed[name]) * MEASURES[name].unit(step), total.completed)

    unfinished = xp.bincount(bin_of(now - trips.offered, step, xp), own * 1, len(BINS), **_length(xp))
    within = xp.cumsum(tally.time_spent + unfinished).astype(wide)
    p95 = xp.minimum(xp.asarray(BINS)[(20 * within < 19 * within[-1]).sum()], xp.ceil(measured * step - 1e-6))
    ended, removed = tally.longest_wait
    longest = xp.maximum(
        xp.maximum(ended, (trips.waiting * own).max()), xp.where(removed > NO_WAIT, removed + now, 0)
    )
    return {
        "measured_s": measured * step,
        "time_spent_s": mean(total.time_spent * step, total.offered),
        "offered": total.offered,
        "initial_population": xp.where(state.tick >= start, total.initial_population, population),
        "final_population": xp.where(state.tick >= end, total.final_population, population),
        "completed": total.completed,
        "removed": total.removed,
        "abandoned": total.abandoned,
        "mean_travel_time_s": mean(total.travel_time * step, total.completed),
        **{name: mean_measure(name) for name in MEASURES if name in tally.completed},
        "mean_queue": mean(total.halted + since_removal, measured),
        "resco_delay_s": mean((of_offered(DELAY) + to_enter) * step, total.offered),
        "p95_time_spent_s": xp.where(total.offered > 0, p95, xp.nan),
        "max_wait_s": xp.where(total.offered > 0, longest * step, xp.nan),
        "mean_entry_wait_s": mean(total.entry_wait * step, total.offered),
        "mean_green_s": mean(green_time * TENTH, greens),
        "greens": greens,
        "greens_per_signal_hour": mean(greens, len(state.signals.phase) * measured * step / 3600),
        "vehicle_updates": total.vehicle_updates,
    }


def _length(xp: Any) -> dict[str, int]:
    """JAX's bincount must be told the length of its result."""
    return {} if xp is np else {"length": len(BINS)}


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
