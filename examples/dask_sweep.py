"""Spreads a sweep over a Dask cluster, and prints its rows in order.

    python dask_sweep.py tcp://scheduler:8786 100 /shared/model.zls --grid gain=1:10:5000 > runs.csv

Each worker needs `hemiola`, or $HEMIOLA, and the same files under the same paths. The shards of a
worker that dies are run again by another.
"""

import argparse
import csv
import io
import os
import subprocess
import sys

from dask.distributed import Client

Rows = list[list[str]]


def run_shard(shard: str, arguments: list[str]) -> Rows:
    """On one thread, since Dask gives each of its own a shard."""
    command = [os.environ.get("HEMIOLA", "hemiola"), "sweep", *arguments]
    command += ["--shard", shard, "--threads", "1"]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"shard {shard}: {done.stderr.decode(errors='replace')}")
    return list(csv.reader(io.StringIO(done.stdout.decode(), newline="")))


def main() -> None:
    parser = argparse.ArgumentParser(description="Spreads `hemiola sweep` over a Dask cluster.")
    parser.add_argument("scheduler", help="its address")
    parser.add_argument("shards", type=int, help="a few times as many as the cluster has threads")
    parser.add_argument("sweep", nargs=argparse.REMAINDER, help="a model and options, without -o")
    options = parser.parse_args()
    if options.shards < 1:
        parser.error("a sweep needs at least one shard")
    shards = [f"{index}/{options.shards}" for index in range(options.shards)]
    try:
        with Client(options.scheduler) as client:  # type: ignore[no-untyped-call]
            tasks = client.map(run_shard, shards, arguments=options.sweep, pure=False)
            parts: list[Rows] = client.gather(tasks)
    except (OSError, RuntimeError) as error:
        sys.exit(str(error))
    if not all(parts):
        sys.exit("the shards printed nothing: leave out -o, and redirect this script's output")
    rows = sorted((row for part in parts for row in part[1:]), key=lambda row: int(row[0]))
    csv.writer(sys.stdout, lineterminator="\n").writerows([parts[0][0], *rows])


if __name__ == "__main__":
    main()
