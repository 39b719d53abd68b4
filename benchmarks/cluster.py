"""One thread, two threads and two Dask workers side by side: `python -m benchmarks.cluster`."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import psutil
from distributed import Client

from benchmarks.commands import STUDY
from explorer import run

N = 1_000_000
REPEATS = 15
SMALL_CHUNKS = 300
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_process(*arguments: object) -> Iterator[psutil.Process]:
    command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.kill()


@contextmanager
def two_workers() -> Iterator[tuple[Client, psutil.Process]]:
    """A client and the scheduler's process."""
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        scheduler = stack.enter_context(dask_process("scheduler", "--port", 0, "--scheduler-file", file))
        for _ in range(2):
            stack.enter_context(dask_process("worker", "--scheduler-file", file, "--nthreads", 1, "--no-nanny"))
        client = stack.enter_context(Client(scheduler_file=str(file), set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, scheduler


def seconds(n: int, **options: Any) -> float:
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        run(STUDY, n=n, out=out, report=False, progress=False, **options)
        return time.perf_counter() - started


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def main() -> None:
    with two_workers() as (client, scheduler):
        ways: dict[str, dict[str, Any]] = {
            "One thread": {"threads": 1},
            "Two threads": {"threads": 2},
            "Two one-thread Dask workers": {"client": client},
        }
        for options in ways.values():
            seconds(20_000, **options)
        # Taking turns spreads any other load on the machine over all three.
        turns = [{name: seconds(N, **options) for name, options in ways.items()} for _ in range(REPEATS)]
        print("| Computed by | Draws a second | Against one thread | Range |\n|---|--:|--:|--:|")
        for name in ways:
            rate = round(N / median(turn[name] for turn in turns), -3)
            gains = [turn["One thread"] / turn[name] for turn in turns]
            print(f"| {name} | {rate:,.0f} | {median(gains):.2f} | {min(gains):.2f} to {max(gains):.2f} |")

        processes = {"scheduler": scheduler, "client": psutil.Process()}
        before = {name: cpu_seconds(process) for name, process in processes.items()}
        seconds(SMALL_CHUNKS, client=client, chunk_size=1)
        for name, process in processes.items():
            print(f"{name}: {(cpu_seconds(process) - before[name]) / SMALL_CHUNKS * 1e3:.1f} ms of CPU a chunk")


if __name__ == "__main__":
    main()
