"""Jobs on this machine: one long-lived process a core."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager

from tsc_env.benchmarks.campaign.pools.inline import inline_pool
from tsc_env.benchmarks.campaign.pools.jobs import Event, Job, Pool
from tsc_env.benchmarks.campaign.pools.worker import Worker
from tsc_env.errors import InputError
from tsc_env.support.cores import present_core, usable_cores

PROGRESS_EVERY = 0.1  # s


class LocalPool:
    """Each worker has an executor to itself, so that a job can go to the one that has already compiled it."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be at least 1, not {workers}")
        self._wanted, self._first_core = workers, present_core()
        self._workers: list[Worker] = []

    def __enter__(self) -> LocalPool:
        self._worker(0)  # it can import JAX while the caller builds its scenario
        return self

    def __exit__(self, *_: object) -> None:
        while self._workers:
            self._workers.pop().stop()

    def shape(self) -> tuple[int, int]:
        platform, batch_size = self._worker(0).device()
        if platform != "cpu":  # one process drives all accelerators, and takes their memory
            self._wanted = 1
        return self.size, batch_size

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        waiting = dict(enumerate(jobs))
        workers = [self._worker(n) for n in range(min(self.size, len(jobs)))]
        running: dict[Worker, tuple[int, Future]] = {}
        while waiting or running:
            for worker in workers:
                if worker not in running and waiting:
                    index = _next_job(waiting, worker, workers)
                    running[worker] = index, worker.start(waiting.pop(index))
            done, _ = wait([future for _, future in running.values()], PROGRESS_EVERY, FIRST_COMPLETED)
            for worker, (index, future) in list(running.items()):
                if (share := worker.new_progress()) is not None:
                    yield index, share
                if future in done:
                    del running[worker]
                    yield index, worker.result(future)

    @property
    def size(self) -> int:
        return self._wanted or usable_cores()

    def _worker(self, number: int) -> Worker:
        if number == len(self._workers):
            self._workers.append(Worker(self._first_core + number))
        return self._workers[number]


def _next_job(waiting: dict[int, Job], worker: Worker, workers: list[Worker]) -> int:
    """A job that this worker has compiled, or else one of the kind with most left for each worker on it."""
    left = Counter(job.program for job in waiting.values())
    takers = Counter(program for other in workers for program in other.compiled)
    program = max(left, key=lambda p: (p in worker.compiled, not takers[p], left[p] / (1 + takers[p])))
    return next(index for index, job in waiting.items() if job.program == program)


def pool_for(workers: int | None, runs: int) -> AbstractContextManager[Pool]:
    """Where one process is enough, the command does the work itself."""
    processes = LocalPool(workers)
    return inline_pool() if min(processes.size, runs) == 1 else processes
