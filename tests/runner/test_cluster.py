"""A real `dask scheduler` and `dask worker` processes, on loopback."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client
from typer.testing import CliRunner

from explorer.cli import app
from explorer.errors import InputError

N = 100_000
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(spawn, tmp_path, wait_until):
    """A client, and the processes of two one-thread workers."""
    file = tmp_path / "scheduler.json"
    options = {"stderr": subprocess.DEVNULL, "env": {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}}
    spawn("-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file, **options)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    worker = ["-m", "dask", "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny"]
    workers = [spawn(*worker, **options) for _ in range(2)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)
        yield client, workers


def test_a_cluster_gives_the_local_rows_though_a_worker_is_killed(
    cluster, go, herd, out, tmp_path, wait_until, assert_unbroken
):
    client, workers = cluster
    with ThreadPoolExecutor(1) as background:
        running = background.submit(go, n=N, chunk_size=1000, client=client)
        wait_until(lambda: running.done() or len(list(out.glob("draws/*"))) >= 20)
        workers[0].kill()
        assert not running.done(), running.exception()
        assert running.result(timeout=300).complete
    assert_unbroken(out, N)
    assert len(client.nthreads()) == 1

    # What began locally can be carried on by the cluster, here from the command line and at a URL.
    shared = tmp_path / "shared"
    go(out=shared)
    arguments = [herd, "-n", 5000, "--out", f"local://{shared}", "--scheduler", client.scheduler.address]
    result = CliRunner().invoke(app, ["run", "--no-report", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    assert_unbroken(shared, 5000)

    with pytest.raises(OSError, match="every worker sees"):
        go(out=f"memory://{tmp_path.name}", client=client)
    with pytest.raises(InputError, match="simd"):
        go(out=tmp_path / "never", client=client, engine="fast")
    assert not (tmp_path / "never").exists()
