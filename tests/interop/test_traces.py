"""C and Rust give the trace of the native engine, for the cases and for random programs."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from tools import HEMIOLA, NARROW, ROOT, assert_same_trace, attempt, build_c, build_rust, run

# Rust's `libm` may differ from the C library in the last bits of these.
TRANSCENDENTAL = re.compile(r"libm::(exp|log|log10|pow|a?sin|a?cos|a?tan|atan2|sinh|cosh|tanh)f?\(")


@dataclass
class Model:
    file: Path
    options: list
    runs: list = field(default_factory=list)


def cases(folder):
    """The commands of a folder of cases that compile, grouped by what they compile."""
    models = {}
    for path in sorted((ROOT / "tests/cases" / folder).glob("*.expect")):
        for command in path.read_text(encoding="latin-1").split("\n$ run ")[1:]:
            file, *words = shlex.split(command.splitlines()[0])
            if re.search(r"^\? [12]", command, re.MULTILINE):
                continue
            pairs = list(zip(words[::2], words[1::2]))
            # The one case with inputs held by --set calls them x.
            held = [
                value.split("=")
                for name, value in pairs
                if name == "--set" and value.startswith("x=")
            ]
            given = dict(pairs)
            fixed = [
                word
                for pair in pairs
                if pair[0] not in ("--steps", "--input") and not pair[1].startswith("x=")
                for word in pair
            ]
            stdin = "".join(
                f"{name}\n" + f"{value}\n" * int(given["--steps"]) for name, value in held
            )
            if "--input" in given:
                stdin = (path.parent / given["--input"]).read_text(encoding="latin-1")
            model = models.setdefault((file, *fixed), Model(path.parent / file, fixed))
            model.runs.append((["--steps", given["--steps"]] if "--steps" in given else [], stdin))
    return list(models.values())


def random_nodes():
    """Those that pass the checks and need no heap. Every other one has narrow numbers."""
    files = sorted((ROOT / "target/programs").glob("node*.zls"))
    assert len(files) >= 20
    return [
        Model(file, NARROW * (at % 2), [(["--steps", "16"], "")]) for at, file in enumerate(files)
    ]


LIBRARY = ROOT / "tests/cases/embedded/library.zls"
MODELS = [
    *cases("discrete"),
    *cases("embedded"),
    Model(LIBRARY, NARROW, [([], "")]),
    Model(LIBRARY, ["--float", "32"], [([], "")]),
    *random_nodes(),
]


@pytest.mark.parametrize("target", ["c", "rust"])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.file.stem)
def test_trace(model, target, libm, tmp_path):
    run(HEMIOLA, "emit", target, model.file, *model.options, "--verify", "--driver", "-o", tmp_path)
    driver = build_c(tmp_path) if target == "c" else build_rust(tmp_path, libm)
    is_inexact = target == "rust" and TRANSCENDENTAL.search((tmp_path / "src/lib.rs").read_text())
    tolerance = (1e-5 if "--float" in model.options else 1e-14) if is_inexact else 0
    for steps, stdin in model.runs:
        inputs = ["--input", "-"] if stdin else []
        want = attempt(HEMIOLA, "run", model.file, *model.options, *steps, *inputs, stdin=stdin)
        got = attempt(driver, *steps, stdin=stdin, env={"ASAN_OPTIONS": "detect_leaks=0"})
        assert got.returncode == want.returncode, got.stderr + want.stderr
        assert_same_trace(got.stdout, want.stdout, tolerance)


HYBRID = [
    *(
        ROOT / "examples" / name
        for name in ["bouncing_ball.zls", "thermostat.zls", "motor_control.zls"]
    ),
    *sorted((ROOT / "target/programs").glob("hybrid*.zls")),
]


@pytest.mark.parametrize("file", HYBRID, ids=lambda file: file.stem)
def test_fixed_step(file, libm, tmp_path):
    """C and Rust agree with each other. On the examples they agree with the adaptive solver too."""
    traces = []
    for target in ["c", "rust"]:
        run(HEMIOLA, "emit", target, file, "--verify", "--driver", "-o", tmp_path / target)
        driver = (
            build_c(tmp_path / target) if target == "c" else build_rust(tmp_path / target, libm)
        )
        done = attempt(
            driver, "--steps", 1025, "--every", 1 / 128, env={"ASAN_OPTIONS": "detect_leaks=0"}
        )
        assert done.returncode in (0, 3), done.stderr
        traces.append(done.stdout)
    assert_same_trace(*traces, 1e-9)
    if file.parent.name == "examples":
        want = run(
            HEMIOLA, "run", file, "--rtol", "1e-10", "--at", ",".join(str(t) for t in range(9))
        )
        header, *lines = traces[0].splitlines()
        assert_same_trace("\n".join([header, *lines[::128]]), want, 1e-4)
