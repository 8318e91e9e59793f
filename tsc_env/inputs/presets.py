"""Driver behaviour: the named presets, and a user's changes to the fleet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tsc_env.errors import InputError
from tsc_env.network.demand import PAPER_FLEET, Normal, VehicleType
from tsc_env.support.checked import Range, choose, from_table

VehicleTypes = tuple[VehicleType, ...]


@dataclass(frozen=True)
class Preset:
    model: dict[str, float] = field(default_factory=dict)
    fleet: VehicleTypes = PAPER_FLEET


_CAR, *_HEAVY = PAPER_FLEET
# Fitted to the Highway Capacity Manual's 1,900 cars an hour and 2 s of start-up loss: see `tsc-env check`.
_CALIBRATED_CAR = replace(_CAR, min_gap=1.5, acceleration=2.3, headway=replace(_CAR.headway, mean=1.0))
PRESETS = {"paper": Preset(), "calibrated": Preset({"start_up_delay": 1.0}, (_CALIBRATED_CAR, *_HEAVY))}

MAX_VEHICLE_TYPES = 1000
_VEHICLE_RANGES = {
    "share": Range(high=1e6),
    "length": Range(positive=True, high=100),
    "min_gap": Range(high=100),
    "acceleration": Range(positive=True, high=20),
    "deceleration": Range(positive=True, high=20),
    "emergency_deceleration": Range(positive=True, high=20),
    "max_speed": Range(positive=True, high=100),
}


def changed_fleet(
    fleet: VehicleTypes, changes: Mapping[str, Any], where: str, *, closed: bool = False
) -> VehicleTypes:
    """Change types by name, or add types that start from the first. A closed fleet takes no new ones."""
    if not changes:
        return fleet
    if len(changes) > MAX_VEHICLE_TYPES:
        raise InputError(f"{where}: more than {MAX_VEHICLE_TYPES:,} vehicle types")
    types = {vehicle.name: vehicle for vehicle in fleet}
    for name, table in changes.items():
        if name not in types and (closed or "share" not in table):
            try:
                choose(name, types, "vehicle type")
            except InputError as error:
                hint = "" if closed else " To add a type, give its share."
                raise InputError(f"{where}: {error}{hint}") from None
        base, place = types.get(name, fleet[0]), f"{where}.{name}"
        table = {key: _spread(getattr(base, key, None), value) for key, value in table.items()}
        table["name"] = name
        types[name] = from_table(VehicleType, table, place, base=base, ranges=_VEHICLE_RANGES)
        _check(types[name], place)
    if closed:
        return tuple(types.values())
    total = sum(vehicle.share for vehicle in types.values())
    if not total:
        raise InputError(f"{where}: every share is zero")
    return tuple(replace(vehicle, share=round(vehicle.share / total, 12)) for vehicle in types.values())


def _spread(before: Any, value: Any) -> Any:
    """A bare number in place of a distribution is the same for every driver."""
    if isinstance(before, Normal) and isinstance(value, int | float):
        return {"mean": value, "deviation": 0.0, "low": value, "high": value}
    return value


def _check(vehicle: VehicleType, where: str) -> None:
    if vehicle.emergency_deceleration < vehicle.deceleration:
        raise InputError(f"{where}: emergency_deceleration must be at least the deceleration")
    for name, spread in vars(vehicle).items():
        if not isinstance(spread, Normal):
            continue
        if not spread.low <= spread.mean <= spread.high:
            raise InputError(
                f"{where}: {name}: the mean, {spread.mean:g}, must lie between "
                f"low ({spread.low:g}) and high ({spread.high:g})"
            )
        Range(positive=name != "reaction_time").check(spread.low, f"{where}: {name}: low")
        Range(high=100).check(max(spread.high, spread.deviation), f"{where}: {name}")
