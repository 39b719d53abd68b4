"""Threads that each take a task of their own, and share the work out when tasks run short."""

from __future__ import annotations

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")
_Pieces = deque[tuple[Future[Any], Callable[[], Any]]]


class Crew:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix="explorer")
        self._lock = threading.Lock()
        self._unstarted = 0
        """Tasks that wait for a thread."""
        self._unfinished = 0
        """Tasks and calls for help."""
        self._offers: list[tuple[Callable[..., Any], _Pieces]] = []

    @property
    def idle(self) -> int:
        """Threads that would take up a piece at once, as seen from a task."""
        return max(0, self.threads - max(1, self._unfinished))

    def submit(self, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        def start() -> Result:
            with self._lock:
                self._unstarted -= 1
            return task(*arguments)

        with self._lock:
            self._unstarted += 1
        return self._enqueue(start)

    def share(self, step: Callable[..., Result], items: Iterable[Any], *shared: Any) -> Iterator[Result]:
        """`step(*shared, item)` for each item, in order. Threads without a task may begin at once.

        The caller does what they have left when it asks for the results, so it never waits for a piece to start.
        """
        calls = [partial(contextvars.copy_context().run, step, *shared, item) for item in items]
        if min(self.threads, len(calls)) < 2:
            return (call() for call in calls)
        futures: list[Future[Result]] = [Future() for _ in calls]
        pieces: _Pieces = deque(zip(futures, calls, strict=True))
        with self._lock:
            self._offers = [*(offer for offer in self._offers if offer[1]), (step, pieces)]
        for _ in range(min(self.threads, len(calls)) - 1):
            self._enqueue(partial(self._work_off, pieces))
        return self._gather(step, pieces, futures)

    def close(self) -> None:
        """Drop what has not started, and wait for nothing."""
        self._executor.shutdown(wait=False, cancel_futures=True)

    def _enqueue(self, call: Callable[[], Result]) -> Future[Result]:
        def counted() -> Result:
            try:
                return call()
            finally:
                with self._lock:
                    self._unfinished -= 1

        with self._lock:
            self._unfinished += 1
        return self._executor.submit(counted)

    def _gather(self, step: Callable[..., Result], own: _Pieces, futures: list[Future[Result]]) -> Iterator[Result]:
        self._work_off(own)
        # A task ends in work that cannot be shared, and a thread that ran ahead would find the others in the midst of
        # it. So once no task is waiting, it first brings them through this step. Their last piece is best left to them.
        for their_step, theirs in self._offers:
            if their_step is step and not self._unstarted:
                self._work_off(theirs, leave=1)
        yield from map(Future.result, futures)

    def _work_off(self, pieces: _Pieces, leave: int = 0) -> None:
        while True:
            with self._lock:
                if len(pieces) <= leave:
                    return
                future, call = pieces.popleft()
            try:
                future.set_result(call())
            except BaseException as error:  # It is raised in the task that the piece belongs to.
                future.set_exception(error)


ALONE = Crew(1)
"""For a caller that does all of its work itself."""
