"""One small model with a closed form serves every test of the runner, so it is compiled once."""

import subprocess
import sys
import time

import pandas as pd
import pytest

from explorer.runner import run

HERD = """\
name = "herd"

[states]
N = "population"
I = "population"

[equations]
N = "r*N*(1 - N/K) - beta*N*I"
I = "beta*N*I - mu*I"

[parameters]
r = 1.0
K = "uniform(1, 3)"
beta = "uniform(0.2, 1)"
mu = "uniform(0.5, 1.5)"

[initial]
N = "uniform(0.2*K, K)"
I = 0.1

[labels]
healthy = ["N"]
endemic = ["N", "I"]

[infection]
I = "beta*N*I"
"""


@pytest.fixture(scope="session")
def herd(tmp_path_factory):
    file = tmp_path_factory.mktemp("study") / "herd.toml"
    file.write_text(HERD)
    return file


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def go(herd, out):
    """`run`, with the defaults of these tests."""

    def go(study=herd, **options):
        return run(study, **{"n": 600, "out": out, "report": False, "chunk_size": 100, **options})

    return go


@pytest.fixture(scope="session")
def unbroken(herd, tmp_path_factory):
    """The first 100,000 rows, as pandas reads them from a run that nothing disturbed."""
    result = run(herd, n=100_000, out=tmp_path_factory.mktemp("unbroken"), report=False)
    return pd.read_parquet(result.path / "draws")


@pytest.fixture
def assert_unbroken(unbroken):
    def check(folder, n):
        pd.testing.assert_frame_equal(pd.read_parquet(f"{folder}/draws"), unbroken[:n], check_exact=True)

    return check


@pytest.fixture
def snapshot():
    """Every file under a folder, with its bytes."""
    return lambda folder: {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def spawn():
    """Start `python ARGUMENTS`; whatever still runs when the test ends is killed."""
    processes = []

    def spawn(*arguments, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True, **options}
        processes.append(subprocess.Popen([sys.executable, *map(str, arguments)], **options))
        return processes[-1]

    yield spawn
    for process in processes:
        process.kill()
        process.wait()
        if process.stderr:
            process.stderr.close()


@pytest.fixture
def wait_until():
    def wait_until(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, "what the test waits for never happened"
            time.sleep(0.005)

    return wait_until
