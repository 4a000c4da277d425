"""The compiler's own time, the cost of a trace, and how time and memory grow with the model."""

import subprocess
from pathlib import Path

from measure import HEMIOLA, HERE, Bench, Command

TOLERANCES = ["--final", "--rtol", "1e-8", "--atol", "1e-10"]
MOST_GROWTH = 12


def program(bench: Bench, nodes: int) -> Path:
    """Ten lines to a node, each with its own constants. They call each other as a tree."""
    text = ""
    for k in reversed(range(nodes)):
        called = [f"n{j} (y +. {j}.0)" for j in range(4 * k + 1, min(4 * k + 5, nodes))]
        text += f"""let node n{k} x = z where
  rec y = x -> 0.{k + 1} *. x +. 0.1 *. pre y
  and sum = 0.0 fby max (-{k}.5) (min {k}.5 (sum +. 0.01 *. y))
  and init count = 0
  and automaton
      | Low -> do u = y +. sum until (y > {k % 7}.0) then High
      | High -> do u = y -. sum and count = last count + 1 until (count mod {k + 2} = 0) then Low
      end
  and z = {" +. ".join(["u", *called])}

"""
    path = bench.folder / f"tree{nodes}.zls"
    path.write_text(text + "let node main () = n0 (float n) where rec n = 0 fby (n + 1)\n")
    return path


def report(name: str, value: float, unit: str, most: float) -> bool:
    verdict = "" if value <= most else "  target missed"
    print(f"{name:<34} {value:>7.3f} {unit}, at most {most}{verdict}", flush=True)
    return value <= most


def compiler(bench: Bench) -> bool:
    source = program(bench, 1000)
    subprocess.check_call([HEMIOLA, "emit", "c", source, "-o", bench.folder])
    gcc = bench.time("gcc", "-O2", "-c", source.with_suffix(".c"), "-o", source.with_suffix(".o"))
    check, run = (
        bench.time(HEMIOLA, "check", source),
        bench.time(HEMIOLA, "run", source, "--steps=1"),
    )
    small = bench.time(HEMIOLA, "run", "ball.zls", "--final")
    print(
        f"\n10,000 lines: gcc -O2 {gcc.seconds:.2f} s, check {check.seconds:.3f} s, run {run.seconds:.3f} s"
    )
    print(f"ten seconds of the ball, start to end: {1000 * small.seconds:.1f} ms")
    targets = [("check", check, 0.1), ("the first step of run", run, 0.25)]
    met = [report(name, own.seconds / gcc.seconds, "of gcc", most) for name, own, most in targets]
    return all(met)


def growth(bench: Bench) -> bool:
    def larger(model: str, *changes: tuple[str, str]) -> Path:
        text, path = (HERE / "models" / model).read_text(), bench.folder / model
        for old, new in changes:
            text = text.replace(old, new)
        path.write_text(text)
        return path

    small, large = program(bench, 1000), program(bench, 10000)
    rod, crowd = (
        larger("rod.zls", ("1000", "10000"), ("500", "5000")),
        larger("crowd.zls", ("1000", "10000")),
    )
    pairs: list[tuple[str, Command, Command]] = [
        ("text, check", ["check", small], ["check", large]),
        ("text, run", ["run", small, "--steps=1"], ["run", large, "--steps=1"]),
        (
            "array",
            ["run", "rod.zls", "--until=1", *TOLERANCES],
            ["run", rod, "--until=1", *TOLERANCES],
        ),
        (
            "parts",
            ["run", "crowd.zls", "--until=100", *TOLERANCES],
            ["run", crowd, "--until=100", *TOLERANCES],
        ),
    ]
    print("\nten times the")
    met = []
    for name, *commands in pairs:
        before, after = (bench.time(HEMIOLA, *command) for command in commands)
        met.append(report(f"{name}: time", after.seconds / before.seconds, "times", MOST_GROWTH))
        met.append(
            report(f"{name}: memory", after.mebibytes / before.mebibytes, "times", MOST_GROWTH)
        )
        if name == "array":
            few, many = (int(bench.stats(HEMIOLA, *command)["steps"]) for command in commands)
            each = after.seconds / before.seconds * few / many
            met.append(report(f"array: a step, of {few} and {many}", each, "times", MOST_GROWTH))
    before, after = (
        bench.time(HEMIOLA, "run", "ball.zls", f"--until={end}", "-o/dev/null")
        for end in (1e5, 1e6)
    )
    return all(
        [*met, report("simulated time: memory", after.mebibytes / before.mebibytes, "times", 1.1)]
    )


def output(bench: Bench) -> bool:
    command: Command = [
        HEMIOLA,
        "run",
        "oscillator.zls",
        "--until=1000",
        "--every=0.001",
        "-o/dev/null",
    ]
    rows, none = bench.time(*command), bench.time(*command, "--final")
    print(f"\na million rows of three floats: {rows.seconds - none.seconds:.3f} s")
    return True
