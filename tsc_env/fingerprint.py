"""Short hashes and plain descriptions that tell whether two runs had the same roads, demand and settings."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import astuple, fields, is_dataclass
from math import isfinite
from typing import Any

import numpy as np

from tsc_env.network.model import Network
from tsc_env.network.traffic import Demand


def fingerprint(network: Network) -> str:
    """A hash of all that affects traffic, to a millimetre. Names, drawings and the report are left out."""
    segments, signals = network.segments, network.signals
    phases = [phase for signal in signals for phase in signal.phases]
    structure = [
        network.driving_side,
        sorted(network.forbidden_paths),
        [(segment.lanes, segment.road_class, segment.is_entry, segment.is_exit) for segment in segments],
        [(signal.connections, len(signal.phases), signal.offset is None) for signal in signals],
        [(phase.aspects, sorted(phase.interrupted)) for phase in phases],
    ]
    numbers = [
        [(lane.length, lane.speed_limit, lane.access) for lane in network.lanes],
        [
            (c.from_lane, c.to_lane, c.length, c.speed_limit, c.turn, c.junction, c.sight, c.access)
            for c in network.connections
        ],
        [(c.minor, c.major, *c.minor_zone, *c.major_zone) for c in network.conflicts],
        [(phase.green, phase.yellow, phase.all_red, phase.weight) for phase in phases],
        [signal.offset or 0.0 for signal in signals],
    ]
    return _hash(structure, numbers, decimals=3)


def demand_fingerprint(demand: Demand) -> str:
    fleet = [np.hstack(astuple(vehicle)[1:]) for vehicle in demand.vehicle_types]
    numbers = [fleet, *vars(demand.routes).values(), *vars(demand.arrivals).values()]
    return _hash(type(demand.arrivals).__name__, numbers, decimals=9)


def plain(value: Any) -> Any:
    """The value as it will come back from strict JSON: infinity as "inf", and an array as its hash."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "shape"):
        array = np.asarray(value)
        return hashlib.sha256(array.tobytes()).hexdigest()[:16] if array.ndim else plain(array.item())
    if value is None or isinstance(value, int) or (isinstance(value, float) and isfinite(value)):
        return value
    return str(value)


def _hash(structure: Any, numbers: list[Any], decimals: int) -> str:
    """Rounding hides the last bits, which differ between machines."""
    hashed = hashlib.sha256(json.dumps(structure, default=lambda value: value.item()).encode())
    for table in numbers:
        values = np.nan_to_num(np.round(np.asarray(table, float), decimals) + 0.0, nan=-1.0)
        hashed.update(repr(values.shape).encode() + values.astype("<f8").tobytes())
    return hashed.hexdigest()[:16]
