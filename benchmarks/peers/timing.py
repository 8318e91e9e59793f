"""Clocks and fresh processes for the speed benchmark."""

from __future__ import annotations

import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
Rows = list[list[str]]  # a table, with its header first


def timed(work: Callable[..., T], /, *arguments: Any, **keywords: Any) -> tuple[T, float]:
    started = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - started


def alternated(repeats: int, *measures: Callable[[], Any]) -> list[Any]:
    """The median of each measure, taken in turns so that a busy spell falls on all alike.

    A measure gives a number, or a tuple of them.
    """
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [np.median(values, axis=0).tolist() for values in zip(*rounds, strict=True)]


def fresh_process() -> ProcessPoolExecutor:
    """One that has loaded nothing, and whose chatter goes to standard error."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.dup2, (2, 1))
