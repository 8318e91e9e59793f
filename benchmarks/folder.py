"""A campaign's folder. manifest.json and runs.csv are the record; every other file is made from them."""

from __future__ import annotations

import errno
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tsc_env.benchmarks.manifest import MANIFEST, Cell, Manifest
from tsc_env.benchmarks.runs import Runs, key, read_runs, runs_to_csv
from tsc_env.benchmarks.tables import Row
from tsc_env.errors import InputError
from tsc_env.files import write_atomically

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
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file; a campaign needs a folder")
        path.mkdir(parents=True, exist_ok=True)
        with locked(path, "campaign"):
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

    def missing(self, cell: Cell, seeds: Iterable[int]) -> list[int]:
        return [seed for seed in seeds if (cell, seed) not in self.runs]

    def add(self, records: Iterable[Row]) -> None:
        runs = self.runs | {key(record): record for record in records}
        write_atomically(self.path / RUNS, runs_to_csv(runs, self.manifest))
        self.runs = runs


@contextmanager
def locked(folder: Path, writer: str) -> Iterator[None]:
    # The system drops the lock when its process ends, so a killed campaign leaves none to clear.
    with (folder / ".lock").open("a") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(f"{folder} is in use: another {writer} is writing to it") from None
            raise OSError(error.errno, f"cannot lock the folder ({error.strerror})", str(folder)) from None
        yield
