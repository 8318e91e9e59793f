"""Demand from turning counts: NBL to WBR at each signal, by time bin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tsc_env.errors import InputError
from tsc_env.inputs.demand.arrivals import check_periods
from tsc_env.inputs.demand.count_fit import fit, note_fit
from tsc_env.inputs.demand.count_routes import CountedMovement, CountedStreets
from tsc_env.inputs.demand.own_demand import Flow, OwnDemand, flow_demand
from tsc_env.inputs.demand.synthetic import Floats, room_needed
from tsc_env.inputs.demand.vehicle_classes import ALL_CLASSES, TYPE_COLUMN, row_types
from tsc_env.inputs.places import SIGNAL_COLUMN, find_signal, signal_names
from tsc_env.inputs.presets import VehicleTypes
from tsc_env.inputs.settings import DemandSettings
from tsc_env.inputs.tables.files import Sheet, read_sheets
from tsc_env.inputs.tables.header import Column, Header, plain, spellings
from tsc_env.inputs.tables.table import NOTHING, Row, Table, listed
from tsc_env.inputs.tables.times import PERIOD_COLUMNS, Day, bin_ends, read_times, required_starts
from tsc_env.inputs.tables.volumes import COUNT, MOST_LIKELY_RATE, TOO_DENSE, VOLUME_COLUMNS, rate_of
from tsc_env.network import compass
from tsc_env.network.demand import Routes
from tsc_env.network.model import Network, Turn
from tsc_env.support.checked import choose, located

_APPROACHES = {
    "NB": ("northbound", "from south"),
    "SB": ("southbound", "from north"),
    "EB": ("eastbound", "from west"),
    "WB": ("westbound", "from east"),
} | {name: (f"{name}B",) for name in ("NE", "NW", "SE", "SW")}
_TURNS = {
    "L": ("L", "LT", "left", "left turn"),
    "T": ("T", "TH", "thru", "through", "straight", "ahead"),
    "R": ("R", "RT", "right", "right turn"),
    "U": ("U", "UT", "U-turn", "U-turns"),
}
_MOVEMENTS = {
    approach + turn: Column(
        limits=COUNT,
        also=spellings(
            [f"{way} {word}" for way in (approach, *ways) for word in words],
            {"": "", "veh": "", "vph": "h", "veh/h": "h"},
        ),
    )
    for approach, ways in _APPROACHES.items()
    for turn, words in _TURNS.items()
}
_MOVEMENT_NAMES = {plain(spelling): name for name, column in _MOVEMENTS.items() for spelling in column.also}
_FROM_AND_TO = {  # with no origins in the table, these are times
    name: replace(PERIOD_COLUMNS[name], also={**PERIOD_COLUMNS[name].also, word: ""})
    for name, word in (("start", "from"), ("end", "to"))
}
COLUMNS = SIGNAL_COLUMN | PERIOD_COLUMNS | _FROM_AND_TO | TYPE_COLUMN | _MOVEMENTS
_LISTED_COLUMNS = COLUMNS | VOLUME_COLUMNS | {"movement": Column()}  # one movement a row


class _Count(NamedTuple):
    row: Row
    signal: int
    movement: str
    vehicle_type: int
    start: float  # s
    end: float  # s
    flow: float  # vehicles/h


def has_turning_counts(sheets: Sequence[Sheet], *, plainly: bool = False) -> bool:
    """`plainly`: by more than one name, which could be a note in another kind of table."""
    named = len(Header(sheets, _MOVEMENTS).named)
    return named > 1 if plainly else bool(named) or _is_listed(sheets)


def _is_listed(sheets: Sequence[Sheet]) -> bool:
    named = Header(sheets, _LISTED_COLUMNS).named
    return "movement" in named and not named & _MOVEMENTS.keys()


def read_counts(path: Path, network: Network, settings: DemandSettings, fleet: VehicleTypes) -> OwnDemand:
    sheets = read_sheets(path)
    if not has_turning_counts(sheets):
        raise InputError(f"{path}: found no columns of turning counts, such as NBL, NBT and NBR")
    table = Table(path, _LISTED_COLUMNS if _is_listed(sheets) else COLUMNS, sheets)
    counts = list(_counts(table, network, settings.day, fleet))
    if any(count.flow > MOST_LIKELY_RATE * 3600 and count.end - count.start <= 60 for count in counts):
        table.notes.append(TOO_DENSE)
    movements = _movements(table, network, counts)
    corridor = CountedStreets(network, movements, room_needed(fleet))
    chains = located(str(path), corridor.chains)
    times = np.unique([0.0, *(time for count in counts for time in (count.start, count.end))])
    located(str(path), check_periods, len(times), len(chains) or 1)

    _check_classes(table, counts, times)
    counted = _by_period(counts, movements, times)
    if not chains or not counted:
        raise InputError(
            f"{path}: none of its counts is of a movement that can be driven: {'; '.join(table.notes)}"
        )
    fitted = {kind: fit(chains, flows) for kind, flows in counted.items()}
    every = np.array(list(counted.values()))
    total = np.where(np.isnan(every).all(axis=0), np.nan, np.nansum(every, axis=0))
    note_fit(table, network, corridor, times, total, np.sum([made for _, made in fitted.values()], axis=0))

    used = np.flatnonzero(np.any([flows.any(axis=0) for flows, _ in fitted.values()], axis=0))
    flows = [
        Flow(times[period], times[period + 1], rates[period, used[route]] / 3600, route, kind)
        for kind, (rates, _) in fitted.items()
        for period, route in np.argwhere(rates[:, used])
    ]
    flows += [Flow(times[-2], times[-1], 0.0, 0, next(iter(fitted)))]  # an empty last bin is still run
    return flow_demand(table, flows, Routes.of([chains[index].path for index in used]), network, fleet)


def _counts(table: Table, network: Network, day: Day, fleet: VehicleTypes) -> Iterator[_Count]:
    columns = [name for name in _MOVEMENTS if name in table.positions]
    _refuse_unplaced(table)
    table.fill_down("signal")
    times = read_times(table, "start", day, ["signal"], prefer_clock=True)
    signals = _signals(table, network)
    if table.positions.keys() & {"start", "end", "duration"}:
        starts, ends = required_starts(table, "start", times), times.ends
    else:
        starts, ends = [0.0] * len(signals), [3600.0] * len(signals)
        table.notes.append("it has no times, so its counts are taken as an hour's")
    ends, kinds = bin_ends(table, starts, ends, signals), row_types(table, fleet)
    for row, signal, kind, start, end in zip(table.rows, signals, kinds, starts, ends, strict=True):
        if end is None:
            raise row.error("a count needs an end, or a later bin to show its length")
        for column in columns or [table.one_of(*VOLUME_COLUMNS)]:
            name = column if columns else _MOVEMENT_NAMES.get(plain(row.required("movement")))
            name = name or located(row.where, choose, row.text("movement"), _MOVEMENTS, "movement")
            if not NOTHING.fullmatch(row.text(column)):
                hourly = bool(columns) and table.unit(column) == "h"
                flow = row.number(column) if hourly else rate_of(row, column, start, end) * 3600
                yield _Count(row, signal, name, kind, start, end, flow)


def _refuse_unplaced(table: Table) -> None:
    """A movement's column that comes twice, or that lacks its approach, holds traffic that would be lost."""
    turns = {plain(word) for words in _TURNS.values() for word in words}
    for index in table.unknown():
        if (name := plain(title := table.header.cells[index])) in _MOVEMENT_NAMES:
            raise InputError(f"{table.path}: two columns give {_MOVEMENT_NAMES[name]}")
        if name in turns:
            raise InputError(f"{table.path}: the column {title!r} has no approach. Name it like NBL")


