"""Keeping work on one core, where XLA starts no pool of threads and timings are comparable."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

CORES = frozenset(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else frozenset()


@contextmanager
def on_cores(cores: frozenset[int]) -> Iterator[None]:
    """Threads and processes started within inherit the cores, on systems that can pin."""
    if not cores:
        yield
        return
    before = os.sched_getaffinity(0)
    with suppress(OSError):  # a sandbox may forbid it
        os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        with suppress(OSError):
            os.sched_setaffinity(0, before)


def present_core() -> int:
    """Its place among `CORES`. The system moves a process to a free core, so commands that stay spread."""
    try:
        fields = Path("/proc/thread-self/stat").read_bytes().rpartition(b")")[2].split()
        return sorted(CORES).index(int(fields[36]))  # "processor" in proc(5)
    except (OSError, ValueError, IndexError):
        return os.getpid()


def one_core(turn: int | None = None) -> AbstractContextManager[None]:
    """Enter it before JAX computes anything. `turn` counts round the cores; the default is to stay put."""
    turn = present_core() if turn is None else turn
    return on_cores(frozenset([sorted(CORES)[turn % len(CORES)]]) if CORES else CORES)


def all_cores() -> AbstractContextManager[None]:
    return on_cores(CORES)


def usable_cores() -> int:
    cores = len(CORES) or os.cpu_count() or 1
    try:  # a container often sees all its host's cores, with a quota for a few
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores
    return max(1, min(cores, round(quota / period)))
