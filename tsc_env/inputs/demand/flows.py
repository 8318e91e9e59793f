"""A user's own flows from origins to destinations, as a list or as a matrix."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import inf, isclose
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.inputs.demand.counts import has_turning_counts, read_counts
from tsc_env.inputs.demand.own_demand import Flow, OwnDemand, flow_demand, route_rows
from tsc_env.inputs.demand.vehicle_classes import (
    ALL_CLASSES,
    TYPE_COLUMN,
    class_names,
    note_stand_ins,
    row_types,
)
from tsc_env.inputs.places import END_COLUMNS
from tsc_env.inputs.presets import VehicleTypes
from tsc_env.inputs.settings import DemandSettings
from tsc_env.inputs.tables.files import NumberedLine, Sheet, read_sheets
from tsc_env.inputs.tables.header import Column, Header, plain
from tsc_env.inputs.tables.table import NOTHING, TOTAL, Table
from tsc_env.inputs.tables.times import PERIOD_COLUMNS, Day, Times, bin_ends, read_times, required_starts
from tsc_env.inputs.tables.volumes import COUNT, MOST_LIKELY_RATE, RATES, TOO_DENSE, VOLUME_COLUMNS, rate_of
from tsc_env.network.model import Network

COLUMNS = END_COLUMNS | VOLUME_COLUMNS | PERIOD_COLUMNS | TYPE_COLUMN
_SUBJECT = (*END_COLUMNS, "type")
_DESTINATIONS_DOWN = re.compile(r"(to|dest|destinations?|d)(from|origins?|o)")


def read_flows(path: Path, network: Network, settings: DemandSettings, fleet: VehicleTypes) -> OwnDemand:
    sheets = read_sheets(path)
    has_ends = len({name.partition("_")[0] for name in Header(sheets, END_COLUMNS).named}) == 2
    if has_turning_counts(sheets, plainly=has_ends):  # from and to may also be times
        return read_counts(path, network, settings, fleet)
    if not has_ends:
        sheets = unfolded_matrix(path, sheets, network) or sheets
    classes = {name: index for name, index in class_names(fleet).items() if name not in COLUMNS}
    table = Table(path, COLUMNS | {name: Column(limits=COUNT) for name in classes}, sheets)
    classes = {name: index for name, index in classes.items() if name in table.positions}
    volume = table.one_of(*VOLUME_COLUMNS, *([] if VOLUME_COLUMNS.keys() & table.positions else classes))
    periods = _periods(table, volume, settings.day)

    by_class = bool(classes) and (volume in classes or _classes_add_up(table, volume, list(classes)))
    if by_class:
        note_stand_ins(table, fleet, {table.title(name): index for name, index in classes.items()})
    rates = []  # for each row, (vehicle type, vehicles/s)
    for row, (start, end), kind in zip(table.rows, periods, row_types(table, fleet), strict=True):
        until = end if end < inf else start + 3600 if _is_hourly(table, volume) else None
        if by_class:
            filled = [name for name in classes if not NOTHING.fullmatch(row.text(name))]
            rates.append([(classes[name], rate_of(row, name, start, until, like=volume)) for name in filled])
        else:
            rates.append([(kind, rate_of(row, volume, start, until))])
    if _is_hourly(table, volume):
        table.notes.append("it has no times, so its volumes are taken as vehicles an hour")

    routes, route = route_rows(table, network, settings, [any(r for _, r in parts) for parts in rates])
    _refuse_totals_beside_classes(table, list(zip(route, periods, strict=True)))
    flows = [
        Flow(*period, rate, index, kind)
        for period, parts, index in zip(periods, rates, route, strict=True)
        for kind, rate in parts
        if index >= 0
    ]
    return flow_demand(table, flows, routes, network, fleet)


def _refuse_totals_beside_classes(table: Table, subjects: list[tuple[int, tuple[float, float]]]) -> None:
    """`subjects` has each row's route and period. Rows add up, so a total would double its classes."""
    labels = [plain(row.text("type")) for row in table.rows]
    classed = {s for s, label in zip(subjects, labels, strict=True) if label not in ("", *ALL_CLASSES)}
    for row, subject, label in zip(table.rows, subjects, labels, strict=True):
        if label in ALL_CLASSES and subject in classed and subject[0] >= 0:
            raise row.error("this total of all classes repeats the traffic of other rows. Delete it or them")


