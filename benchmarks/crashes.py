"""Kill a run twenty times, finish it, and compare it with an unbroken one: `python -m benchmarks.crashes`."""

import random
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.commands import cost, run_command

N = 1_000_000
KILLS = 20


def main() -> None:
    dice = random.Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        broken, unbroken = Path(scratch, "broken"), Path(scratch, "unbroken")
        cost(run_command(unbroken, 100))
        start_up = cost(run_command(unbroken, 200)).wall
        whole = cost(run_command(unbroken, N, "--overwrite")).wall
        for kill in range(1, KILLS + 1):
            command = run_command(broken, N, "--chunk-size", dice.randint(2_000, 20_000))
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
                time.sleep(delay := dice.uniform(0.6 * start_up, 1.2 * start_up + 2 * (whole - start_up) / KILLS))
                process.kill()
            if process.returncode >= 0:
                raise SystemExit(f"the run ended with status {process.returncode} before kill {kill}")
            rows = len(pd.read_parquet(broken / "draws", columns=["draw"])) if any(broken.glob("draws/*")) else 0
            print(f"kill {kill:2} after {delay:.2f} s: pandas reads {rows:,} rows", flush=True)
        cost(run_command(broken, N))
        first, second = (pd.read_parquet(folder / "draws") for folder in (broken, unbroken))
        pd.testing.assert_frame_equal(first, second, check_exact=True)
        print(f"all {first.shape[0]:,} rows of {first.shape[1]} columns are equal")


if __name__ == "__main__":
    main()
