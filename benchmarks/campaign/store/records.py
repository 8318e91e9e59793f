"""runs.csv: one run record a row."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from tsc_env.benchmarks.campaign.store import tables
from tsc_env.benchmarks.campaign.store.criteria import CRITERIA
from tsc_env.benchmarks.campaign.store.manifest import BASE, MANIFEST, Cell, Manifest
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.errors import InputError
from tsc_env.support.text import read_text

Runs = dict[tuple[Cell, int], RunRow]  # by cell and seed
Summary = dict[Cell, RunRow]  # each cell's figures over its seeds

MAX_BYTES = 512 << 20
NAMES = ("scenario", "policy", "variant", "stage")
MEASURES = (
    "time_spent_s",
    "offered",
    "initial_population",
    "final_population",
    "completed",
    "removed",
    "abandoned",
    "mean_travel_time_s",
    "mean_delay_s",
    "mean_green_s",
    "max_out_share",
    "greens_per_signal_hour",
    "vehicle_updates",
)
# Counts that only a truncating policy gives, and that older files lack
TRUNCATION_CAUSES = {
    "truncated_blocked": "Blocked downstream",
    "truncated_giving_way": "Giving way",
    "truncated_obstructed": "Lane obstructed",
    "truncated_slow_start": "Slow start",
    "truncated_no_arrival": "Nobody arriving",
}
OPTIONAL = ("greens", "truncated", *TRUNCATION_CAUSES)
# Measures that older files lack too
LATER = tuple(field for field in CRITERIA if field not in MEASURES)
LISTS = ("population", "stopped_by_signal")
REQUIRED = ("scenario", "policy", "arrival_rate", "seed", *MEASURES)


def key(record: RunRow) -> tuple[Cell, int]:
    return Cell(record.get("variant", BASE), record["arrival_rate"], record["policy"]), record["seed"]


def mean_population(records: Sequence[RunRow]) -> np.ndarray:
    """[samples] over the runs; empty if none was sampled."""
    series = [record["population"] for record in records if record.get("population")]
    return np.mean([values for values in series if len(values) == len(series[0])] or [[]], axis=0)


def of_cell(runs: Runs, cell: Cell, seeds: Iterable[int]) -> list[RunRow]:
    return [runs[cell, seed] for seed in seeds if (cell, seed) in runs]


def defined(records: Iterable[RunRow], measure: str) -> list[float]:
    return [record[measure] for record in records if record.get(measure) is not None]


def runs_to_csv(runs: Runs, manifest: Manifest) -> str:
    """Rows and columns are in one order, whatever the order in which the runs ended."""
    place = {cell: index for index, cell in enumerate(manifest.cells)}
    rows = [runs[cell, seed] for cell, seed in sorted(runs, key=lambda run: (place[run[0]], run[1]))]
    others = {column for row in rows for column in row} - {*REQUIRED}
    return tables.to_csv(rows, [*REQUIRED, *sorted(others, key=lambda name: (name in LISTS, name))])


def read_runs(path: Path, manifest: Manifest) -> Runs:
    text = re.sub(r"\Asep=.\n", "\n", read_text(path, MAX_BYTES))
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)  # a spreadsheet may have saved it
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = (row for row in reader if any(cell.strip() for cell in row))
    cells, seeds = set(manifest.cells), {*manifest.seeds, *manifest.confirm_seeds}
    rates, mark = {cell.arrival_rate for cell in cells}, tables.decimal_mark(text, delimiter)
    runs: Runs = {}
    try:
        header = [column.strip().lower() for column in next(rows, [])]
        if absent := [column for column in REQUIRED if column not in header]:
            raise InputError(f"no column {absent[0]!r}. The first line must name a run record's fields")
        for row in rows:
            record = _record(header, row, mark)
            record["arrival_rate"] = _unrounded(record["arrival_rate"], rates)
            cell, seed = run = key(record)
            if cell not in cells or seed not in seeds or run in runs:
                fault = "appears twice" if run in runs else f"is not in {MANIFEST}"
                raise InputError(f"{cell.policy!r} at {cell.condition}, seed {seed}, {fault}")
            runs[run] = record
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return runs


def _unrounded(rate: float, rates: set[float]) -> float:
    """The manifest's own rate. A spreadsheet keeps 15 digits, and may save only nine decimals."""
    nearest = min(rates, key=lambda other: abs(other - rate))
    return nearest if isclose(rate, nearest, rel_tol=1e-9, abs_tol=1e-9) else rate


def _record(header: list[str], row: list[str], decimal_mark: str) -> RunRow:
    if len(row) != len(header):
        raise InputError(f"{len(row)} cells where the header has {len(header)}. The file may be cut off")
    record = {
        column: tables.read_text(cell) if column in NAMES else tables.read_value(cell, decimal_mark)
        for column, cell in zip(header, row, strict=True)
        if column
    }
    for column in ("arrival_rate", "seed", *MEASURES, *OPTIONAL, *LATER):
        value = record.get(column)
        if not (_is_number(value) or (value is None and column in MEASURES + OPTIONAL + LATER)):
            raise InputError(f"{column} must be a number, not {value!r:.40}")
    if record["seed"] % 1 == 0:  # a column shown with decimals
        record["seed"] = int(record["seed"])
    for column in LISTS:
        values = record.get(column) or []
        if not (isinstance(values, list) and all(map(_is_number, values))):
            raise InputError(f"{column} must be a list of numbers, not {values!r:.40}")
    return record


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100
