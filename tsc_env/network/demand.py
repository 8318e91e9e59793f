"""The traffic that a network carries, as plain data: who drives, along which routes, and when."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.model import Access


@dataclass(frozen=True)
class Normal:
    """A normal distribution, clamped."""

    mean: float
    deviation: float
    low: float
    high: float


@dataclass(frozen=True)
class VehicleType:
    """A vehicle and the spread of its drivers. The defaults are the paper's car."""

    name: str = "car"
    share: float = 0.85  # of random arrivals
    length: float = 4.5  # m
    min_gap: float = 2.0  # m
    acceleration: float = 3.0  # m/s2
    deceleration: float = 3.0  # m/s2, comfortable
    emergency_deceleration: float = 8.0  # m/s2
    max_speed: float = 33.3  # m/s
    speed_factor: Normal = Normal(1.0, 0.1, 0.5, 1.6)  # of the speed limit
    headway: Normal = Normal(1.5, 0.3, 0.6, 4.0)  # s
    reaction_time: Normal = Normal(1.0, 0.2, 0.4, 2.0)  # s
    acceleration_factor: Normal = Normal(1.0, 0.2, 0.5, 1.5)
    deceleration_factor: Normal = Normal(1.0, 0.15, 0.5, 1.5)


PAPER_FLEET = (
    VehicleType(),
    VehicleType("bus", 0.08, 12.0, 3.0, 1.5, 2.5, 6.0, 22.2),
    VehicleType("truck", 0.07, 16.0, 4.0, 1.0, 2.0, 5.0, 25.0),
)


@dataclass(frozen=True, eq=False)
class Routes:
    """Routes laid end to end. Each ends at the far end of its last segment."""

    segments: NDArray[np.int32]  # [steps]
    starts: NDArray[np.int32]  # [routes + 1] route r is segments[starts[r]:starts[r + 1]]
    access: NDArray[np.int32]  # [routes] the one kind of vehicle whose lanes the route uses

    @classmethod
    def of(cls, paths: Sequence[Sequence[int]], access: Sequence[Access] | Access = Access.CAR) -> Routes:
        return cls(
            np.array([segment for path in paths for segment in path], np.int32),
            np.cumsum([0, *map(len, paths)], dtype=np.int32),
            np.full(len(paths), access, np.int32),
        )

    def __len__(self) -> int:
        return len(self.access)

    def path(self, route: int) -> NDArray[np.int32]:
        return self.segments[self.starts[route] : self.starts[route + 1]]


@dataclass(frozen=True, eq=False)
class RandomArrivals:
    """Poisson arrivals whose rate and choice of route are constant within each period."""

    period_starts: NDArray[np.float64]  # [periods] s, from 0; the last period never ends
    rates: NDArray[np.float64]  # [periods] vehicles/s
    weights: NDArray[np.float64]  # [periods, routes] relative chance of each route
    # [routes] True: sets off from rest anywhere along its first lane. False: drives in at the lane's start.
    starts_inside: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Timetable:
    """Trips at given times, in order of departure."""

    depart: NDArray[np.float64]  # [trips] s from the start of the run
    route: NDArray[np.int32]  # [trips]
    vehicle_type: NDArray[np.int32]  # [trips]
    lane: NDArray[np.int32]  # [trips] counted from the kerb; -1: any lane that suits the route best
    position: NDArray[np.float64]  # [trips] m, of the front; NaN: just inside the lane; inf: anywhere
    speed: NDArray[np.float64]  # [trips] m/s, lowered to what is safe; inf: as fast as is safe
    chance: NDArray[np.float64]  # [trips] that the trip is made at all, drawn for each seed


@dataclass(frozen=True, eq=False)
class RouteChoice:
    """The routes among which a driver chooses on setting off. Each set shares its first and last segment."""

    options: NDArray[np.int32]  # [routes, most options] the route itself first, and again as padding
    turning_time: NDArray[np.float64]  # [routes] s that drivers reckon for the junctions along each


@dataclass(frozen=True, eq=False)
class Demand:
    vehicle_types: tuple[VehicleType, ...]
    routes: Routes
    arrivals: RandomArrivals | Timetable
    choice: RouteChoice | None = None  # None: every trip keeps to its route
