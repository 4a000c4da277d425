#!/usr/bin/env python3
"""Times Hemiola beside its peers, and checks the results of both.

usage: tests/bench/run.py [--repeat N] [NAME ...]

It builds Hemiola, and installs what the peers need: on Debian, or else bring SUNDIALS 6 with KLU.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import growth
import noncausal
import parts
import precision
import ratios
import search
from measure import PYTHON, ROOT, Bench

STUDIES = {
    "compiler": growth.compiler,
    "growth": growth.growth,
    "noncausal": noncausal.costs,
    "output": growth.output,
    "parts": parts.costs,
    "precision": precision.plot,
    "search": search.fischer,
}


def install() -> None:
    if not Path("/usr/include/sunlinsol/sunlinsol_klu.h").exists():
        apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
        subprocess.check_call([*apt, "update", "-qq"])
        subprocess.check_call([*apt, "install", "-qq", "libsundials-dev"])
    subprocess.check_call([sys.executable, "-m", "venv", PYTHON.parents[1]])
    pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--only-binary=:all:"]
    subprocess.check_call([PYTHON, *pip, "heyoka", "matplotlib"])
    subprocess.check_call(["cargo", "build", "--release", "--quiet"], cwd=ROOT)


def main() -> int:
    names = [*ratios.PEERS, *STUDIES]
    parser = argparse.ArgumentParser(description="Times Hemiola beside its peers.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    parser.add_argument("--repeat", type=int, default=3, help="runs of each; the best counts")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in names]:
        parser.error(f"nothing is named {unknown[0]}")
    install()

    chosen = options.names or names
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.repeat)
        met = [ratios.table(bench, [name for name in chosen if name in ratios.PEERS])]
        met += [STUDIES[name](bench) for name in chosen if name in STUDIES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
