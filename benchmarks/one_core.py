"""Keeping work on one core, where XLA starts no pool of threads and timings are comparable."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

CORES = frozenset(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else frozenset()


@contextmanager
def _on(cores: frozenset[int]) -> Iterator[None]:
    """Threads and processes started within inherit the cores, on systems that can pin."""
    if not cores:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def one_core() -> AbstractContextManager[None]:
    """Enter it before JAX computes anything. The pid picks the core, so that commands do not crowd on one."""
    return _on(frozenset([sorted(CORES)[os.getpid() % len(CORES)]]) if CORES else CORES)


def all_cores() -> AbstractContextManager[None]:
    return _on(CORES)
