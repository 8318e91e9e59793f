"""A campaign's folder. manifest.json and runs.csv are the record; every other file is made from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tsc_env.benchmarks.campaign.store.criteria import CRITERIA
from tsc_env.benchmarks.campaign.store.manifest import MANIFEST, Cell, Manifest
from tsc_env.benchmarks.campaign.store.records import Runs, key, read_runs, runs_to_csv
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.errors import InputError
from tsc_env.support.checked import choose
from tsc_env.support.files import LOCK, own_folder, write_atomically

RUNS = "runs.csv"


@dataclass
class Folder:
    path: Path
    manifest: Manifest
    runs: Runs

    @classmethod
    def read(cls, path: Path) -> Folder:
        if not (path / MANIFEST).is_file():
            cause = f"it has no {MANIFEST}" if path.is_dir() else "there is no such folder"
            raise InputError(f"{path} is not a campaign folder: {cause}")
        manifest = Manifest.read(path / MANIFEST)
        return cls(path, manifest, read_runs(path / RUNS, manifest) if (path / RUNS).exists() else {})

    @classmethod
    @contextmanager
    def open(cls, path: Path, manifest: Manifest) -> Iterator[Folder]:
        """Start or resume a campaign, as the folder's only writer."""
        with own_folder(path, "campaign"):
            runs: Runs = {}
            if (path / RUNS).exists():
                saved = cls.read(path)
                runs = saved.runs
                try:
                    manifest = saved.manifest.extended_by(manifest)
                except InputError as error:
                    raise InputError(
                        f"{path} holds runs that cannot be mixed with these: {error}. Choose another folder."
                    ) from None
            elif (path / MANIFEST).exists():
                Manifest.read(path / MANIFEST)  # replace one that has no runs yet, but not another program's
            write_atomically(path / MANIFEST, manifest.to_json())
            yield cls(path, manifest, runs)

    def check_has(self, measure: str) -> None:
        choose(measure, CRITERIA, "measure")
        held = [field for field in CRITERIA if any(field in record for record in self.runs.values())]
        if measure not in held:
            raise InputError(
                f"{self.path / RUNS} has no column {measure}; an earlier tsc-env may have made it. "
                f"Run the campaign again in a new folder, or choose from: {', '.join(held)}"
            )

    def missing(self, cell: Cell, seeds: Iterable[int]) -> list[int]:
        return [seed for seed in seeds if (cell, seed) not in self.runs]

    def add(self, records: Iterable[RunRow]) -> None:
        runs = self.runs | {key(record): record for record in records}
        write_atomically(self.path / RUNS, runs_to_csv(runs, self.manifest))
        self.runs = runs

    def export(self, path: Path) -> None:
        """Copy the record to a new folder, less the column that only a map can place."""
        # An export that failed half-way leaves these two, and may be tried again.
        if path.is_dir() and {file.name for file in path.iterdir()} - {MANIFEST, LOCK}:
            raise InputError(f"{path} already holds files. Choose a new folder")
        with Folder.open(path, self.manifest) as copy:
            copy.add({k: v for k, v in row.items() if k != "stopped_by_signal"} for row in self.runs.values())
        (path / LOCK).unlink(missing_ok=True)
