"""Jobs on a Dask cluster. Scenarios travel with the jobs, so workers need no shared file system."""

from __future__ import annotations

import logging
import pickle
import queue
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from tsc_env.benchmarks.campaign.pools.jobs import Event, Job, device
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.errors import InputError

try:
    import distributed
except ImportError:
    raise InputError("a scheduler needs Dask: pip install 'tsc-env[dask]'") from None

CONNECT_TIMEOUT = 10  # s

log = logging.getLogger(__name__)


class DaskPool:
    def __init__(self, address: str) -> None:
        try:  # a client that fails on a malformed address hangs as it closes
            host, _ = distributed.comm.get_address_host_port(address)
        except (ValueError, NotImplementedError):
            host = ""
        if not host:
            raise InputError(f"{address!r} is not a scheduler's address, such as tcp://127.0.0.1:8786")
        self._address = address
        self._client: Any = None

    def __enter__(self) -> DaskPool:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()

    def shape(self) -> tuple[int, int]:
        client = self._connected()
        with self._explained():
            if not client.nthreads():
                log.warning("Waiting for a worker to join %s", self._address)
            _, batch_size = client.submit(device, pure=False).result()
            return max(sum(client.nthreads().values()), 1), batch_size

    def run(self, jobs: Sequence[Job]) -> Iterator[Event]:
        client = self._connected()
        topic = f"tsc-env-{uuid.uuid4().hex}"
        events: queue.SimpleQueue[tuple[int, float | None]] = queue.SimpleQueue()
        with self._explained():
            client.subscribe_topic(topic, lambda event: events.put(tuple(event[1])))
            futures = {}
            for index, job in enumerate(jobs):
                # Part of the task, not scattered: the scheduler can then repeat it when a worker dies.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    futures[index] = client.submit(_Task(job, topic, index), key=f"{topic}-{index}")
                futures[index].add_done_callback(lambda _, index=index: events.put((index, None)))
            while futures:
                try:
                    index, share = events.get(timeout=1)
                except queue.Empty:
                    if client.status != "running":
                        raise CancelledError from None
                    continue
                if index in futures:
                    yield index, futures.pop(index).result() if share is None else share

    def _connected(self) -> Any:
        if self._client is None:
            try:
                self._client = distributed.Client(
                    self._address, timeout=CONNECT_TIMEOUT, set_as_default=False
                )
            except (OSError, TypeError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {self._address}: {error}") from None
        return self._client

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            raise ChildProcessError("a job died with several workers in turn; they may lack memory") from None
        except ImportError as error:
            raise InputError(f"the workers need the same tsc-env installed: {error}") from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise ConnectionError(f"lost the Dask scheduler at {self._address}") from None


class _Task:
    """Holds the job as bytes, which the scheduler passes on without needing JAX to open them."""

    def __init__(self, job: Job, topic: str, index: int) -> None:
        self.job, self.topic, self.index = pickle.dumps(job), topic, index

    def __call__(self) -> list[RunRow]:
        worker = distributed.get_worker()
        job = pickle.loads(self.job)
        return job.run(lambda share: worker.log_event(self.topic, (self.index, float(share))))
