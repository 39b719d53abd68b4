"""Who does the work: this machine's threads, unless a cluster is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any, TypeVar

from explorer.crew import Crew
from explorer.runner.job import Job
from explorer.runner.worker import Worker

Item = TypeVar("Item")
Result = TypeVar("Result")

_BACKLOG = 2
"""Tasks in flight for each thread: one running and one ready, however long the run."""
_POLL_SECONDS = 1.0
"""How soon workers that join a cluster are given work."""


class Pool(ABC):
    @abstractmethod
    def threads(self) -> int:
        """How many tasks can run at once just now."""

    @abstractmethod
    def submit(self, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Call `task(worker, *arguments)` somewhere."""

    @abstractmethod
    def close(self) -> None:
        """Drop what has not started, and wait for nothing."""

    def result(self, future: Future[Result]) -> Result:
        return future.result()

    def map(self, task: Callable[..., Result], items: Iterable[Item], *shared: Any) -> Iterator[Result]:
        """`task(worker, *shared, item)` for each item, as they finish. Items are taken only as needed."""
        waiting = iter(items)
        flying: set[Future[Result]] = set()
        while True:
            room = max(0, _BACKLOG * self.threads() - len(flying))
            flying.update(self.submit(task, *shared, item) for item in islice(waiting, room))
            if not flying:
                return
            done, flying = wait(flying, _POLL_SECONDS, FIRST_COMPLETED)
            yield from map(self.result, done)


class Threads(Pool):
    """Engines, NumPy and Arrow all release the GIL, so each thread takes a chunk to disk, or helps one that does."""

    def __init__(self, job: Job, threads: int | None) -> None:
        self._worker = Worker(job)
        self._crew = self._worker.crew = Crew(threads or self._worker.engine.workers)

    def threads(self) -> int:
        return self._crew.threads

    def submit(self, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        return self._crew.submit(task, self._worker, *arguments)

    def close(self) -> None:
        self._crew.close()
