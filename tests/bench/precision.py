"""Work against precision on the oscillator, drawn to docs/precision.svg."""

import json
import subprocess

from measure import HEMIOLA, HERE, PYTHON, ROOT, Bench, Run

END = "20000"
TOLERANCES = [f"1e-{digits}" for digits in (4, 6, 8, 10, 12)]


def plot(bench: Bench) -> bool:
    exact = bench.heyoka("oscillator", END, "1e-16").row

    def point(run: Run) -> tuple[float, float]:
        cells = zip(run.row.split(",")[1:], exact.split(",")[1:])
        return max(abs(float(got) - float(want)) for got, want in cells), run.seconds

    def ours(solver: str, tolerance: str) -> Run:
        options = [f"--rtol={tolerance}", f"--atol={float(tolerance) / 100}", f"--solver={solver}"]
        return bench.time(HEMIOLA, "run", "oscillator.zls", "--until", END, "--final", *options)

    runs = {
        "Hemiola": [ours("auto", tolerance) for tolerance in TOLERANCES],
        "Hemiola, dop853": [ours("dop853", tolerance) for tolerance in TOLERANCES],
        "heyoka, integration only": [
            bench.heyoka("oscillator", END, tolerance) for tolerance in TOLERANCES
        ],
        "CVODE, Debian": [bench.cvode("oscillator", END, tolerance) for tolerance in TOLERANCES],
    }
    curves = {name: [point(run) for run in curve] for name, curve in runs.items()}
    subprocess.check_call(
        [PYTHON, HERE / "draw.py", json.dumps(curves), ROOT / "docs/precision.svg"]
    )
    print("\ndocs/precision.svg is drawn")
    return True
