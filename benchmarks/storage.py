"""What a row costs to store, beside other ways of writing Parquet: `python -m benchmarks.storage`."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.commands import STUDY
from explorer.draws import draw
from explorer.engines import select_engine
from explorer.results import tally
from explorer.results.folder import Folder
from explorer.results.parts import encode, verified_note
from explorer.solve import solve
from explorer.study import load_study

ROWS = 65_536
REPEATS = 9


def microseconds(work: Callable[[], object]) -> float:
    """The least CPU time a row over some repeats."""
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times) / ROWS * 1e6


def ours(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    encode(table, {"tally": tally.to_rows(tally.count(table))}, sink)
    return sink.getvalue()


def theirs(table: pa.Table, **options: Any) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **options)
    return sink.getvalue()


def main() -> None:
    study = load_study(STUDY)
    table = solve(study, draw(study, 0, ROWS, seed=0), select_engine("simd", study.model))
    lean = partial(theirs, table, use_dictionary=["outcome", "label", "reason"], write_statistics=["draw"])
    ways: dict[str, Callable[[], pa.Buffer]] = {
        "Ours, with tally and checksum": partial(ours, table),
        **{f"All columns in {codec}": partial(lean, compression=codec) for codec in ("snappy", "lz4", "zstd")},
        "PyArrow's defaults": partial(theirs, table),
    }
    print(f"{table.num_columns} columns\n| Encoding | µs a row | Bytes a row |\n|---|--:|--:|")
    for name, way in ways.items():
        print(f"| {name} | {microseconds(way):.2f} | {way().size / ROWS:.0f} |")
    content = ours(table)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Folder.at(scratch)
        print(f"writing the file: {microseconds(lambda: folder.write('part', content)):.2f} µs a row")
        print(f"reading and checking it: {microseconds(lambda: verified_note(folder.read('part'))):.2f} µs a row")


if __name__ == "__main__":
    main()
