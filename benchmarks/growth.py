"""Time and peak memory of a whole `explore run` as it grows, and of its report: `python -m benchmarks.growth`."""

import sys
import tempfile
from pathlib import Path

from benchmarks.commands import Cost, cost, run_command


def show(title: str, spent: Cost) -> None:
    print(f"| {title} | {spent.wall:.1f} | {spent.cpu:.1f} | {spent.peak_megabytes:.0f} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        report = [sys.executable, "-m", "explorer", "report", scratch]
        # These fill the cache of compiled kernels.
        cost(run_command(out, 200_000))
        cost(report)
        print("| | Wall time, s | CPU time, s | Peak memory, MB |\n|---|--:|--:|--:|")
        for n in (1_000_000, 10_000_000):
            show(f"{n:,} draws", cost(run_command(out, n, "--threads", 2, "--overwrite")))
        show("The report on those", cost(report))
        print(f"report.html: {(out / 'report.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
