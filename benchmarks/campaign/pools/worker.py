"""One worker process of the local pool. It is pinned to a core, and keeps what it has compiled."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from ctypes import c_double
from dataclasses import replace
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from tsc_env.benchmarks.campaign.pools.jobs import Job, device
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.errors import CapacityError, InputError
from tsc_env.support.cores import one_core

T = TypeVar("T")
_AS_BEFORE: Any = None  # in place of a job's scenario: that of the worker's last job


class Worker:
    def __init__(self, core: int) -> None:
        self.compiled: set[object] = set()  # the programs of the jobs that it has been given
        self._scenario: object = None  # the last that it was sent
        context = multiprocessing.get_context("spawn")  # JAX's threads do not survive a fork
        self._progress, self._reported = context.RawValue(c_double), 0.0
        self._executor = ProcessPoolExecutor(1, context, _set_up, (self._progress, core))
        others = set(multiprocessing.active_children())
        with _interrupts_held():
            self._device = self._executor.submit(_explained, device)
            (self._process,) = set(multiprocessing.active_children()) - others

    def device(self) -> tuple[str, int]:
        return self.result(self._device)

    def start(self, job: Job) -> Future[list[RunRow]]:
        # Sending a scenario, and finding its tables again, can take as long as a short run.
        sent = replace(job, scenario=_AS_BEFORE) if job.scenario is self._scenario else job
        self.compiled.add(job.program)
        self._scenario, self._progress.value, self._reported = job.scenario, 0.0, 0.0
        with self._watched():
            return self._executor.submit(_explained, _run, sent)

    def new_progress(self) -> float | None:
        """The share of its job that is done, if that has changed since the last call."""
        before, self._reported = self._reported, self._progress.value
        return None if self._reported == before else self._reported

    def result(self, future: Future[T]) -> T:
        with self._watched():
            return future.result()

    def stop(self) -> None:
        self._process.kill()  # the executor would wait for the job to end
        self._executor.shutdown()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except BrokenProcessPool:
            self._executor.shutdown()
            raise ChildProcessError(
                f"a worker process died (exit code {self._process.exitcode}). "
                "If memory ran out, use fewer workers"
            ) from None


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C cannot reach it while it is still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


# The rest runs in the worker.

_progress: c_double
_scenario: Any = _AS_BEFORE
_for_life = ExitStack()


def _set_up(progress: c_double, turn: int) -> None:
    global _progress
    _progress = progress
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # standard output may be reserved for JSON
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _for_life.enter_context(one_core(turn))


def _run(job: Job) -> list[RunRow]:
    global _scenario
    _scenario = job.scenario or _scenario
    return replace(job, scenario=_scenario).run(lambda share: setattr(_progress, "value", share))


def _explained(work: Callable[..., T], *arguments: Any) -> T:
    """Errors that the command explains go home as they are. Others may not pickle, so they go as text."""
    try:
        return work(*arguments)
    except (InputError, CapacityError, OSError, MemoryError):
        raise
    except Exception:
        raise RuntimeError("a worker failed:\n" + traceback.format_exc()) from None


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
