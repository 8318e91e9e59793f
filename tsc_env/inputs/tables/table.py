"""A table as people and spreadsheets write it, which knows what was read of it and what was not."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from pathlib import Path

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs.tables.files import Sheet, read_sheets
from tsc_env.inputs.tables.header import Column, Header, plain
from tsc_env.support.checked import Range
from tsc_env.support.text import UNDECODED

MAX_ROWS = 1_000_000
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", re.ASCII) for mark in ".,"}
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
NOTHING = re.compile(r"[-\u2013\u2014*x]*|n/?a", re.IGNORECASE)  # a cell with no value
TOTAL = re.compile(
    r"((grand|hourly|hour|daily|row|column|sub)[ -]?)?(totals?|sum|summe|gesamt)([ :(].*)?"
    r"|average|mean|peak hour.*|phf",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    table: Table
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def text(self, column: str) -> str:
        """Empty when the cell is, or when the file lacks the column."""
        self.table.asked_for.add(column)
        return self.cell(self.table.positions.get(column, len(self.cells)))

    def required(self, column: str) -> str:
        text = self.text(column)
        if not text:
            raise self.error(f"{column} is missing")
        if UNDECODED in text:
            raise self.error(f"{column} is in a legacy code page. Save the file as CSV UTF-8.")
        return text

    def number(self, column: str, part: str = "") -> float:
        """The cell's number, or the number in a part of its text."""
        text, limits = part or self.required(column), self.table.columns[column].limits or Range()
        readings = _readings(text, limits)
        if not readings:
            raise self.error(f"{column} must be a number, not {text[:40]!r}")
        if len(set(readings.values())) == 1:
            value = next(iter(readings.values()))
        elif self.table.decimal_mark(text):
            value = readings[self.table.decimal_mark(text)]
        else:
            low, high = sorted(readings.values())
            raise self.error(
                f"{column} {text!r} may mean {low:g} or {high:g}. Write it without a thousands separator, "
                "or with more or fewer than three decimals."
            )
        limits.check(value, f"{self.where}: {column}")
        return value

    @property
    def where(self) -> str:
        return f"{self.table.path}, line {self.line}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")


