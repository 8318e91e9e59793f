"""Volume, control delay, queue and level of service, for each movement, approach and signal of a run."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.envs.records import Record
from tsc_env.evaluation.control_delay import Passage, Trajectory, free_run, passages
from tsc_env.evaluation.courses import GIVE_WAY, Course, Roads
from tsc_env.evaluation.traces import Traces
from tsc_env.network import compass
from tsc_env.scenario import Scenario
from tsc_env.signals.model import Aspect
from tsc_env.viz.scenery import streets_at

FIELDS = "seed", "signal", "movement", "volume", "delay_s", "queue_95_m", "level_of_service", "kind", "street"
LEVELS = (10, 20, 35, 55, 80)  # s: the most control delay at the Highway Capacity Manual's levels A to E
SETTING_OFF = 10.0  # s after a trip is offered, in which being slow is not yet queueing
AT_THE_END = 5.0  # m from the end of its route, within which a slow vehicle that vanishes has arrived
QUEUED_SPEED = 2.2  # m/s, or 5 mph
LONGEST_GAP = 50.0  # m. A slow vehicle this far behind the queue is held up by something else

Approach = tuple[int, int]  # the signal, and the segment that leads to it


class Queued(NamedTuple):
    """Sightings of queued vehicles on one approach. All are [sightings]."""

    sample: NDArray
    back: NDArray  # m from the stop line to the rear
    destination: NDArray  # segment


class Measured(NamedTuple):
    crossed: int  # vehicles, within the window
    delays: list[float]  # s, of each vehicle
    queue: float  # m


def level_of_service(delay: float) -> str:
    return "ABCDEF"[bisect_left(LEVELS, delay)]


def movement_rows(scenario: Scenario, traces: Traces, seed: int) -> list[Record]:
    """For each signal: each approach's movements and then their sum, and last the sum of them all."""
    network, (passed, queued), rows = scenario.network, _observed(scenario, traces), []

    def add(signal: int, kind: str, name: str, street: str, parts: Sequence[Measured]) -> None:
        delays = [delay for part in parts for delay in part.delays]
        delay = round(max(0.0, float(np.mean(delays))), 1) if delays else None
        volume = round(sum(part.crossed for part in parts) * 3600 / scenario.window, 1)
        queue = round(max((part.queue for part in parts), default=0.0), 1)
        level = None if delay is None else level_of_service(delay)
        values = seed, f"signal_{signal}", name, volume, delay, queue, level, kind, street
        rows.append(dict(zip(FIELDS, values, strict=True)))

    for number, signal in enumerate(network.signals):
        names, whole = compass.movement_names(network, signal), []
        # Buses may have ways of their own, and trips may begin or end between a signal's junctions.
        found = sorted(compass.movements(network, signal).keys() | passed[number].keys())
        ways = {origin: list(group) for origin, group in groupby(found, lambda way: way[0])}
        approaches = {origin: name[:-1] for (origin, _), name in names.items()}
        for origin in sorted(ways, key=lambda origin: compass.sheet_order(approaches.get(origin, ""))):
            road, parts = network.segments[origin], []
            for way in sorted(ways[origin], key=lambda way: compass.sheet_order(names.get(way, ""))):
                parts.append(_measured(scenario, traces, passed[number][way], queued[number, origin]))
                name = names.get(way, f"{road.id} to {network.segments[way[1]].id}")
                add(number, "movement", name, road.name, parts[-1:])
            add(number, "approach", approaches.get(origin, road.id), road.name, parts)
            whole += parts
        add(number, "signal", "all", streets_at(network, signal), whole)
    return rows


def _measured(scenario: Scenario, traces: Traces, passed: list[Passage], queued: list[Queued]) -> Measured:
    start, end = scenario.warmup, scenario.warmup + scenario.window
    crossed = sum(start <= one.crossed < end for one in passed)
    delays = [one.delay for one in passed if min(one.due, one.crossed) < end and one.crossed >= start]
    if not (passed and queued):
        return Measured(crossed, delays, 0.0)
    crossing, first = passed[0].crossing, min(int(np.searchsorted(traces.time, start)), len(traces.time) - 1)
    # With no light of its own, a slip lane keeps the time of the window as a whole.
    aspects = traces.aspects[first:, list(crossing.heads)].max(1, initial=0)
    edges = np.array([first, *(first + cycle_starts(aspects)), len(traces.time)])
    together = Queued(*map(np.concatenate, zip(*queued, strict=True)))
    backs = backs_of_queue(together, crossing.destination, edges)
    return Measured(crossed, delays, float(np.percentile(backs, 95)))


