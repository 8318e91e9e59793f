"""Short hashes that tell whether two runs had the same roads and the same demand."""

from __future__ import annotations

import hashlib
import json
from dataclasses import astuple
from typing import Any

import numpy as np

from tsc_env.network.demand import Demand
from tsc_env.network.model import Network


def fingerprint(network: Network) -> str:
    """A hash of all that affects traffic, to a millimetre. Names, drawings and the report are left out."""
    segments, signals = network.segments, network.signals
    phases = [phase for signal in signals for phase in signal.phases]
    structure: list[Any] = [
        network.driving_side,
        sorted(network.forbidden_paths),
        [(segment.lanes, segment.road_class, segment.is_entry, segment.is_exit) for segment in segments],
        [(signal.connections, len(signal.phases), not signal.timed) for signal in signals],
        [(phase.aspects, sorted(phase.interrupted)) for phase in phases],
    ]
    own: list[list] = [
        [phase.own_clearance for phase in phases],
        [s.actuation and astuple(s.actuation) for s in signals],
    ]
    structure += [part for part in own if any(part)]  # other networks keep the hashes that records hold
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
    numbers += vars(demand.choice).values() if demand.choice else []
    return _hash(type(demand.arrivals).__name__, numbers, decimals=9)


def _hash(structure: Any, numbers: list[Any], decimals: int) -> str:
    """Rounding hides the last bits, which differ between machines."""
    hashed = hashlib.sha256(json.dumps(structure, default=lambda value: value.item()).encode())
    for table in numbers:
        values = np.nan_to_num(np.round(np.asarray(table, float), decimals) + 0.0, nan=-1.0)
        hashed.update(repr(values.shape).encode() + values.astype("<f8").tobytes())
    return hashed.hexdigest()[:16]