def _signals(table: Table, network: Network) -> list[int]:
    """Each row's signal, which a network with only one need not be told."""
    names = signal_names(network)
    if len(network.signals) == 1 and not table.has_alias("signal"):
        at = table.positions.get("signal")
        if at is None or len({row.cell(at) for row in table.rows}) == 1:
            return [0] * len(table.rows)
    table.one_of("signal")
    return [find_signal(names, row.required("signal"), row.where) for row in table.rows]


def _movements(table: Table, network: Network, counts: list[_Count]) -> list[CountedMovement]:
    """Those of the counted signals. Nobody makes a U-turn that was not counted."""
    vehicles: dict[tuple[int, str], float] = defaultdict(float)
    for count in counts:
        vehicles[count.signal, count.movement] += count.flow * (count.end - count.start) / 3600
    if not vehicles:
        raise InputError(f"{table.path}: it has no counts")
    movements = []
    for index in sorted({signal for signal, _ in vehicles}):
        signal = network.signals[index]
        names = compass.movement_names(network, signal)
        for ends, (turn, path) in compass.movements(network, signal).items():
            if turn != Turn.U_TURN or (index, names.get(ends)) in vehicles:
                movements.append(CountedMovement(index, names.get(ends, ""), turn, path))
        if absent := [
            f"{name} ({count:,.0f} vehicles)"
            for (at, name), count in vehicles.items()
            if at == index and count and name not in names.values()
        ]:
            table.notes.append(
                f"{signal.id} has no {listed(absent, 12)}, which are left out; "
                f"it has {', '.join(sorted(names.values())) or 'no movement that the compass can name'}"
            )
    return movements


def _check_classes(table: Table, counts: list[_Count], times: Floats) -> None:
    """Refuse vehicles that are counted twice, and note a class that is left out where others are counted."""
    found: dict[tuple[int, str, int], set[str]] = defaultdict(set)
    for count in counts:
        # Two classes of one type, such as cars and vans, add up. A row without a class is of them all.
        label = "" if (name := plain(count.row.text("type"))) in ALL_CLASSES else name
        for period in range(*times.searchsorted([count.start, count.end])):
            others = found[count.signal, count.movement, period]
            if others and (not label or others & {label, ""}):
                raise count.row.error(f"an earlier row has counted {count.movement} at this signal and time")
            others.add(label)
    classes = set().union(*found.values()) - {""}
    if gaps := {
        f"{label} {movement}"
        for (_, movement, _), labels in found.items()
        if "" not in labels
        for label in classes - labels
    }:
        table.notes.append(
            f"where other classes are counted, some counts are missing for {listed(sorted(gaps))}"
        )


def _by_period(counts: list[_Count], movements: list[CountedMovement], times: Floats) -> dict[int, Floats]:
    """For each vehicle type, [periods, movements] vehicles an hour, and NaN where there is no count."""
    columns = {(movement.signal, movement.name): index for index, movement in enumerate(movements)}
    flows: dict[int, Floats] = defaultdict(lambda: np.full((len(times) - 1, len(movements)), np.nan))
    for count in counts:
        if (column := columns.get((count.signal, count.movement))) is not None:
            cells = flows[count.vehicle_type][slice(*times.searchsorted([count.start, count.end])), column]
            cells[:] = np.nan_to_num(cells) + count.flow
    return dict(flows)
