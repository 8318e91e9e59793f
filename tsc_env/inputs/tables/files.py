"""A CSV file or an Excel workbook, as numbered rows of text."""

from __future__ import annotations

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from tsc_env.errors import InputError
from tsc_env.support.text import decode, read_bytes

MAX_BYTES = 64 << 20
_MAX_UNPACKED_BYTES = 256 << 20
_HEAD_LINES = 50
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(\d[\d:]*)""")  # how a spreadsheet is told to keep the zero of 0700

NumberedLine = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook, or a CSV file as one delimiter splits it."""

    head: list[NumberedLine]  # the first lines, among which the header is
    records: Callable[[], Iterable[NumberedLine]]
    delimiter: str = ","
    name: str = ""  # only in a workbook

    @classmethod
    def of(cls, records: list[NumberedLine], delimiter: str = ",", name: str = "") -> Sheet:
        return cls(records[:_HEAD_LINES], lambda: records, delimiter, name)


def read_sheets(path: Path) -> list[Sheet]:
    """The places where the file's table may be. The content tells a workbook from text."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data)
    text = decode(data, path)
    return [
        Sheet(
            list(islice(_split(path, text[: 1 << 16], delimiter, strict=False), _HEAD_LINES)),
            partial(_split, path, text, delimiter, strict=True),
            delimiter,
        )
        for delimiter in ",;\t|"
    ]


def _split(path: Path, text: str, delimiter: str, *, strict: bool) -> Iterator[NumberedLine]:
    reader = csv.reader(io.StringIO(f"{text}\n\0"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):  # the end mark, which a quote left open swallows
                if strict and cells != ["\0"]:
                    raise csv.Error("a quote is never closed")
                return
            yield line, [_trimmed(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _trimmed(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b")
    if not cell.isascii() and not any(map(str.isalpha, cell)):
        cell = unicodedata.normalize("NFKC", cell)  # full-width digits
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    return (kept[1] or kept[2] or "") if kept else cell


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    sheets = []
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and charts
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs save too small a range
                    rows = ([_shown(cell) for cell in row] for row in sheet.iter_rows())
                    records = [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
                    sheets.append(Sheet.of(records, name=sheet.title))
    except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML readers
        raise InputError(f"{path}: cannot be read as an .xlsx workbook: {error}") from None
    return sheets


def _shown(cell: Any) -> str:
    """A cell's value in full, with what its format adds to the meaning: per cent, or leading zeros."""
    value = cell.value
    if isinstance(value, datetime.datetime):
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        is_date = value.time() == datetime.time() and "h" not in cell.number_format.lower()
        return str(value.date() if is_date else value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 2), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:05.2f}".removesuffix(".00")
    if type(value) not in (int, float):
        return "" if value is None else _trimmed(str(value))
    form = re.sub(r'"[^"]*"|\\.', "", cell.number_format)  # without its literal text
    if "%" in form:
        return f"{value * 100:.12g}%"
    return f"{value:.15g}".zfill(len(form) if set(form) == {"0"} else 0)
