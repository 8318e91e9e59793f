"""Jobs in this process, for when one worker is enough and starting another would only cost time."""

from __future__ import annotations

import queue
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tsc_env.benchmarks.campaign.pools.jobs import Event, Job, device
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.support.cores import one_core


class InlinePool:
    def shape(self) -> tuple[int, int]:
        return 1, device()[1]

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        for index, job in enumerate(jobs):
            for news in _in_a_thread(job):
                yield index, news


@contextmanager
def inline_pool() -> Iterator[InlinePool]:
    """Enter it before JAX computes anything: it sets this process up as a worker sets up its own."""
    with one_core():
        device()
        yield InlinePool()


class _Abandoned(BaseException):
    """Ends a job that nobody waits for any more."""


def _in_a_thread(job: Job) -> Iterator[float | list[RunRow]]:
    """A thread that is compiling cannot answer Ctrl-C, so the main one only waits."""
    messages: queue.SimpleQueue[float | list[RunRow] | BaseException] = queue.SimpleQueue()
    abandoned = threading.Event()

    def progress(share: float) -> None:
        if abandoned.is_set():
            raise _Abandoned
        messages.put(float(share))

    def work() -> None:
        try:
            messages.put(job.run(progress))
        except BaseException as error:
            messages.put(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while True:
            try:
                message = messages.get(timeout=0.1)  # a wait without end can miss the signal
            except queue.Empty:
                continue
            if isinstance(message, BaseException):
                raise message
            yield message
            if isinstance(message, list):
                return
    finally:
        abandoned.set()
