"""Progress on standard error: a bar on a terminal, and a line now and then in a batch job's log."""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from explorer.results.tally import Tally

Update = Callable[[Tally], None]

_LOG_SECONDS = 30.0
"""Often enough to see that a job lives, and seldom enough to keep a day's log readable."""
_LABELS_SHOWN = 5


@contextmanager
def progress_display(name: str, n: int, already: Tally, *, wanted: bool) -> Iterator[Update]:
    """Yields a function to call with the running tally."""
    pace = Pace(n, already.total())
    if not wanted:
        yield lambda tally: None
    elif sys.stderr.isatty():
        with _bar(name, pace) as update:
            update(already)
            yield update
    else:
        yield _log_lines(name, pace)


class Pace:
    """Draws that earlier attempts computed count as done, but not towards the rate."""

    def __init__(self, n: int, already: int, clock: Callable[[], float] = time.perf_counter) -> None:
        self.n, self._already, self._clock, self._started = n, already, clock, clock()

    def describe(self, done: int) -> str:
        count = f"{done:,}/{self.n:,}"
        if done == self._already:
            return count
        rate = (done - self._already) / (self._clock() - self._started)
        left = timedelta(seconds=round((self.n - done) / rate))
        return f"{count}  {rate:,.{0 if rate >= 10 else 2}f} draws/s  {left} left"


def shares(tally: Tally) -> str:
    labels: Counter[str] = Counter()
    for (_, label), draws in tally.items():
        labels[label] += draws
    shown = [f"{label} {draws / tally.total():.1%}" for label, draws in labels.most_common(_LABELS_SHOWN)]
    return "  ".join(shown + ["..."] * (len(labels) > _LABELS_SHOWN))


@contextmanager
def _bar(name: str, pace: Pace) -> Iterator[Update]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    def update(tally: Tally) -> None:
        line = Table.grid(padding=(0, 2))
        line.add_row(Text(name), ProgressBar(pace.n, tally.total(), width=16), pace.describe(tally.total()))
        live.update(Group(line, Text(shares(tally), style="dim")))

    with Live(console=Console(stderr=True), transient=True, redirect_stdout=False) as live:
        yield update


def _log_lines(name: str, pace: Pace) -> Update:
    last = time.monotonic()

    def update(tally: Tally) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_SECONDS:
            last = time.monotonic()
            print(f"{name}  {pace.describe(tally.total())}  {shares(tally)}", file=sys.stderr, flush=True)

    return update
