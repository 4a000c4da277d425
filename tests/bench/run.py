#!/usr/bin/env python3
"""Times Hemiola beside its peers, and checks the results of both.

usage: tests/bench/run.py [--repeat N] [MODEL ...]

Needs a C compiler and SUNDIALS 6 (Debian: libsundials-dev).
"""

import argparse
import resource
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
HEMIOLA = ROOT / "target" / "release" / "hemiola"
SUNDIALS = ["-lsundials_cvode", "-lsundials_nvecserial"]


@dataclass
class Case:
    """A command of models/bench.expect, with the last row that it must give."""

    arguments: list[str]
    tolerance: float = 1e-12
    row: str = ""

    @property
    def length(self) -> str:
        """Its number of steps, or its end time."""
        return self.arguments[3]

    def accepts(self, row: str) -> bool:
        got, wanted = row.split(","), self.row.split(",")
        return len(got) == len(wanted) and all(
            b == "*" or abs(float(a) - float(b)) <= self.tolerance * max(1.0, abs(float(b)))
            for a, b in zip(got, wanted)
        )


@dataclass
class Peer:
    name: str
    source: str
    libraries: list[str]
    # The least acceptable ratio of the peer's time to ours.
    target: float


EMITTED = "emitted"
PEERS = {
    "controller": Peer("plain C", "controller.c", [], 0.5),
    EMITTED: Peer("plain C", "controller.c", [], 0.91),
    "oscillator": Peer("CVODE Adams", "cvode.c", SUNDIALS, 10),
    "ball": Peer("CVODE Adams", "cvode.c", SUNDIALS, 10),
    "sampled": Peer("CVODE Adams", "cvode.c", SUNDIALS, 10),
}


def read_cases() -> dict[str, Case]:
    cases: list[Case] = []
    for line in (HERE / "models" / "bench.expect").read_text(encoding="utf-8").splitlines():
        if line.startswith("$ "):
            cases.append(Case(shlex.split(line[2:])))
        elif line.startswith("~ "):
            cases[-1].tolerance = float(line[2:])
        elif line and not line.startswith("#"):
            cases[-1].row = line
    return {Path(case.arguments[1]).stem: case for case in cases}


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(command: list[str], repeat: int) -> tuple[float, str]:
    """The least CPU time of the whole process, and its last line of output."""
    times = []
    for _ in range(repeat):
        start = cpu_seconds()
        output = subprocess.check_output(command, cwd=HERE / "models", text=True)
        times.append(cpu_seconds() - start)
    return min(times), output.splitlines()[-1]


def compare(model: str, case: Case, folder: Path, repeat: int) -> bool:
    peer = PEERS[model]
    program = str(folder / f"{model}_peer")
    source = str(HERE / "peers" / peer.source)
    if subprocess.call(["cc", "-O2", "-o", program, source, *peer.libraries, "-lm"]) != 0:
        sys.exit(f"cannot build {peer.source}; on Debian, install libsundials-dev")
    command = [emitted_c(folder), case.length] if model == EMITTED else [HEMIOLA, *case.arguments]
    ours, our_row = measure([str(word) for word in command], repeat)
    theirs, their_row = measure(
        [program, *([model] if peer.libraries else []), case.length], repeat
    )

    ratio = theirs / ours
    faults = [] if ratio >= peer.target else ["target missed"]
    faults += [] if case.accepts(our_row) else [f"our result is wrong: {our_row}"]
    notes = faults + ([] if case.accepts(their_row) else [f"peer is less accurate: {their_row}"])
    print(
        f"{model:<11} {ours:>8.3f} {peer.name:<12} {theirs:>7.3f} {ratio:>9.2f} {peer.target:>7}",
        *notes,
        sep="  ",
        flush=True,
    )
    return not faults


def emitted_c(folder: Path) -> str:
    """The controller through `emit c`, under a loop of its own."""
    model, loop = HERE / "models" / "controller.zls", HERE / "peers" / "controller_loop.c"
    subprocess.check_call([str(HEMIOLA), "emit", "c", str(model), "-o", str(folder)])
    program = str(folder / "emitted")
    subprocess.check_call(["cc", "-O2", "-I", str(folder), "-o", program, str(loop), "-lm"])
    return program


def main() -> int:
    parser = argparse.ArgumentParser(description="Times Hemiola beside its peers.")
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(PEERS))
    parser.add_argument("--repeat", type=int, default=3, help="runs of each; the best counts")
    options = parser.parse_args()
    if unknown := [model for model in options.models if model not in PEERS]:
        parser.error(f"no model is named {unknown[0]}")
    subprocess.check_call(["cargo", "build", "--release", "--quiet"], cwd=ROOT)

    cases = read_cases()
    cases[EMITTED] = cases["controller"]
    print("model       ours (s) peer         peer (s) peer/ours  target")
    with tempfile.TemporaryDirectory() as folder:
        met = [
            compare(model, cases[model], Path(folder), options.repeat)
            for model in options.models or PEERS
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
