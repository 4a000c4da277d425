"""The Dask driver, on two local worker processes."""

import sys

import pytest
from dask.distributed import LocalCluster
from tools import HEMIOLA, ROOT, attempt, hemiola, rows, run

DRIVER = ROOT / "examples/dask_sweep.py"
SWEEP = [ROOT / "examples/cruise_control.zls", "--main=drive", "--until=100", "--always=legal"]
SWEEP += ["--grid=gain=100:900:5", "--random=mass=normal(1200,100)", "--runs=6"]
# The first worker to take shard 3 is killed.
FATAL = """#!/bin/sh
case "$*" in *"--shard 3/"*) mkdir "$0.killed" && kill -KILL $PPID ;; esac
exec "{}" "$@"
"""


@pytest.fixture
def scheduler(tmp_path):
    wrapper = tmp_path / "hemiola"
    wrapper.write_text(FATAL.format(HEMIOLA))
    wrapper.chmod(0o755)
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
        env={"HEMIOLA": str(wrapper)},
    ) as cluster:
        yield cluster.scheduler_address


def test_a_sweep_outlives_a_worker(scheduler, tmp_path):
    spread = run(sys.executable, DRIVER, scheduler, 8, *SWEEP)
    assert (tmp_path / "hemiola.killed").exists()
    assert spread == hemiola("sweep", *SWEEP)
    assert len(rows(spread)) == 31

    refused = attempt(sys.executable, DRIVER, scheduler, 2, *SWEEP, "--vars=sped")
    assert refused.returncode == 1 and "`sped`" in refused.stderr and not refused.stdout
