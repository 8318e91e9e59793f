"""Signal plans made from a junction's geometry: phases, splits and clearance intervals."""

from __future__ import annotations

from dataclasses import dataclass, fields
from math import isfinite

from tsc_env.errors import InputError


@dataclass(frozen=True)
class PlanSettings:
    """How signal plans are synthesised. The defaults are the paper's."""

    total_green: float = 60.0  # s in a cycle, shared among the phases by discharge weight
    min_green: float = 8.0  # s, the shortest planned green
    permitted_turns: bool = True  # False: conflicting movements are never green together
    permitted_weight: float = 0.35  # discharge weight of a lane that only has permitted movements

    # Yellow is reaction_time + v / (2 deceleration), for the phase's fastest approach.
    reaction_time: float = 1.0  # s
    deceleration: float = 3.0  # m/s2
    min_yellow: float = 3.0  # s
    max_yellow: float = 6.0  # s

    # All-red is (L + clearance_length) / clearance_speed, for the phase's longest movement.
    clearance_length: float = 12.0  # m
    clearance_speed: float = 8.0  # m/s
    min_all_red: float = 1.0  # s
    max_all_red: float = 6.0  # s

    cluster_radius: float = 40.0  # m between signalised nodes under one controller
    cluster_size: int = 6  # signalised nodes under one controller, at most

    def __post_init__(self) -> None:
        may_be_zero = {"reaction_time", "clearance_length", "min_all_red", "max_all_red", "cluster_radius"}
        for name in (field.name for field in fields(self) if field.name != "permitted_turns"):
            value = getattr(self, name)
            if not isfinite(value) or value < 0 or (value == 0 and name not in may_be_zero):
                least = "zero or more" if name in may_be_zero else "above zero"
                raise InputError(f"The signal plan's {name} must be a number {least}, not {value}.")
        for interval in ("yellow", "all_red"):
            if getattr(self, f"min_{interval}") > getattr(self, f"max_{interval}"):
                raise InputError(f"The signal plan's min_{interval} is above its max_{interval}.")
