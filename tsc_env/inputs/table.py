"""CSV as people and spreadsheets write it: any Unicode encoding, delimiter, decimal mark and header case."""

from __future__ import annotations

import csv
import difflib
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import inf
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.support.checked import Range
from tsc_env.support.text import UNDECODED, read_text

MAX_BYTES = 64 << 20
MAX_ROWS = 1_000_000
_TITLE_LINES = 50
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", re.ASCII) for mark in ".,"}
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    aliases: tuple[str, ...] = ()
    limits: Range | None = None  # None: text


@dataclass(frozen=True)
class Row:
    table: Table
    line: int
    cells: list[str]

    def text(self, column: str) -> str:
        """Empty when the cell is, or when the file lacks the column."""
        index = self.table.positions.get(column, len(self.cells))
        return self.cells[index] if index < len(self.cells) else ""

    def required(self, column: str) -> str:
        text = self.text(column)
        if not text:
            raise self.error(f"{column} is missing")
        if UNDECODED in text:
            raise self.error(f"{column} is in a legacy code page. Save the file as CSV UTF-8.")
        return text

    def number(self, column: str) -> float:
        text, limits = self.required(column), self.table.columns[column].limits or Range()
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
    """The rows of a CSV file. Columns that it does not know are passed over, unless they look misspelt."""

    def __init__(self, path: Path, columns: Mapping[str, Column]) -> None:
        self.path, self.columns = path, columns
        self._names = {
            _key(alias): name for name, column in columns.items() for alias in (name, *column.aliases)
        }
        text = read_text(path, MAX_BYTES)
        self._delimiter, header_line, header = self._find_header(text)
        self.positions = self._positions(header, header_line)
        self.rows: list[Row] = []
        width = max(index for index, cell in enumerate(header, 1) if cell)
        for line, cells in self._records(text, self._delimiter, strict=True):
            if line <= header_line or not any(cells) or cells == header:
                continue
            self.rows.append(row := Row(self, line, cells))
            if any(cells[width:]):
                hint = " A number with a decimal comma needs quotes." if self._delimiter == "," else ""
                raise row.error(f"more cells than the header has.{hint}")
            if len(self.rows) > MAX_ROWS:
                raise InputError(f"{path}: more than {MAX_ROWS:,} rows")
        if not self.rows:
            raise InputError(f"{path}: no rows follow the header")

    def one_of(self, *columns: str) -> str:
        """The one of these columns that the file has."""
        found = [column for column in columns if column in self.positions]
        if not found:
            raise InputError(f"{self.path}: the column {' or '.join(columns)} is missing")
        if len(found) > 1:
            raise InputError(f"{self.path}: give only one of the columns {' and '.join(found)}")
        return found[0]

    def times(self, *columns: str) -> list[list[float | None]]:
        """Each column in seconds, None where empty. Clock times count from the file's first whole minute."""
        clocks = [[_clock(row.text(column)) for row in self.rows] for column in columns]
        first = min((time for column in clocks for time in column if time is not None), default=None)

        def seconds(row: Row, column: str, clock: float | None) -> float | None:
            if first is None or not row.text(column):
                return row.number(column) if row.text(column) else None
            if clock is None:
                raise row.error(f"{column} {row.text(column)[:40]!r} is not a clock time, as others are")
            return clock - first // 60 * 60

        return [
            [seconds(row, column, clock) for row, clock in zip(self.rows, times, strict=True)]
            for column, times in zip(columns, clocks, strict=True)
        ]

    def required_times(self, column: str) -> list[float]:
        """As `times`, for a column that the file must have and every row must fill."""
        [times] = self.times(self.one_of(column))
        if None in times:
            raise self.rows[times.index(None)].error(f"{column} is missing")
        return [time for time in times if time is not None]

    def decimal_mark(self, text: str) -> str:
        """The mark that settles a number such as 1,200 or 1.200, or "" when nothing does."""
        if len(self._marks_seen) == 1:
            return next(iter(self._marks_seen))
        return "." if self._delimiter == "," and "." in text and not self._marks_seen else ""

    @cached_property
    def _marks_seen(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        numeric = [(name, limits) for name in self.positions if (limits := self.columns[name].limits)]
        readings = (_readings(row.text(name), limits) for name, limits in numeric for row in self.rows)
        return {mark for found in readings if len(found) == 1 for mark in found}

    def _find_header(self, text: str) -> tuple[str, int, list[str]]:
        """The delimiter, number and cells of the first line that names the most columns."""
        candidates = [
            (delimiter, line, cells)
            for delimiter in ",;\t|"
            for line, cells in islice(self._records(text[: 1 << 16], delimiter, strict=False), _TITLE_LINES)
        ]

        def known(cells: Iterable[str]) -> int:
            return len({self._names.get(_key(cell)) for cell in cells} - {None})

        best = max(candidates, key=lambda candidate: known(candidate[2]), default=(",", 0, []))
        if not known(best[2]):
            raise InputError(
                f"{self.path}: found no header with any of the columns {', '.join(self.columns)}"
            )
        return best

    def _positions(self, header: Sequence[str], line: int) -> dict[str, int]:
        positions: dict[str, int] = {}
        for index, cell in enumerate(header):
            if (name := self._names.get(_key(cell))) and positions.setdefault(name, index) != index:
                raise InputError(f"{self.path}, line {line}: two columns give {name}")
        absent = [key for key, name in self._names.items() if name not in positions]
        for cell in header:
            keys = (_key(cell), _key(re.split(r"[(\[]", cell)[0]))  # the second: without a unit
            near = [match for key in keys for match in difflib.get_close_matches(key[:99], absent, 1, 0.8)]
            if near and keys[0] not in self._names:
                raise InputError(
                    f"{self.path}, line {line}: unknown column {cell[:40]!r}. "
                    f"Did you mean {self._names[near[0]]!r}? Times are in seconds."
                )
        return positions

    def _records(self, text: str, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(f"{text}\n\0"), delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if cells and cells[-1].endswith("\0"):  # the end mark, which a quote left open swallows
                    if strict and cells != ["\0"]:
                        raise csv.Error("a quote is never closed")
                    return
                yield line, [cell.strip().strip("\ufeff\u200b") for cell in cells]
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{self.path}, line {line}: {error}") from None


def _key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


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
        if other not in whole + rest and _PLAIN.fullmatch(plain := whole + "." * len(point) + rest):
            readings[mark] = float(plain)
    if -inf < limits.low < 0:  # a coordinate: 34,775 cannot be thousands of degrees
        return {mark: value for mark, value in readings.items() if abs(value) <= limits.high} or readings
    return readings


def _clock(text: str) -> float | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return hours * 3600 + int(match[2]) * 60 + float((match[3] or "0").replace(",", "."))
