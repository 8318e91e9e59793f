"""What another simulator's scenario files hold, and the parts that all importers share."""

from __future__ import annotations

import gzip
import io
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.network.model import Access, Aspect, Conflict, Connection, Network, Signal
from tsc_env.network.traffic import Demand, Normal, Routes, Timetable, VehicleType

MAX_DEPARTURES = 5_000_000  # rows of a timetable
MAX_TIME = 1e12  # s; beyond it, float64 loses milliseconds
MAX_FILE_BYTES = 2**30
MAX_GZIP_RATIO = 200  # real scenarios unpack to between 5 and 50 times their size
MIN_LENGTH = 0.1  # m
PERMITTED_WEIGHT = 0.35  # of a lane that a phase serves only with a green that gives way


@dataclass(frozen=True, eq=False)
class Imported:
    network: Network  # report["not_modelled"] counts what the files hold and the simulator leaves out
    demand: Demand  # a timetable, counted from the start of the file's time span
    duration: float  # s
    model: dict[str, float]  # the `Model` settings that the files state or imply


@dataclass(frozen=True, eq=False)
class Departures:
    """Trips that differ only in when they set off. The fields mean what `Timetable`'s do."""

    times: NDArray[np.float64]
    vehicle: VehicleType
    path: tuple[int, ...]
    access: Access = Access.CAR
    lane: int = -1
    position: float = np.nan
    speed: float | NDArray[np.float64] = np.inf
    chance: float = 1.0


def to_demand(groups: Sequence[Departures]) -> Demand:
    """One timetable, with each route and vehicle type listed once. Equal times keep their order."""
    routes: dict[tuple[tuple[int, ...], Access], int] = {}
    types: dict[VehicleType, int] = {}
    route = [routes.setdefault((group.path, group.access), len(routes)) for group in groups]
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
    fleet = tuple(
        replace(vehicle, share=float(trips[index] / trips.sum())) for vehicle, index in types.items()
    )
    return Demand(
        fleet or (VehicleType(share=1.0),),
        Routes.of([path for path, _ in routes], [access for _, access in routes]),
        timetable,
    )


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


def settle_priorities(
    signal: Signal, connections: Sequence[Connection], conflicts: Sequence[Conflict]
) -> Signal:
    """Make the minor of two conflicting protected greens give way, then weigh each phase by its lanes."""
    position = {connection: index for index, connection in enumerate(signal.connections)}
    pairs = [
        (position[conflict.minor], position[conflict.major])
        for conflict in conflicts
        if conflict.minor in position and conflict.major in position
    ]
    phases = []
    for phase in signal.phases:
        aspects = list(phase.aspects)
        for minor, major in pairs:
            if phase.aspects[minor] == phase.aspects[major] == Aspect.PROTECTED:
                aspects[minor] = Aspect.PERMITTED
        claims: dict[int, float] = defaultdict(float)
        for connection, aspect in zip(signal.connections, aspects, strict=True):
            if aspect != Aspect.RED:
                lane = connections[connection].from_lane
                claims[lane] = max(claims[lane], 1.0 if aspect == Aspect.PROTECTED else PERMITTED_WEIGHT)
        # A stage that stops all traffic keeps a small claim, so that weights never sum to zero.
        phases.append(replace(phase, aspects=tuple(aspects), weight=sum(claims.values()) or PERMITTED_WEIGHT))
    return replace(signal, phases=tuple(phases))
