"""How much traffic a row stands for, whether it gives a rate or a count."""

from __future__ import annotations

from tsc_env.inputs.settings import MAX_RATE
from tsc_env.inputs.tables.header import Column, spellings
from tsc_env.inputs.tables.table import Row
from tsc_env.support.checked import Range

_SECONDS = {"s": 1, "min": 60, "5 min": 300, "15 min": 900, "h": 3600, "day": 86_400}
_WRITTEN = {unit: unit for unit in _SECONDS} | {"hr": "h", "hour": "h", "minute": "min", "second": "s"}
_PER = {
    f"{vehicles} {per} {written}": unit
    for written, unit in _WRITTEN.items()
    for vehicles in ("veh", "vehs", "vehicles", "trips")
    for per in ("", "per")
} | {"vph": "h", "per hour": "h"}
RATES = ("vehicles_per_hour", "arrival_rate")
MOST_LIKELY_RATE = 2.0  # vehicles/s between two places: four full lanes
TOO_DENSE = "its times are read as seconds, which is little for its counts. For minutes, write 'start (min)'"
COUNT = Range(high=1e9)
VOLUME_COLUMNS = {
    "vehicles_per_hour": Column(
        ("veh/h", "veh per hour", "vph", "flow (veh/h)"),
        Range(high=MAX_RATE * 3600),
        spellings(["", "flow", "flow rate", "volume", "rate", "demand", "count"], _PER)
        | spellings(["hourly volume", "hourly flow"]),
    ),
    "arrival_rate": Column(("vehicles per second", "veh/s"), Range(high=MAX_RATE)),
    "count": Column(
        ("trips", "vehicles"),
        COUNT,
        spellings(["count", "counts", "volume", "vol", "total"], {"": "", "veh": "", "vehicles": ""}),
    ),
}


def rate_of(row: Row, column: str, start: float, end: float | None, like: str = "") -> float:
    """Vehicles a second. Any column but RATES holds a count, unless it is in the same unit as `like`."""
    if (like := like or column) in RATES:
        unit = "s" if like == "arrival_rate" else row.table.unit(like) or "h"
        return row.number(column) / _SECONDS[unit]
    count = row.number(column)
    if end is None:
        raise row.error("a count needs an end, or a later bin to show its length")
    return count / (end - start)