def _periods(table: Table, volume: str, day: Day) -> list[tuple[float, float]]:
    """Each row's start and end. A rate without an end goes on for ever."""
    times = read_times(table, "start", day, _SUBJECT)
    if times.in_doubt and volume == "count" and _too_dense(table, times):
        table.notes.pop()
        times = read_times(table, "start", day, _SUBJECT, prefer_clock=True)
    if volume == "count" and not (times.by_clock or table.unit("start")) and _too_dense(table, times):
        table.notes.append(TOO_DENSE)
    starts, ends = [start or 0.0 for start in times.starts], times.ends
    if "start" in table.positions and not any(ends):
        repeats = len({*zip(times.about, starts, strict=True)}) > len({*times.about})
        # A `start` in seconds has always begun a rate that never ends.
        begins = table.has_alias("start") and not (times.by_clock and repeats)
        if not (repeats or times.by_clock or table.has_alias("start")):
            table.notes.append(f"{table.title('start')!r} is read as the time at which a row's bin starts")
        if volume not in RATES or not begins:
            ends = bin_ends(table, required_starts(table, "start", times), ends, note=volume not in RATES)
        elif repeats:
            table.notes.append("rates without an end add up. For bins that follow each other, give ends")
    return [(start, end or inf) for start, end in zip(starts, ends, strict=True)]


def _too_dense(table: Table, times: Times) -> bool:
    """Whether the counts could not pass in so few seconds."""
    starts = [start or 0.0 for start in times.starts]
    bins = zip(table.rows, starts, bin_ends(table, starts, times.ends, note=False), strict=True)
    return any(row.number("count") > MOST_LIKELY_RATE * ((end or inf) - start) for row, start, end in bins)


def _is_hourly(table: Table, volume: str) -> bool:
    """A volume without times is an hour's, by custom. A column named count still needs them."""
    untimed = not table.positions.keys() & {"start", "end", "duration"}
    return untimed and volume not in RATES and not table.has_alias(volume)


def _classes_add_up(table: Table, volume: str, classes: list[str]) -> bool:
    """Whether the columns of classes share out the whole of each row's volume."""
    cells = [[row.cell(table.positions[name]) for name in classes] for row in table.rows]
    return all(cell.isdecimal() or not cell for row in cells for cell in row) and all(
        isclose(sum(int(cell or 0) for cell in counts), row.number(volume))
        for row, counts in zip(table.rows, cells, strict=True)
    )


def unfolded_matrix(path: Path, sheets: Sequence[Sheet], network: Network) -> list[Sheet]:
    """The sheets, with the first matrix among them as a list of flows. Empty if there is none."""
    segments = {segment.id for segment in network.segments}
    places = segments | {str(lane.osm_way) for lane in network.lanes}
    places |= {f"{place}.0" for place in places - segments}  # as pandas writes a way's id
    for sheet in sheets:
        for at, (line, cells) in enumerate(sheet.head):
            below = [row for _, row in sheet.head[at + 1 :]]
            # Labels that head both a row and a column make a matrix too, so that they are refused by name.
            labels = places | {row[0] for row in below if row and row[0] and not TOTAL.fullmatch(row[0])}
            first = next((index for index, cell in enumerate(cells) if index and cell in labels), 0)
            if first and any(row[first - 1 : first] and row[first - 1] in labels for row in below):
                records = _pairs(path, sheet, line, cells, first, segments)
                others = [Sheet([(0, [])], list, name=s.name) for s in sheets if s is not sheet and s.head]
                return [Sheet.of(records, sheet.delimiter, sheet.name), *others]
    return []


def _pairs(
    path: Path, sheet: Sheet, header_line: int, header: list[str], first: int, segments: set[str]
) -> list[NumberedLine]:
    """`first` is the first column of volumes. Any before the rows' labels, such as a start, are kept."""

    def end(label: str) -> list[str]:
        return [label, ""] if label in segments or not label.removesuffix(".0").isdigit() else ["", label]

    ends = ["origin", "destination"][:: -1 if _DESTINATIONS_DOWN.fullmatch(plain(header[first - 1])) else 1]
    columns = [*header[: first - 1], *(name + way for name in ends for way in ("", "_way")), "volume"]
    records, seen = [(header_line, columns)], set()
    for line, cells in sheet.records():
        if line <= header_line or not any(cells) or any(map(TOTAL.fullmatch, cells[:first])):
            continue
        if (labels := tuple(cells[:first])) in seen or cells[first:] == header[first:]:
            raise InputError(f"{path}, line {line}: a row comes twice. Give one matrix, or a start column")
        seen.add(labels)
        for index, volume in enumerate(cells[first:], first):
            label = header[index] if index < len(header) else ""
            if not NOTHING.fullmatch(volume) and not TOTAL.fullmatch(label):
                records.append((line, [*labels[:-1], *end(labels[-1]), *end(label), volume]))
    return records
