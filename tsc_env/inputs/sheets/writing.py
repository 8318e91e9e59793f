"""The plan in force, written as a timing sheet that reads back as the same plan."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from tsc_env.inputs.places import stable_names
from tsc_env.inputs.sheets.phase_movements import cell_of, check_mark
from tsc_env.inputs.sheets.phase_times import as_played
from tsc_env.inputs.sheets.reading import SHEET_VERSION
from tsc_env.network.model import Network
from tsc_env.network.movement_labels import Labels
from tsc_env.support.files import write_atomically

log = logging.getLogger(__name__)

HEADER = "number signal streets phase movements green yellow all_red cycle offset notes check sheet_version"
# What a spreadsheet would take for a formula, or would turn into a date or a rounded number.
_FORMULA = re.compile(r"[=+\-@\s']")
_FIGURES = re.compile(r"(?!(0|[1-9]\d{0,10})$)[\d.][\d.,:/eE+-]*$")


def sheet_of(network: Network) -> str:
    """CSV text, with a row for each phase of each signal."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(HEADER.split())
    for number, name in enumerate(stable_names(network)):
        writer.writerows(_rows(network, number, name))
    return text.getvalue()


def write_sheet(path: Path, network: Network) -> None:
    """A different file of that name may hold somebody's edits, so it is kept under another."""
    text = sheet_of(network)
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    data = text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")
    if path.is_file() and (earlier := path.read_bytes()) not in (data, b""):
        names = (path.with_stem(f"{path.stem}-old{number}") for number in count(1))
        write_atomically(kept := next(name for name in names if not name.exists()), earlier)
        log.warning("%s held another plan, which is now in %s", path, kept.name)
    write_atomically(path, data)


def _rows(network: Network, number: int, name: str) -> Iterator[list[object]]:
    signal = network.signals[number]
    labels = Labels(network, signal)
    whose = [number, _as_text(name), _as_text(labels.streets(range(len(signal.connections))))]
    cells = [cell_of(labels, phase.aspects) for phase in signal.phases]
    times, offset = as_played(signal)
    whole = [_seconds(sum(map(sum, times))), "" if offset is None else _seconds(offset)]
    notes = ["actuated: any edit makes it fixed-time"] * bool(signal.actuation) + labels.key
    marks = [check_mark(name, cells), SHEET_VERSION]
    for phase, (cell, intervals) in enumerate(zip(cells, times, strict=True)):
        note = "" if phase else _as_text("; ".join(notes))
        yield [*whose, phase, cell, *map(_seconds, intervals), *whole, note, *marks]


def _seconds(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _as_text(text: str) -> str:
    return "'" + text if _FORMULA.match(text) or _FIGURES.match(text) else text