def _observed(
    scenario: Scenario, traces: Traces
) -> tuple[Sequence[dict[compass.Movement, list[Passage]]], dict[Approach, list[Queued]]]:
    """The passages of each signal's movements, and the queued vehicles on each approach."""
    roads, seen, model = Roads(scenario), traces.sightings, scenario.model
    passed = [defaultdict[compass.Movement, list[Passage]](list) for _ in scenario.network.signals]
    queued: dict[Approach, list[Queued]] = defaultdict(list)
    behind_entry = _behind_entry(traces)
    for driver, own in traces.by_trip():
        samples, waiting = seen.sample[own], seen.waiting[own]
        if samples[-1] + 1 < len(traces.time) and traces.time[samples[-1] + 1] < scenario.warmup:
            continue
        course, distance = roads.follow(driver.path, seen.track[own], seen.position[own])
        time, speed = traces.time[samples], seen.speed[own] * ~waiting
        slow = (speed < QUEUED_SPEED) & (time > driver.offered + SETTING_OFF)
        trip = Trajectory(time, distance, speed, slow)
        rear = distance - np.where(waiting, behind_entry[own], driver.length)
        for approach, sightings in _queueing(course, trip, samples, rear):
            queued[approach].append(sightings)

        trip = _to_its_end(trip, course, traces.time[samples[-1] + 1 :], model.stopped_speed)
        if waiting.any():  # its wait began before it was first seen
            trip = _joined((driver.offered, distance[0], 0.0, False), trip)
        free = free_run(course, driver, distance[0], float(seen.speed[own[0]]), model.free_road_exponent)
        for passage in passages(course, trip, free):
            signal, origin, destination, *_ = passage.crossing
            passed[signal][origin, destination].append(passage)
    return passed, queued


def _queueing(
    course: Course, trip: Trajectory, samples: NDArray, rear: NDArray
) -> Iterator[tuple[Approach, Queued]]:
    """A queued vehicle belongs to the next place at which it can be made to stop."""
    cleared = -np.inf
    for crossing in course.crossings:
        line = course.start[crossing.first]
        here = trip.queued & (cleared < trip.distance) & (trip.distance <= line)
        if crossing.signal != GIVE_WAY and here.any():
            destination = np.full(here.sum(), crossing.destination)
            yield (crossing.signal, crossing.origin), Queued(samples[here], line - rear[here], destination)
        cleared = course.start[crossing.beyond]


def _to_its_end(trip: Trajectory, course: Course, later: NDArray, stopped_speed: float) -> Trajectory:
    """A trip that is missing from the `later` samples has arrived, or is lost and stands where it was."""
    if not len(later):
        return trip
    time, distance, speed, _ = (values[-1] for values in trip)
    left = max(course.start[-1] - distance, 0)
    if speed < stopped_speed and left > AT_THE_END:
        return _joined(trip, (later[-1], distance, 0.0, True))
    return _joined(trip, (min(time + left / max(speed, 1e-6), later[0]), distance + left, speed, False))


def _joined(first: tuple, second: tuple) -> Trajectory:
    return Trajectory(*(np.append(a, b) for a, b in zip(first, second, strict=True)))


def _behind_entry(traces: Traces) -> NDArray:
    """[sightings] m that an entry queue would take up as far as each vehicle in it, if the lane went on."""
    seen = traces.sightings
    waiting = np.flatnonzero(seen.waiting)
    waiting = waiting[np.lexsort((seen.trip[waiting], seen.track[waiting], seen.sample[waiting]))]
    spacing = np.array([traces.drivers[trip].spacing for trip in seen.trip[waiting].tolist()])
    heads = (np.diff(seen.sample[waiting], prepend=-1) != 0) | (np.diff(seen.track[waiting], prepend=-1) != 0)
    total, behind = spacing.cumsum(), np.zeros(len(seen.trip), np.float32)
    behind[waiting] = total - np.maximum.accumulate((total - spacing) * heads)
    return behind


def cycle_starts(aspects: NDArray) -> NDArray:
    """The samples at which a movement turns red, or loses its protection if it is never red."""
    stopped = aspects == Aspect.RED if (aspects == Aspect.RED).any() else aspects != Aspect.PROTECTED
    return np.flatnonzero(stopped[1:] & ~stopped[:-1]) + 1


def backs_of_queue(queued: Queued, destination: int, edges: NDArray) -> list[float]:
    """m: the furthest that a vehicle of one movement queued, between each sample in `edges` and the next."""
    order = np.argsort(queued.sample, kind="stable")
    furthest = []
    for cycle in np.split(order, np.searchsorted(queued.sample[order], edges))[1:-1]:
        cycle = cycle[np.argsort(queued.back[cycle])]
        joined = np.logical_and.accumulate(np.diff(queued.back[cycle], prepend=0) <= LONGEST_GAP)
        own = cycle[joined & (queued.destination[cycle] == destination)]
        furthest.append(float(queued.back[own].max(initial=0)))
    return furthest
