"""Each model beside its peer."""

import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

from measure import HEMIOLA, HERE, Bench, Run

# For each model, its peer, and the least acceptable ratio of the peer's time to ours, if there is one.
PEERS = {
    "controller": ("plain C", 1 / 1.25),
    "emitted": ("plain C", 1 / 1.1),
    "oscillator": ("heyoka", 1.0),
    "ball": ("CVODE", 30.0),
    "sampled": ("CVODE", 60.0),
    "stiff": ("CVODE", 10.0),
    "rod": ("CVODE", 4.0),
    "crowd": ("our ball", 1 / 3),
    "planets": ("heyoka", None),
    "converter": ("CVODE", None),
    "plate": ("CVODE", None),
}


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


def ours(bench: Bench, model: str, case: Case) -> Run:
    if model != "emitted":
        return bench.time(HEMIOLA, *case.arguments)
    subprocess.check_call(
        [HEMIOLA, "emit", "c", HERE / "models/controller.zls", "-o", bench.folder]
    )
    return bench.time(bench.build("controller_loop", f"-I{bench.folder}"), case.length)


def theirs(bench: Bench, model: str, cases: dict[str, Case]) -> tuple[Run, Case]:
    """With the case that it must meet."""
    case = cases[model]
    match PEERS[model][0]:
        case "plain C":
            return bench.time(bench.build("controller"), case.length), case
        case "heyoka":
            return bench.heyoka(model, case.length), case
        case "CVODE":
            return bench.cvode(model, case.length), case
        case _:
            return ours(bench, "ball", cases["ball"]), cases["ball"]


def table(bench: Bench, models: list[str]) -> bool:
    """Says whether every result is right and every target met."""
    cases, met = read_cases(), True
    cases["emitted"] = cases["controller"]
    if models:
        print("model       ours (s)    MiB  peer      peer (s)  peer/ours  target")
    for model in models:
        (peer, target), own = PEERS[model], ours(bench, model, cases[model])
        other, their_case = theirs(bench, model, cases)
        ratio = other.seconds / own.seconds
        faults = ["target missed"] if target and ratio < target else []
        faults += [] if cases[model].accepts(own.row) else [f"our result is wrong: {own.row}"]
        notes = [] if their_case.accepts(other.row) else [f"peer is less accurate: {other.row}"]
        print(
            f"{model:<11} {own.seconds:>8.3f} {own.mebibytes:>6.0f}  {peer:<9} {other.seconds:>8.3f}",
            f"{ratio:>9.2f}  {f'{target:.2f}' if target else '':>6}",
            *faults,
            *notes,
            sep="  ",
            flush=True,
        )
        met &= not faults
    return met
