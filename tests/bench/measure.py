"""Runs a command, and measures its time and its memory."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
HEMIOLA = ROOT / "target/release/hemiola"
PYTHON = ROOT / "target/python/bin/python"
SUNDIALS = ["cvode", "nvecserial", "sunlinsolklu", "sunmatrixsparse"]

Command = list[str | Path]


@dataclass(order=True)
class Run:
    seconds: float
    mebibytes: float
    # The last line of its output.
    row: str


@dataclass
class Bench:
    folder: Path
    repeat: int

    def once(self, command: Command) -> tuple[Run, list[str]]:
        """The CPU time of the whole process, and all that it prints."""
        watched: Command = [self.build("watch"), *command]
        *lines, usage = subprocess.check_output(
            watched, cwd=HERE / "models", text=True
        ).splitlines()
        seconds, kibibytes = map(float, usage.split())
        return Run(seconds, kibibytes / 1024, lines[-1] if lines else ""), lines

    def time(self, *command: str | Path) -> Run:
        return min(self.once(list(command))[0] for _ in range(self.repeat))

    def stats(self, *command: str | Path) -> dict[str, str]:
        told = subprocess.run(
            [*command, "--stats"], cwd=HERE / "models", capture_output=True, text=True, check=True
        )
        return dict(line.split(": ") for line in told.stderr.splitlines())

    def heyoka(self, *arguments: str) -> Run:
        """The time of the integration alone."""
        runs = [
            self.once([PYTHON, HERE / "peers/taylor.py", *arguments]) for _ in range(self.repeat)
        ]
        return min(Run(float(lines[0]), run.mebibytes, run.row) for run, lines in runs)

    def cvode(self, *arguments: str) -> Run:
        libraries = [f"-lsundials_{name}" for name in SUNDIALS]
        return self.time(self.build("cvode", "-I/usr/include/suitesparse", *libraries), *arguments)

    def build(self, name: str, *flags: str) -> Path:
        program = self.folder / name
        if not program.exists():
            source = HERE / "peers" / f"{name}.c"
            subprocess.check_call(["cc", "-O2", "-o", program, source, *flags, "-lm"])
        return program
