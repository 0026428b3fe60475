"""A sweep's runs in batches, on a Dask client or a `concurrent.futures` executor.

Each batch names the sweep's plan, which holds the model's files and all the options. A worker compiles it once. A row
depends only on the plan and its position, so a batch can be done again, anywhere.
"""

import hashlib
import os
import threading
import time
import uuid
import warnings
import zlib
from collections import OrderedDict, deque
from collections.abc import Generator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from . import _native
from ._errors import CellmlcWarning, Error, ExecutorError

# Long enough to hide the cost of scheduling, and short enough that little is lost with a worker.
_BATCH_SECONDS = 0.5
# One to work on, and some to go on with while an earlier batch is late.
_BATCHES_PER_WORKER = 4
# A cluster that grows on demand needs to see a queue.
_FEWEST_ON_A_CLUSTER = 64
_POLL_SECONDS = 0.05
_NAP_SECONDS = 0.002
_SECONDS_BETWEEN_COUNTS = 2.0
# Dask itself gives a batch up once a few workers have died with it.
_MOST_ATTEMPTS = 3
_PLANS_KEPT = 4


class _CompiledPlans:
    """Those that this process has worked on last. Its threads share them."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._workers: OrderedDict[str, _native.Worker] = OrderedDict()

    def get(self, digest: str, plan: bytes) -> _native.Worker:
        with self._lock:
            if digest not in self._workers:
                self._workers[digest] = _native.Worker.compile(zlib.decompress(plan))
            self._workers.move_to_end(digest)
            if len(self._workers) > _PLANS_KEPT:
                self._workers.popitem(last=False)
            return self._workers[digest]


_compiled = _CompiledPlans()
# Another thread may hold the lock at a fork.
os.register_at_fork(after_in_child=_compiled.forget)


def run_batch(version: str, digest: str, plan: bytes, start: int, stop: int) -> tuple[bytes, float]:
    """What a worker does. Gives the rows, and the seconds that they took."""
    if version != _native.VERSION:
        raise ExecutorError(f"a worker has cellmlc {_native.VERSION}, but the sweep was started with {version}")
    worker = _compiled.get(digest, plan)
    began = time.perf_counter()
    return worker.rows(start, stop), time.perf_counter() - began


class _Pool:
    """Any `concurrent.futures` executor."""

    fewest_batches = 0

    def __init__(self, executor: Any, plan: bytes) -> None:
        self._executor = executor
        self._plan: Any = zlib.compress(plan, 1)
        self._digest = hashlib.sha256(plan).hexdigest()

    def submit(self, start: int, stop: int, **options: object) -> Any:
        return self._executor.submit(run_batch, _native.VERSION, self._digest, self._plan, start, stop, **options)

    def result_soon(self, future: Any) -> Any:
        """Raises TimeoutError if there is none yet."""
        return future.result(timeout=_POLL_SECONDS)

    def count_workers(self) -> int:
        # The standard gives no way to ask, but its pools and most others have this attribute.
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def has_lost_worker(self, cause: BaseException) -> bool:
        return False

    def cancel(self, unwanted: list[Any]) -> None:
        for future in unwanted:
            future.cancel()


class _Cluster(_Pool):
    """A Dask client. The plan is sent once, as a task, which unlike scattered data outlives any worker."""

    fewest_batches = _FEWEST_ON_A_CLUSTER

    def __init__(self, client: Any, plan: bytes) -> None:
        super().__init__(client, plan)
        self._plan = client.submit(bytes, self._plan, key=f"cellmlc_plan-{uuid.uuid4().hex}")

    def submit(self, start: int, stop: int, **options: object) -> Any:
        return super().submit(start, stop, key=f"cellmlc_runs-{uuid.uuid4().hex}", **options)

    def result_soon(self, future: Any) -> Any:
        # Dask's own timeout covers the transfer too, and can fail with an unrelated error if it ends during one.
        deadline = time.monotonic() + _POLL_SECONDS
        while not future.done():
            if time.monotonic() >= deadline:
                raise TimeoutError
            time.sleep(_NAP_SECONDS)
        return future.result()

    def count_workers(self) -> int:
        return max(sum(self._executor.nthreads().values()), 1)

    def has_lost_worker(self, cause: BaseException) -> bool:
        return type(cause).__name__ == "KilledWorker"

    def cancel(self, unwanted: list[Any]) -> None:
        if unwanted and self._executor.status == "running":
            self._executor.cancel(unwanted)


@dataclass
class _Batch:
    start: int
    stop: int
    future: Any
    attempts: int = 1


class _Schedule:
    """Keeps the workers busy, and hands over the batches in order."""

    def __init__(self, pool: _Pool, start: int, stop: int) -> None:
        self._pool = pool
        self._next = start
        self._stop = stop
        self._under_way: deque[_Batch] = deque()
        self._runs_done = 0
        self._seconds_spent = 0.0
        self._workers = 1
        self._next_count = 0.0

    def __iter__(self) -> Generator[bytes, None, None]:
        try:
            self._fill()
            while self._under_way:
                yield self._take_first()
                self._fill()
        finally:
            self._pool.cancel([batch.future for batch in self._under_way])

    def _fill(self) -> None:
        if time.monotonic() >= self._next_count:
            self._workers = self._pool.count_workers()
            self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
        wanted = max(_BATCHES_PER_WORKER * self._workers, self._pool.fewest_batches if self._runs_done else 0)
        while self._next < self._stop and len(self._under_way) < wanted:
            stop = self._next + self._batch_size()
            self._under_way.append(_Batch(self._next, stop, self._pool.submit(self._next, stop)))
            self._next = stop

    def _batch_size(self) -> int:
        """One run until their cost is known. Towards the end batches shrink, so that the workers finish together."""
        if self._runs_done == 0:
            return 1
        by_time = int(_BATCH_SECONDS * self._runs_done / max(self._seconds_spent, 1e-9))
        fair_share = (self._stop - self._next) // (2 * self._workers)
        return min(max(min(by_time, fair_share), by_time // 10, 1), self._stop - self._next)

    def _take_first(self) -> bytes:
        """Empty if it is not done yet."""
        batch = self._under_way[0]
        try:
            rows, seconds = self._pool.result_soon(batch.future)
        except Exception as cause:
            is_wait_over = (
                isinstance(cause, futures.TimeoutError | TimeoutError) or type(cause).__name__ == "TimeoutError"
            )
            if is_wait_over and not (batch.future.done() and batch.future.exception() is not None):
                return b""
            if not self._pool.has_lost_worker(cause) or batch.attempts == _MOST_ATTEMPTS:
                raise
            batch.future = self._pool.submit(batch.start, batch.stop)
            batch.attempts += 1
            return b""
        self._under_way.popleft()
        self._runs_done += batch.stop - batch.start
        self._seconds_spent += seconds
        return bytes(rows)


def batches(executor: Any, plan: bytes, start: int, stop: int) -> Generator[bytes, None, None]:
    """The packed rows from `start` to before `stop`, in order. If it ends early, the caller does the rest."""
    try:
        is_dask = hasattr(executor, "scheduler_info")
        yield from _Schedule(_Cluster(executor, plan) if is_dask else _Pool(executor, plan), start, stop)
    except BrokenProcessPool:
        message = "a worker died, which ends a ProcessPoolExecutor; the remaining runs are done in this process"
        warnings.warn(message, CellmlcWarning, stacklevel=3)
    except Error:
        raise
    except Exception as cause:
        raise ExecutorError(f"the executor failed: {type(cause).__name__}: {cause}") from cause
