"""Runs Hemiola and the compilers, and compares traces."""

import csv
import io
import math
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HEMIOLA = Path(os.environ.get("HEMIOLA", ROOT / "target/debug/hemiola"))
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
SANITIZED = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
NARROW = ["--float", "32", "--int", "32"]


def attempt(*command, stdin="", cwd=None, env=None):
    return subprocess.run(
        [str(word) for word in command],
        input=stdin,
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        encoding="latin-1",
        timeout=600,
        check=False,
    )


def run(*command, **options):
    done = attempt(*command, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout[:3000]}{done.stderr[:6000]}"
    return done.stdout


def hemiola(*arguments, **options):
    return run(HEMIOLA, *arguments, **options)


def rows(trace):
    return list(csv.reader(io.StringIO(trace, newline="")))


def same_cell(got, want, tolerance):
    try:
        a, b = float(got), float(want)
    except ValueError:
        return got == want
    if tolerance == 0 and want.lstrip("-").isdigit() and got.lstrip("-").isdigit():
        return got == want
    return got == want or math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance)


def assert_same_trace(got, want, tolerance=0.0):
    got, want = rows(got), rows(want)
    for ours, theirs in zip(got, want):
        assert len(ours) == len(theirs), (ours, theirs)
        assert all(same_cell(a, b, tolerance) for a, b in zip(ours, theirs)), (ours, theirs)
    assert len(got) == len(want)


def build_c(folder):
    """Checks the files under both compilers, and gives the driver under the sanitizers."""
    sources, headers = sorted(folder.glob("*.c")), sorted(folder.glob("*.h"))
    run("clang", *STRICT, "-fsyntax-only", *sources)
    run("g++", "-xc++", "-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only", *headers)
    for source in sources:
        if source.name != "main.c":
            run("gcc", *STRICT, "-Wdouble-promotion", "-O2", "-S", "-o", os.devnull, source)
    run("gcc", *STRICT, *SANITIZED, "-o", folder / "driver", *sources, "-lm")
    return folder / "driver"


def build_rust(folder, libm, *linking):
    """Checks the crate's format, and builds it with clippy as the compiler, which is quick."""
    run("rustfmt", "--check", "--edition=2024", *folder.glob("src/*.rs"))
    manifest = (folder / "Cargo.toml").read_text()
    name = manifest.split('name = "')[1].split('"')[0]
    clippy = ["clippy-driver", "--edition=2024", "-Dwarnings", f"-L{libm.parent}"]
    library = folder / f"lib{name}.rlib"
    externs = [f"--extern=libm={libm}"] if "libm =" in manifest else []
    run(
        *clippy,
        *externs,
        "--crate-type=lib",
        f"--crate-name={name}",
        "-o",
        library,
        folder / "src/lib.rs",
    )
    assert bool(externs) == ("libm::" in (folder / "src/lib.rs").read_text())
    main = folder / "src/main.rs"
    run(*clippy, *linking, f"--extern={name}={library}", "-o", folder / "driver", main)
    return folder / "driver"
