"""Finding a table's header, and telling which column each of its cells names."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, zip_longest

from tsc_env.errors import InputError
from tsc_env.inputs.tables.files import Sheet
from tsc_env.support.checked import Range

_UNIT = re.compile(r"[(\[]\D*[)\]]|-|%|s|sec|min|h|hh:mm|veh|veh/h|vph", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column that a table may have. It always answers to its own name."""

    aliases: tuple[str, ...] = ()  # two of these in one header are refused, and so is a near miss
    limits: Range | None = None  # None: text
    # Looser names, the likeliest first, with the unit that each implies. They count if no alias is there.
    also: Mapping[str, str] = field(default_factory=dict)


def spellings(names: Iterable[str], units: Mapping[str, str] | None = None) -> dict[str, str]:
    """For `Column.also`: each name before each way of writing a unit."""
    return {f"{name} {written}": unit for name in names for written, unit in (units or {"": ""}).items()}


def plain(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold().replace("%", "pct"))


@dataclass(frozen=True)
class _Match:
    column: str
    rank: int  # 0 for an alias
    unit: str


class Header:
    """The first line, of any sheet, that names the most columns. It names none if no line does."""

    def __init__(self, sheets: Sequence[Sheet], columns: Mapping[str, Column]) -> None:
        self.columns = columns
        self._matches: dict[str, _Match] = {}
        for name, column in columns.items():
            for rank, (spelling, unit) in enumerate([(name, ""), *column.also.items()], 1):
                self._matches.setdefault(plain(spelling), _Match(name, rank, unit))
        for name, column in columns.items():
            for alias in (name, *column.aliases) if column.aliases else ():
                known = self._matches.get(plain(alias))
                self._matches[plain(alias)] = _Match(name, 0, known.unit if known else "")
        lines = [(sheet, line, cells) for sheet in sheets for line, cells in self._lines(sheet)]
        self.sheet, self.line, self.cells = max(
            lines, key=lambda found: len(self._named(found[2])), default=(Sheet.of([]), 0, [])
        )
        self._join_units()
        self.named = self._named(self.cells)

    def positions(self, where: str) -> dict[str, int]:
        """The index of each column that is there."""
        found = [(match, i) for i, cell in enumerate(self.cells) if (match := self._matches.get(plain(cell)))]
        positions: dict[str, int] = {}
        for match, index in sorted(found, key=lambda pair: pair[0].rank):
            if positions.setdefault(match.column, index) != index and not match.rank:
                raise InputError(f"{where}, line {self.line}: two columns give {match.column}")
        for cell in self.cells:
            if plain(cell) not in self._matches and (meant := self._meant(cell)):
                raise InputError(
                    f"{where}, line {self.line}: unknown column or unit {cell[:40]!r}. "
                    f"Did you mean {meant!r}?"
                )
        return positions

    def unit(self, index: int) -> str:
        return self._matches[plain(self.cells[index])].unit

    def is_alias(self, index: int) -> bool:
        return not self._matches[plain(self.cells[index])].rank

    def _join_units(self) -> None:
        """A line of units under the header belongs to it."""
        line, units = next(((n, cells) for n, cells in self.sheet.head if n > self.line), (0, []))
        if any(units) and all(_UNIT.fullmatch(unit) for unit in units if unit):
            pairs = zip_longest(self.cells, units, fillvalue="")
            self.cells = [f"{cell} ({unit.strip('()[]')})" if plain(unit) else cell for cell, unit in pairs]
            self.line = line

    def _named(self, cells: Iterable[str]) -> set[str]:
        return {match.column for cell in cells if (match := self._matches.get(plain(cell)))}

    def _meant(self, cell: str) -> str | None:
        """The absent column that this looks like: misspelt, or in a unit that is not known."""
        absent = {key: match for key, match in self._matches.items() if match.column not in self.named}
        bare = plain(re.split(r"[(\[]", cell)[0])
        if bare in self.columns.keys() - self.named and self.columns[bare].limits and self.columns[bare].also:
            return bare
        aliases = [key for key, match in absent.items() if not match.rank]
        keys = plain(cell)[:99], bare[:99]
        near = [match for key in keys for match in difflib.get_close_matches(key, aliases, 1, 0.8)]
        return absent[near[0]].column if near else None

    def _lines(self, sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
        """Each line, and each joined to the one above, as "Northbound" stands over "Left" and "Right"."""
        yield from sheet.head
        for (_, upper), (line, lower) in pairwise(sheet.head):
            pairs = list(zip_longest(upper, lower, fillvalue=""))
            uppers = [above for above, _ in pairs]
            groups: Iterable[str] = accumulate(uppers, lambda left, above: above or left)
            cells = [
                f"{group} {below}" if below and plain(group + below) in self._matches else below or above
                for group, (above, below) in zip(groups, pairs, strict=True)
            ]
            if len(self._named(cells) - self._named([*upper, *lower])) > 1:
                yield line, cells
