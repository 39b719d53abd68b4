"""Time and peak memory of a whole `explore run` as it grows: `python -m benchmarks.growth`."""

import tempfile
from pathlib import Path

from benchmarks.commands import Cost, cost, run_command


def measure(n: int) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        return cost(run_command(Path(scratch), n, "--threads", 2))


def main() -> None:
    measure(100)  # Fills the cache of compiled kernels.
    print("| Draws | Wall time, s | CPU time, s | Peak memory, MB |\n|--:|--:|--:|--:|")
    for n in (10_000, 1_000_000, 10_000_000):
        spent = measure(n)
        print(f"| {n:,} | {spent.wall:.2f} | {spent.cpu:.2f} | {spent.peak_megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
