"""CSV in which numbers come back exactly and names stay text, also in a spreadsheet."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

RunRow = dict[str, Any]

# A spreadsheet takes a cell that starts with one of these for a formula, unless an apostrophe comes first.
_ESCAPED = ("=", "+", "-", "@", "\t", "\r", "\n", " ", "'")
# By decimal mark: a number as a spreadsheet may write it, perhaps with its thousands set apart.
_NUMBERS = {
    mark: re.compile(rf"-?([1-9]\d{{0,2}}([{group}\s]\d{{3}})+|\d+)([{mark}]\d+)?([eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}


def to_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def read_text(cell: str) -> str:
    return cell.removeprefix("'")


def decimal_mark(text: str, delimiter: str) -> str:
    """The comma if a spreadsheet has saved the file with decimal commas, and otherwise the point."""
    quote = '"' if delimiter == "," else '"?'
    with_comma = rf"{delimiter}{quote}-?(0,\d+|\d+,(\d\d?|\d{{4,}})){quote}({delimiter}|$)"
    return "," if re.search(with_comma, text, re.MULTILINE) else "."


def read_value(cell: str, mark: str = ".") -> Any:
    """A number or a list where the cell holds one, None where it is empty, and otherwise text."""
    if _NUMBERS[mark].fullmatch(cell.strip()):
        cell = re.sub(rf"[^\d{mark}eE+-]", "", cell).replace(",", ".")
    try:
        return json.loads(cell, parse_constant=lambda _: None) if cell.strip() else None
    except ValueError:
        return read_text(cell)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(_ESCAPED) else value
    if value is None or value != value:
        return ""
    return json.dumps(value, separators=(",", ":"))
