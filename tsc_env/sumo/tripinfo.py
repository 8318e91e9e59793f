"""A run's trips as SUMO tells of them, and the totals that they add up to."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from math import ceil, nan
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np

from tsc_env.sumo.vehicles import Roster, SumoVehicle, scenarios_name
from tsc_env.traffic.totals import Totals, TripRow

Told = tuple[TripRow, float]  # a trip, and the m that it drove if it has ended


def trips_told(file: Path, roster: Roster, so_far: dict[str, Sequence[float]], begin: float) -> list[Told]:
    """In the order offered. Times count from `begin`, and `so_far` is the worker's."""

    def rows() -> Iterator[tuple]:
        listed = set()
        for trip in _ended(file):
            listed.add(trip["id"])
            ends = (trip[lane].rpartition("_")[0] for lane in ("departLane", "arrivalLane"))
            entered, ended = float(trip["depart"]) - begin, float(trip["arrival"]) - begin
            outcome, since = ("removed", roster.now - ended) if trip["vaporized"] else ("completed", 0)
            lost = (float(trip[name]) + since for name in ("timeLoss", "waitingTime"))
            times = entered - float(trip["departDelay"]), entered, ended
            sums = *lost, int(trip["waitingCount"]), float(trip["routeLength"])
            yield trip["id"], *ends, scenarios_name(trip["vType"]), *times, outcome, *sums
        present = [(name, vehicle, None) for name, vehicle in roster.vehicles.items()]
        for name, vehicle, ended_at in [*present, *roster.given_up]:
            if name not in listed:
                entry, delay, waiting, stops = so_far.get(name, (None, 0.0, 0.0, 0))
                edges, outcome = vehicle.route[0], "unfinished" if ended_at is None else "abandoned"
                when = vehicle.due, None if entry is None else entry - begin, ended_at
                yield name, edges[0], edges[-1], vehicle.type, *when, outcome, delay, waiting, int(stops), nan

    tidy = ([round(value, 6) if isinstance(value, float) else value for value in row] for row in rows())
    return sorted(((TripRow._make(row[:-1]), row[-1]) for row in tidy), key=lambda told: told[0].offered_s)


def is_lost(file: Path, name: str, vehicle: SumoVehicle) -> bool:
    """Whether a vehicle that has gone was removed or abandoned. It may have arrived, or be teleporting."""
    trip = next(_ended(file, f'id="{re.escape(escape(name))}" '), None)
    return bool(trip["vaporized"]) if trip else not vehicle.on_road


def _ended(file: Path, pattern: str = "") -> Iterator[dict[str, str]]:
    """SUMO writes each trip as it ends, so the file is readable before it is whole."""
    for tag in re.findall(f"<tripinfo {pattern}[^>]*>", file.read_text("utf-8")):
        element = ElementTree.fromstring(tag.removesuffix(">").removesuffix("/") + "/>")
        yield {"vaporized": ""} | element.attrib


def added_up(told: list[Told], start: float, now: float, with_distance: bool, **counted: int) -> Totals:
    """Over the window from `start`. `counted` has the totals that are not of trips."""
    offered, entered, ended, delay, waiting, stops = (
        np.array([getattr(row, name) for row, _ in told], float)
        for name in ("offered_s", "entered_s", "ended_s", "delay_s", "waiting_s", "stops")
    )
    outcome = np.array([row.outcome for row, _ in told], str)
    distance = np.array([metres for _, metres in told])
    own, done = offered >= start, outcome == "completed"
    left, entered = np.where(done, ended, now), np.where(np.isnan(entered), now, entered)
    since, spent = np.maximum(offered, start), (left - offered)[own]
    return Totals(
        **counted,
        offered=own.sum(),
        initial_population=(~own).sum(),
        final_population=(outcome == "unfinished").sum(),
        **{name: (outcome == name).sum() for name in ("completed", "removed", "abandoned")},
        time_spent=(left - since).sum(),
        entry_wait=np.maximum(np.where(outcome == "abandoned", ended, entered) - since, 0).sum(),
        travel_time=(ended - entered)[done].sum(),
        delay=delay[done].sum(),
        distance=distance[done].sum() if with_distance else None,
        waiting_time=waiting[own].sum(),
        stops=stops[own].sum(),
        delay_and_entry_wait=(delay + entered - offered)[own].sum(),
        p95_time_spent=ceil(np.percentile(spent, 95, method="inverted_cdf")) if own.any() else nan,
        longest_wait=waiting[own].max(initial=0),
    )
