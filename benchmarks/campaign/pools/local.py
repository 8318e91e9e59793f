"""Jobs on this machine: one long-lived process a core."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from tsc_env.benchmarks.campaign.pools.jobs import Event, Job, device
from tsc_env.errors import CapacityError, InputError
from tsc_env.support.cores import one_core, usable_cores

_AS_BEFORE: Any = None  # in place of a job's scenario: that of the worker's last job


@dataclass
class _Worker:
    process: BaseProcess
    pipe: Connection
    compiled: set[object]
    job: int | None = None
    scenario: object = None  # the last that it was sent


class LocalPool:
    """The standard library's pools cannot give a job to the worker that has already compiled it."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be at least 1, not {workers}")
        self._wanted = workers
        self._workers: list[_Worker] = []

    def __enter__(self) -> LocalPool:
        self._worker(0)  # it can import JAX while the caller builds its scenario
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.process.kill()
        for worker in self._workers:
            worker.process.join()
            worker.pipe.close()
        self._workers.clear()

    def shape(self) -> tuple[int, int]:
        worker = self._worker(0)
        _send(worker, None)
        platform, batch_size = _receive(worker)
        if platform != "cpu":  # one process drives all accelerators, and takes their memory
            self._wanted = 1
        return self.size, batch_size

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        waiting = dict(enumerate(jobs))
        workers = [self._worker(n) for n in range(min(self.size, len(jobs)))]
        while True:
            for worker in workers:
                if worker.job is None and waiting:
                    worker.job = _next_job(waiting, worker, workers)
                    worker.compiled.add(waiting[worker.job].program)
                    job = waiting.pop(worker.job)
                    # Sending a scenario, and finding its tables again, can take as long as a short run.
                    known = job.scenario is worker.scenario
                    _send(worker, replace(job, scenario=_AS_BEFORE) if known else job)
                    worker.scenario = job.scenario
            busy = {worker.pipe: (worker, worker.job) for worker in workers if worker.job is not None}
            if not busy:
                return
            for pipe in wait(list(busy)):
                worker, index = busy[pipe]  # type: ignore[index]
                message = _receive(worker)
                if isinstance(message, list):
                    worker.job = None
                yield index, message

    @property
    def size(self) -> int:
        return self._wanted or usable_cores()

    def _worker(self, number: int) -> _Worker:
        if number == len(self._workers):
            context = multiprocessing.get_context("spawn")  # JAX's threads do not survive a fork
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, os.getpid() + number), daemon=True)
            with _interrupts_held():
                process.start()
                self._workers.append(_Worker(process, ours, set()))
            theirs.close()
        return self._workers[number]


def _next_job(waiting: dict[int, Job], worker: _Worker, workers: list[_Worker]) -> int:
    """A job that this worker has compiled, or else one of the kind with most left for each worker on it."""
    left = Counter(job.program for job in waiting.values())
    takers = Counter(program for other in workers for program in other.compiled)
    program = max(left, key=lambda p: (p in worker.compiled, not takers[p], left[p] / (1 + takers[p])))
    return next(index for index, job in waiting.items() if job.program == program)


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


def _send(worker: _Worker, message: Job | None) -> None:
    try:
        worker.pipe.send(message)
    except ConnectionError:
        raise _died(worker) from None


def _receive(worker: _Worker) -> Any:
    try:
        message = worker.pipe.recv()
    except (EOFError, ConnectionError):
        raise _died(worker) from None
    if isinstance(message, Exception):
        raise message
    return message


def _died(worker: _Worker) -> ChildProcessError:
    worker.process.join(5)
    return ChildProcessError(
        f"a worker process died (exit code {worker.process.exitcode}). If memory ran out, use fewer workers"
    )


def _serve(pipe: Connection, turn: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # standard output may be reserved for JSON
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with one_core(turn), suppress(EOFError, ConnectionError):
        with suppress(Exception):  # a fault will come again, and be reported, with the first request
            device()
        scenario = _AS_BEFORE
        while True:
            if job := pipe.recv():
                scenario = job.scenario or scenario
                job = replace(job, scenario=scenario)
            try:
                pipe.send(device() if job is None else job.run(lambda share: pipe.send(float(share))))
            except Exception as error:
                pipe.send(_portable(error))


def _portable(error: Exception) -> Exception:
    """An error that can be pickled, with the worker's traceback for when it is a bug."""
    if isinstance(error, InputError | CapacityError | OSError | MemoryError):
        return error
    return RuntimeError("a worker failed:\n" + "".join(traceback.format_exception(error)))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
