"""Many parts: what threads gain, and what it costs to write the instances out."""

import os

from growth import TOLERANCES
from measure import HEMIOLA, HERE, Bench

COUNT = 1000


def costs(bench: Bench) -> bool:
    def elapsed(threads: int) -> float:
        command = ["run", "crowd.zls", "--until=1000", f"--threads={threads}", *TOLERANCES]
        return min(float(bench.stats(HEMIOLA, *command)["seconds"]) for _ in range(bench.repeat))

    cores = len(os.sched_getaffinity(0))
    print(
        f"\ncrowd to time 1000: {elapsed(1) / elapsed(cores):.2f} times as fast on {cores} threads"
    )

    ball = (HERE / "models/crowd.zls").read_text().split("let sum")[0]
    instances = " + ".join(f"ball {3 + 2 * k / COUNT!r}" for k in range(COUNT))
    source = bench.folder / "instances.zls"
    source.write_text(f"{ball}let hybrid main () = {instances}\n")
    looped, written = (
        bench.time(HEMIOLA, "run", model, "--until=100", *TOLERANCES)
        for model in ("crowd.zls", str(source))
    )
    print(f"crowd as {COUNT} instances: {written.seconds / looped.seconds:.1f} times the forall")
    return written.row == looped.row
