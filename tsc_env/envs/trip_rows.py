"""One row for each trip of a run."""

from __future__ import annotations

import jax
import numpy as np

from tsc_env.envs.records import Record, check_not_overflowed, window_of
from tsc_env.errors import CapacityError, InputError
from tsc_env.network.demand import Timetable
from tsc_env.scenario import Scenario
from tsc_env.sim.state import State
from tsc_env.sim.tally import Outcome, Trips, trips_so_far

FIELDS = (
    *("seed", "trip", "origin", "destination", "type", "offered_s", "entered_s", "ended_s", "outcome"),
    *("delay_s", "waiting_s", "stops"),
)


def most_trips(scenario: Scenario) -> int:
    """Rows enough for every trip that may be drawn. Poisson arrivals pass it less than once in 10^12 runs."""
    arrivals = scenario.demand.arrivals
    if isinstance(arrivals, Timetable):
        return len(arrivals.depart) + 1
    mean = arrivals.rates.max() * (scenario.warmup + scenario.window)
    return 1 << int(mean + 8 * mean**0.5 + 32).bit_length()  # a round size, which similar runs share


def trip_rows(scenario: Scenario, state: State) -> list[Record]:
    """The trips that were on the road, or waiting for it, at any time in the window so far."""
    state = jax.device_get(state)
    if state.tally.log is None:
        raise InputError("trips are listed only in an environment made with trips=True")
    check_not_overflowed(scenario, state)
    (start, end), step, log = window_of(scenario), scenario.model.time_step, state.tally.log.copy()
    now = min(int(state.tick), end)
    present = state.present & (state.drivers.offered < now)
    if state.arrivals.drawn > len(log) and state.tick <= end:
        raise CapacityError(f"{scenario.name}: the run has more trips than the {len(log):,} that it can list")
    unfinished = trips_so_far(state, np.full(state.capacity, Outcome.UNFINISHED), now, step, np)
    log[state.drivers.trip[present]] = np.stack(unfinished, 1)[present]
    seed = int(state.arrivals.key[0]) << 32 | int(state.arrivals.key[1])
    segments, demand = scenario.network.segments, scenario.demand

    def seconds(ticks: int) -> float:
        return round(ticks * step, 6)

    def row(number: int, trip: Trips) -> Record:
        path, charge = demand.routes.path(trip.route), (now - trip.ended) * (trip.outcome == Outcome.REMOVED)
        return {
            "seed": seed,
            "trip": number,
            "origin": segments[path[0]].id,
            "destination": segments[path[-1]].id,
            "type": demand.vehicle_types[trip.vehicle_type].name,
            "offered_s": seconds(trip.offered),
            "entered_s": seconds(trip.entered) if trip.was_on_road else None,
            "ended_s": None if trip.outcome == Outcome.UNFINISHED else seconds(trip.ended),
            "outcome": Outcome(trip.outcome).name.lower(),
            "delay_s": seconds(trip.delay + charge),
            "waiting_s": seconds(trip.waiting + charge),
            "stops": trip.stops,
        }

    trips = (Trips(*values) for values in log.tolist())
    return [
        row(number, trip)
        for number, trip in enumerate(trips)
        if trip.outcome and trip.offered < now and trip.ended > start
    ]
