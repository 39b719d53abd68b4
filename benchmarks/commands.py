"""Running `explore` as a user would, and what that costs."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

STUDY = "tuberculosis-case2"


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    peak_megabytes: float


def run_command(out: Path, n: int, *options: object) -> list[str]:
    arguments = ["run", STUDY, "-n", n, "--out", out, "--no-report", "--quiet", *options]
    return [sys.executable, "-m", "explorer", *map(str, arguments)]


def cost(command: list[str]) -> Cost:
    """Linux counts the parent's memory in a child's peak, so call this before importing anything large."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    kilobytes = usage.ru_maxrss / 1024 if sys.platform == "darwin" else usage.ru_maxrss
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, kilobytes * 1024 / 1e6)
