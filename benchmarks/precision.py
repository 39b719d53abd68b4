"""How many labels `--precision mixed` changes: `python -m benchmarks.precision`."""

import tempfile

import pandas as pd

import explorer
from explorer.study import catalog_names

N = 20_000


def labels(study: str, precision: str) -> pd.Series:
    with tempfile.TemporaryDirectory() as out:
        run = explorer.run(study, n=N, out=out, precision=precision, engine="simd", report=False, progress=False)
        rows = run.to_pandas(["outcome", "label"])
    return rows["outcome"] + " " + rows["label"]


def main() -> None:
    print(f"Of {N:,} draws:")
    for study in catalog_names():
        double, mixed = labels(study, "double"), labels(study, "mixed")
        changes = (double + " to " + mixed)[double != mixed].value_counts().to_dict()
        print(f"{study}: {changes or 'no change'}", flush=True)


if __name__ == "__main__":
    main()