class Table:
    """The rows under a header, less the totals. Once it is read, `remarks` says what was passed over."""

    def __init__(self, path: Path, columns: Mapping[str, Column], sheets: Sequence[Sheet] = ()) -> None:
        self.path, self.columns = path, columns
        sheets = sheets or read_sheets(path)
        self.header = header = Header(sheets, columns)
        if not header.named:
            names = [name for name, column in columns.items() if column.aliases] or columns
            raise InputError(f"{path}: found no header with any of the columns {', '.join(names)}")
        self.positions = header.positions(str(path))
        self.asked_for: set[str] = set()
        self._passed_over: set[int] = set()
        self.notes: list[str] = []  # what was guessed or left out
        self.rows = self._rows()
        if others := [s.name for s in sheets if s.name and s.head and s is not header.sheet]:
            unread = listed(map(repr, others))
            self.notes.append(f"only the sheet {header.sheet.name!r} is read, not {unread}")

    def one_of(self, *columns: str) -> str:
        """The one of these columns that the file has. One under a loose name gives way to the others."""
        found = [column for column in columns if column in self.positions]
        if not found:
            unknown = [repr(self.header.cells[index][:40]) for index in self.unknown()]
            hint = f". Not understood: {listed(unknown)}" if unknown else ""
            raise InputError(f"{self.path}: the column {' or '.join(columns)} is missing{hint}")
        found = [column for column in found if self.has_alias(column)] or found[:1]
        if len(found) > 1:
            raise InputError(f"{self.path}: give only one of the columns {' and '.join(found)}")
        return found[0]

    def has_alias(self, column: str) -> bool:
        """Whether the column is there under a name that can mean nothing else."""
        return column in self.positions and self.header.is_alias(self.positions[column])

    def title(self, column: str) -> str:
        """The column's name as the file has it."""
        return self.header.cells[self.positions[column]][:40]

    def unit(self, column: str) -> str:
        return self.header.unit(self.positions[column]) if column in self.positions else ""

    def unknown(self) -> list[int]:
        """The indices of the header's cells that name no column."""
        return [i for i, cell in enumerate(self.header.cells) if cell and i not in self.positions.values()]

    def fill_down(self, column: str) -> None:
        """An empty cell repeats the one above, as under a merged cell."""
        if (index := self.positions.get(column)) is not None:
            above = ""
            for row in self.rows:
                row.cells.extend([""] * (index + 1 - len(row.cells)))
                row.cells[index] = above = row.cells[index] or above

    def pass_over(self, *titles: str) -> None:
        """Columns that are only there for people, and call for no remark."""
        self._passed_over |= {index for index in self.unknown() if plain(self.header.cells[index]) in titles}

    def remarks(self) -> list[str]:
        """The notes, and every column that holds something and was never asked for."""
        read = {self.positions.get(column) for column in self.asked_for} | self._passed_over
        unread = [
            repr(cell[:40]) if cell else f"number {index + 1}"
            for index, cell in enumerate(self.header.cells)
            if index not in read and any(row.cell(index) for row in self.rows)
        ]
        return [f"columns that are not read: {', '.join(unread)}"] * bool(unread) + self.notes

    def decimal_mark(self, text: str) -> str:
        """The mark that settles a number such as 1,200 or 1.200, or "" when nothing does."""
        if len(self._marks_seen) == 1:
            return next(iter(self._marks_seen))
        return "." if self.header.sheet.delimiter == "," and "." in text and not self._marks_seen else ""

    @cached_property
    def _marks_seen(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        numeric = [(i, limits) for name, i in self.positions.items() if (limits := self.columns[name].limits)]
        readings = (_readings(row.cell(index), limits) for index, limits in numeric for row in self.rows)
        return {mark for found in readings if len(found) == 1 for mark in found}

    def _rows(self) -> list[Row]:
        header, rows, totals = self.header, [], []
        width = max(index for index, cell in enumerate(header.cells, 1) if cell)
        for line, cells in header.sheet.records():
            if line <= header.line or not any(cells) or cells == header.cells:
                continue
            if self._is_total(row := Row(self, line, cells)):
                totals.append(str(line))
                continue
            if any(cells[width:]):
                in_csv = header.sheet.delimiter == "," and not header.sheet.name
                hint = " A number with a decimal comma needs quotes." if in_csv else ""
                raise row.error(f"more cells than the header has.{hint}")
            rows.append(row)
            if len(rows) > MAX_ROWS:
                raise InputError(f"{self.path}: more than {MAX_ROWS:,} rows")
        if not rows:
            raise InputError(f"{self.path}: no rows follow the header")
        if totals:
            self.notes.append(f"totals are left out: line {listed(totals)}")
        return rows

    def _is_total(self, row: Row) -> bool:
        """Its label is in a column that is read, or else before the first of those, which is empty."""
        labels = {index for index, cell in enumerate(row.cells) if TOTAL.fullmatch(cell)}
        if not labels or labels & {*self.positions.values()}:
            return bool(labels)
        first = min(self.positions.values())
        return min(labels) < first and not row.cell(first)


def warn(path: Path, remarks: Sequence[str]) -> None:
    if remarks:
        warnings.warn(f"{path}: {'; '.join(remarks)}", NotModelledWarning, stacklevel=5)


def listed(items: Iterable[str], most: int = 8) -> str:
    items = list(dict.fromkeys(items))
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def _readings(text: str, limits: Range) -> dict[str, float]:
    """The value of a number under each decimal mark that can explain it."""
    if text.isascii() and text.isdigit():
        return dict.fromkeys(".,", float(text))
    text = text.replace("\u2212", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[\s'\u2019]", "", text)
    readings = {}
    for mark, other in (".,", ",."):
        whole, point, rest = text.partition(mark)
        if other in whole and _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        if other not in whole + rest and _PLAIN.fullmatch(bare := whole + "." * len(point) + rest):
            readings[mark] = float(bare)
    if -inf < limits.low < 0:  # a coordinate: 34,775 cannot be thousands of degrees
        return {mark: value for mark, value in readings.items() if abs(value) <= limits.high} or readings
    return readings
