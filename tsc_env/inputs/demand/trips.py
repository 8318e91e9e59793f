"""A user's own trips, one a row."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from tsc_env.errors import InputError
from tsc_env.inputs.demand.own_demand import OwnDemand, route_rows, starts_inside, timetable
from tsc_env.inputs.demand.vehicle_classes import TYPE_COLUMN, row_types
from tsc_env.inputs.places import END_COLUMNS
from tsc_env.inputs.presets import VehicleTypes
from tsc_env.inputs.settings import DemandSettings
from tsc_env.inputs.tables.header import Column, spellings
from tsc_env.inputs.tables.table import Table
from tsc_env.inputs.tables.times import DATE_COLUMN, INSTANTS, read_times, required_starts, time_column
from tsc_env.network.model import Network

COLUMNS = {
    **END_COLUMNS,
    **DATE_COLUMN,
    **TYPE_COLUMN,
    "depart": time_column(
        ("depart", "departure", "depart time", "departure time", "time"), ("start", "start time", *INSTANTS)
    ),
    "count": Column(also=spellings(["trips", "vehicles", "volume"])),
}


def read_trips(path: Path, network: Network, settings: DemandSettings, fleet: VehicleTypes) -> OwnDemand:
    table = Table(path, COLUMNS)
    table.one_of("depart")
    depart = np.array(required_starts(table, "depart", read_times(table, "depart", settings.day, bins=False)))
    if any(row.text("count") not in ("", "1", "1.0") for row in table.rows):
        raise InputError(
            f"{path}: the column {table.title('count')!r} counts vehicles, but a trip is one vehicle. "
            "Give the file as flows"
        )
    types = np.maximum(row_types(table, fleet), 0)
    routes, route = route_rows(table, network, settings, [True] * len(depart))
    kept = route >= 0
    inside = starts_inside(network, routes, fleet)
    trips = timetable(depart[kept].astype(float), route[kept], types[kept], np.ones(kept.sum()), inside)
    return OwnDemand(routes, trips, float(trips.depart[-1] // 60 + 1) * 60, table.remarks())
