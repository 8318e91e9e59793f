"""What a run has come to: its totals, and a row for each trip."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsc_env.compute.counters import whole
from tsc_env.errors import CapacityError, InputError
from tsc_env.network.demand import Timetable
from tsc_env.scenario import Scenario
from tsc_env.sim.packing import Packed
from tsc_env.sim.state import Ledger
from tsc_env.sim.tables.bins import BINS, bin_edges
from tsc_env.sim.tally import NO_WAIT, Trips, trips_so_far
from tsc_env.sim.trip_sums import DECIMETRE
from tsc_env.traffic.totals import Outcome, Totals, TripRow


def totals_of(packed: Packed, start: Any, end: Any, step: float, xp: Any) -> Totals:
    """Over the window between these ticks. They are exact where `xp` is NumPy.

    With jax.numpy they can be worked out under `jit`, in float32.
    """
    state, wide = packed.state, np.int64 if xp is np else np.float32
    ledger, tally, now = Ledger(*whole(state.ledger, xp)), state.tally, xp.minimum(state.tick, end)
    now = now.astype(np.int64) if xp is np else now
    measured, population = xp.maximum(now - start, 0), state.present.sum()
    completed = {name: whole(digits, xp) for name, digits in tally.completed.items()}

    # Unfinished trips count as far as they have got, and lost ones as if they had stood ever since.
    trips = trips_so_far(state, Outcome.UNFINISHED, now, step, xp)
    own = state.present & (trips.offered >= start) & (trips.offered < now)
    since_removal = ledger.after_removal - ledger.own_removed * (end - now)
    since_abandoning = ledger.after_abandoning - ledger.own_abandoned * (end - now)
    still_to_enter = ((trips.entered - trips.offered) * own).astype(wide).sum()
    to_enter = ledger.waited_to_enter + still_to_enter + since_abandoning

    def of_offered(name: str) -> Any:
        return whole(tally.offered[name], xp) + (getattr(trips, name) * own).astype(wide).sum()

    length = {} if xp is np else {"length": len(BINS)}  # JAX must be told
    unfinished = xp.bincount(
        xp.searchsorted(bin_edges(step), now - trips.offered), own * 1, len(BINS), **length
    )
    within = xp.cumsum(tally.time_spent + unfinished).astype(wide)
    p95 = xp.minimum(xp.asarray(BINS)[(20 * within < 19 * within[-1]).sum()], xp.ceil(measured * step - 1e-6))
    ended, removed = tally.longest_wait
    longest = xp.maximum(ended, (trips.waiting * own).max())
    longest = xp.maximum(longest, xp.where(removed > NO_WAIT, removed + now, 0))
    return Totals(
        ticks=measured,
        vehicle_updates=ledger.vehicle_updates,
        offered=ledger.offered,
        initial_population=xp.where(state.tick >= start, ledger.initial_population, population),
        final_population=xp.where(state.tick >= end, ledger.final_population, population),
        completed=ledger.completed,
        removed=ledger.removed,
        abandoned=ledger.abandoned,
        time_spent=ledger.time_spent * step,
        entry_wait=ledger.entry_wait * step,
        halted_ticks=ledger.halted + since_removal,
        travel_time=ledger.travel_time * step,
        delay=completed["delay"] * step,
        distance=completed["distance"] * DECIMETRE if "distance" in completed else None,
        waiting_time=(of_offered("waiting") + since_removal) * step,
        stops=of_offered("stops"),
        delay_and_entry_wait=(of_offered("delay") + since_removal + to_enter) * step,
        p95_time_spent=p95,
        longest_wait=longest * step,
    )


def most_trips(scenario: Scenario) -> int:
    """Rows enough for every trip that may be drawn. Poisson arrivals pass it less than once in 10^12 runs."""
    arrivals = scenario.demand.arrivals
    if isinstance(arrivals, Timetable):
        return len(arrivals.depart) + 1
    mean = arrivals.rates.max() * (scenario.warmup + scenario.window)
    return 1 << int(mean + 8 * mean**0.5 + 32).bit_length()  # a round size, which similar runs share


def trip_rows(scenario: Scenario, packed: Packed) -> list[TripRow]:
    """The trips that were on the road, or waiting for it, at any time in the window so far."""
    state = packed.state
    if state.tally.log is None:
        raise InputError("trips are listed only in an environment made with trips=True")
    start, end = scenario.window_ticks
    step, log, now = scenario.model.time_step, np.array(state.tally.log), min(int(state.tick), end)
    present = state.present & (state.drivers.offered < now)
    if state.arrivals.drawn > len(log) and state.tick <= end:
        raise CapacityError(f"{scenario.name}: the run has more trips than the {len(log):,} that it can list")
    unfinished = trips_so_far(state, np.full(state.capacity, Outcome.UNFINISHED), now, step, np)
    log[state.drivers.trip[present]] = np.stack(unfinished, 1)[present]
    segments, demand = scenario.network.segments, scenario.demand

    def seconds(ticks: int) -> float:
        return round(ticks * step, 6)

    def row(number: int, trip: Trips) -> TripRow:
        path, charge = demand.routes.path(trip.route), (now - trip.ended) * (trip.outcome == Outcome.REMOVED)
        return TripRow(
            trip=number,
            origin=segments[path[0]].id,
            destination=segments[path[-1]].id,
            type=demand.vehicle_types[trip.vehicle_type].name,
            offered_s=seconds(trip.offered),
            entered_s=seconds(trip.entered) if trip.was_on_road else None,
            ended_s=None if trip.outcome == Outcome.UNFINISHED else seconds(trip.ended),
            outcome=Outcome(trip.outcome).name.lower(),
            delay_s=seconds(trip.delay + charge),
            waiting_s=seconds(trip.waiting + charge),
            stops=trip.stops,
        )

    trips = (Trips(*values) for values in log.tolist())
    listed = ((number, trip) for number, trip in enumerate(trips) if trip.outcome)
    return [row(number, trip) for number, trip in listed if trip.offered < now and trip.ended > start]
