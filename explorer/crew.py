"""Threads that each take a task of their own, and share out the last ones so that all finish together."""

from __future__ import annotations

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")
_Pieces = deque[tuple[Future[Any], Callable[[], Any]]]


class Share(Protocol):
    def __call__(self, step: Callable[..., Result], items: Iterable[Any], /, *shared: Any) -> Iterator[Result]:
        """`step(*shared, item)` for each item, in order. Any thread may make the calls, from now on."""


def alone(step: Callable[..., Result], items: Iterable[Any], /, *shared: Any) -> Iterator[Result]:
    """The `Share` of a thread without a crew."""
    return map(partial(step, *shared), items)


class Crew:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix="explorer")
        self._lock = threading.Lock()
        self._unstarted = 0
        self._offers: list[tuple[Callable[..., Any], _Pieces]] = []

    def submit(self, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        def start() -> Result:
            with self._lock:
                self._unstarted -= 1
            return task(*arguments)

        with self._lock:
            self._unstarted += 1
        return self._executor.submit(start)

    def share(self, step: Callable[..., Result], items: Iterable[Any], /, *shared: Any) -> Iterator[Result]:
        """A `Share` for the tasks. A task does its own pieces when it asks for their results, unless others have."""
        calls = [partial(contextvars.copy_context().run, step, *shared, item) for item in items]
        if len(calls) < 2 or self.threads < 2:
            return (call() for call in calls)
        futures: list[Future[Result]] = [Future() for _ in calls]
        pieces: _Pieces = deque(zip(futures, calls, strict=True))
        with self._lock:
            self._offers = [*(offer for offer in self._offers if offer[1]), (step, pieces)]
        for _ in range(min(self.threads, len(pieces)) - 1):
            self._executor.submit(self._work_off, pieces)
        return self._gather(step, pieces, futures)

    def close(self) -> None:
        """Drop what has not started, and wait for nothing."""
        self._executor.shutdown(wait=False, cancel_futures=True)

    def _gather(self, step: Callable[..., Result], own: _Pieces, futures: list[Future[Result]]) -> Iterator[Result]:
        self._work_off(own)
        # Every task ends in work that cannot be shared. A thread that got there first would soon have nothing left to
        # help with, so once no task is waiting it brings the others through this step before it goes on.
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
