"""What another simulator's scenario files hold, and the parts that all importers share."""

from __future__ import annotations

import gzip
import io
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.network.alternatives import with_route_choice
from tsc_env.network.demand import Demand, Normal, Routes, Timetable, VehicleType
from tsc_env.network.model import Access, Conflict, Connection, Network
from tsc_env.network.plans import PlanSettings
from tsc_env.network.routing import Router
from tsc_env.signals.model import Aspect, Phase, Signal

MAX_DEPARTURES = 5_000_000  # rows of a timetable
MAX_TIME = 1e12  # s; beyond it, float64 loses milliseconds
MAX_FILE_BYTES = 2**30
MAX_GZIP_RATIO = 200  # real scenarios unpack to between 5 and 50 times their size
MIN_LENGTH = 0.1  # m
MAX_CROSSING = 2000.0  # m of path across a junction; finding conflicts costs its square


@dataclass(frozen=True, eq=False)
class ImportedFiles:
    network: Network  # report["not_modelled"] counts what the files hold and the simulator leaves out
    demand: Demand  # a timetable, counted from the start of the file's time span
    duration: float  # s
    model: dict[str, float]  # the `ModelSettings` settings that the files state or imply


@dataclass(frozen=True, eq=False)
class TripSeries:
    """Trips that differ only in when they set off. The fields mean what `Timetable`'s do."""

    times: NDArray[np.float64]
    vehicle: VehicleType
    path: tuple[int, ...]
    access: Access = Access.CAR
    lane: int = -1
    position: float = np.nan
    speed: float | NDArray[np.float64] = np.inf
    chance: float = 1.0
    chooses: bool = False  # drivers may take another route between the same ends


def to_demand(groups: Sequence[TripSeries], routers: Mapping[Access, Router] | None = None) -> Demand:
    """One timetable, with each route and vehicle type listed once. Equal times keep their order.

    `routers` find the alternatives for drivers who choose.
    """
    routes: dict[tuple[tuple[int, ...], Access, bool], int] = {}
    types: dict[VehicleType, int] = {}
    route = [routes.setdefault((group.path, group.access, group.chooses), len(routes)) for group in groups]
    vehicle_type = [types.setdefault(group.vehicle, len(types)) for group in groups]
    depart = np.concatenate([np.zeros(0), *(group.times for group in groups)])
    speed = np.concatenate([np.zeros(0), *(np.full(len(group.times), group.speed) for group in groups)])
    order = np.argsort(depart, kind="stable")
    group_of = np.repeat(np.arange(len(groups)), [len(group.times) for group in groups])[order]
    timetable = Timetable(
        depart=depart[order],
        route=np.array(route, np.int32)[group_of],
        vehicle_type=np.array(vehicle_type, np.int32)[group_of],
        lane=np.array([group.lane for group in groups], np.int32)[group_of],
        position=np.array([group.position for group in groups], np.float64)[group_of],
        speed=speed[order],
        chance=np.array([group.chance for group in groups], np.float64)[group_of],
    )
    trips = np.bincount(timetable.vehicle_type, timetable.chance, len(types))
    fleet = tuple(replace(kind, share=float(trips[index] / trips.sum())) for kind, index in types.items())
    paths, access, chooses = zip(*routes, strict=True) if routes else ((), (), ())
    demand = Demand(fleet or (VehicleType(share=1.0),), Routes.of(paths, access), timetable)
    return with_route_choice(demand, routers, np.array(chooses)) if routers else demand


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            limit = min(MAX_FILE_BYTES, max(2**23, MAX_GZIP_RATIO * len(content)))
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
            if len(content) > limit:
                raise InputError(f"{path}: unpacks to over {limit >> 20} MB, too much for a file of its size")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut off") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    if not content or content.isspace():
        raise InputError(f"{path}: the file is empty")
    return content


def constant(value: float) -> Normal:
    return Normal(value, 0.0, value, value)


# The vehicle types of other simulators start from a driver who varies in nothing.
PLAIN_DRIVER = VehicleType(
    speed_factor=constant(1.0),
    reaction_time=constant(1.0),
    acceleration_factor=constant(1.0),
    deceleration_factor=constant(1.0),
)


def discharge_weight(
    connections: Sequence[Connection],
    aspects: Sequence[Aspect],
    permitted: float = PlanSettings.permitted_weight,
) -> float:
    """Of a phase: 1 for each lane with a protected green, and `permitted` for each with only the other."""
    weights = {Aspect.RED: 0.0, Aspect.PERMITTED: permitted, Aspect.PROTECTED: 1.0}
    claims: dict[int, float] = defaultdict(float)
    for connection, aspect in zip(connections, aspects, strict=True):
        claims[connection.from_lane] = max(claims[connection.from_lane], weights[aspect])
    # A stage that stops all traffic keeps a small claim, so that weights never sum to zero.
    return round(sum(claims.values()), 6) or permitted


def settle_priorities(
    signals: Sequence[Signal], connections: Sequence[Connection], conflicts: Sequence[Conflict]
) -> tuple[Signal, ...]:
    """Make the minor of two conflicting protected greens give way, then weigh each phase by its lanes."""
    majors = defaultdict(set)
    for conflict in conflicts:
        majors[conflict.minor].add(conflict.major)

    def settle(signal: Signal, phase: Phase) -> Phase:
        shown = dict(zip(signal.connections, phase.aspects, strict=True))
        protected = {connection for connection, aspect in shown.items() if aspect == Aspect.PROTECTED}
        shown |= {connection: Aspect.PERMITTED for connection in protected if majors[connection] & protected}
        aspects = tuple(shown.values())
        weight = discharge_weight([connections[index] for index in shown], aspects)
        return replace(phase, aspects=aspects, weight=weight)

    return tuple(
        replace(signal, phases=tuple(settle(signal, phase) for phase in signal.phases)) for signal in signals
    )
