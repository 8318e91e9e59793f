"""An origin-destination matrix, laid out again with one pair a row."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.inputs.tables.files import NumberedLine, Sheet
from tsc_env.inputs.tables.header import plain
from tsc_env.inputs.tables.table import NOTHING, TOTAL
from tsc_env.network.model import Network

_DESTINATIONS_DOWN = re.compile(r"(to|dest|destinations?|d)(from|origins?|o)")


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
