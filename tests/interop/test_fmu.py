"""FMPy validates and simulates FMUs. The right values are closed forms, or the native simulator's."""

import math
import zipfile
from pathlib import Path

import fmpy
import numpy
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from tools import ROOT, SANITIZED, hemiola, rows, run

EXAMPLES = ROOT / "examples"
pytestmark = pytest.mark.parametrize("version", [2, 3])
both_interfaces = pytest.mark.parametrize("interface", ["ModelExchange", "CoSimulation"])


def emit(model, version, folder, *options):
    if isinstance(model, str):
        (folder / "model.zls").write_text(model)
        model = folder / "model.zls"
    fmu = str(folder / "unit.fmu")
    hemiola("emit", "fmu", model, "--fmi", version, "--verify", "-o", fmu, *options)
    assert validate_fmu(fmu) == []
    return fmu


def simulate(fmu, interface, until, **options):
    """The last row at each quarter of a time unit."""
    result = fmpy.simulate_fmu(
        fmu,
        fmi_type=interface,
        stop_time=until,
        output_interval=0.25,
        relative_tolerance=1e-9,
        **options,
    )
    table = {round(row["time"], 9): row for row in result}
    return [table[step / 4] for step in range(4 * until + 1)]


def ball_height(time):
    speed = math.sqrt(2 * 9.81 * 10)
    time += speed / 9.81
    while time > 2 * speed / 9.81:
        time -= 2 * speed / 9.81
        speed *= 0.8
    return speed * time - 9.81 * time**2 / 2


@both_interfaces
def test_ball(version, interface, tmp_path):
    for row in simulate(emit(EXAMPLES / "bouncing_ball.zls", version, tmp_path), interface, 10):
        assert row["height"] == pytest.approx(ball_height(row["time"]), abs=1e-5)


@both_interfaces
def test_a_noncausal_pendulum_breaks(version, interface, tmp_path):
    table = simulate(emit(EXAMPLES / "breaking_pendulum.hydra", version, tmp_path), interface, 3)
    for row, x, y in [(4, -0.8305346852, -0.5569669081), (10, 1.137499881, -1.382327835)]:
        assert (table[row]["x"], table[row]["y"]) == pytest.approx((x, y), abs=1e-4)


def room(time):
    temperature, heating = 15.0, True
    while True:
        limit, switch = (30, 21) if heating else (5, 19)
        span = 10 * math.log((limit - temperature) / (limit - switch))
        if time < span:
            return limit + (temperature - limit) * math.exp(-time / 10), heating
        time, temperature, heating = time - span, switch, not heating


@both_interfaces
def test_thermostat(version, interface, tmp_path):
    for row in simulate(emit(EXAMPLES / "thermostat.zls", version, tmp_path), interface, 20):
        temperature, heating = room(row["time"])
        assert (row["temperature"], row["heating"]) == (
            pytest.approx(temperature, abs=1e-5),
            heating,
        )


@both_interfaces
def test_sampled_controller(version, interface, tmp_path):
    model = EXAMPLES / "motor_control.zls"
    want = rows(
        hemiola(
            "run", model, "--rtol", "1e-10", "--at", ",".join(str(step / 4) for step in range(29))
        )
    )[1:]
    for row, (_, speed, _, _) in zip(
        simulate(emit(model, version, tmp_path), interface, 7), want, strict=True
    ):
        assert row["speed"] == pytest.approx(float(speed), abs=1e-4)


@both_interfaces
def test_parameters_and_inputs_keep_their_names(version, interface, tmp_path):
    model = """type side = Low | High
    let hybrid main gain bonus (u', stop) = (x, side, count) where
      rec der x = (if stop then 0.0 else gain *. u') init 0.0
      and side = present up (x -. 4.0) -> High init Low
      and count = present (period (0.875)) -> last count + bonus init 0"""
    fmu = emit(model, version, tmp_path, "--set", "gain=1", "--set", "bonus=1")
    inputs = numpy.array(
        [(0, 2, False), (2, 2, False), (2, 2, True), (3, 2, True)],
        dtype=[("time", float), ("u'", float), ("stop", bool)],
    )
    result = simulate(fmu, interface, 3, start_values={"gain": 1.5, "bonus": 10}, input=inputs)
    assert [tuple(result[at])[1:] for at in (4, 12)] == [
        (pytest.approx(3), 1, 20),
        (pytest.approx(6), 2, 40),
    ]


def test_an_input_varies_within_a_flow(version, tmp_path):
    fmu = emit("let hybrid main u = x where der x = u init 0.0", version, tmp_path)
    ramp = numpy.array([(0, 0), (2, 2)], dtype=[("time", float), ("u", float)])
    # Euler's sum of the ramp: 0.25 * (0 + 0.25 + ... + 1.75).
    result = simulate(fmu, "ModelExchange", 2, input=ramp, solver="Euler", step_size=0.25)
    assert result[-1]["x"] == pytest.approx(1.75)


@both_interfaces
def test_a_crossing_fires_on_reaching_zero_and_not_on_leaving_it(version, interface, tmp_path):
    model = """let hybrid main () = (reached, left) where
      rec der t = 1.0 init 0.0
      and reached = present up (min (t -. 0.6) 0.0) -> last reached + 1 init 0
      and left = present up (max (t -. 0.6) 0.0) -> last left + 1 init 0"""
    assert tuple(simulate(emit(model, version, tmp_path), interface, 2)[-1])[1:] == (1, 0)


@both_interfaces
def test_a_node_is_sampled_and_calls_c(version, interface, tmp_path):
    (tmp_path / "board.zli").write_text("val twice : int -> int\n")
    (tmp_path / "board.c").write_text("long twice(long n) { return 2 * n; }\n")
    model = "let node main size () = a where rec n = 0 fby (n + 1) and forall i in 1 .. size, x out a do x = i * Board.twice n done"
    fmu = emit(model, version, tmp_path, "--set", "size=2", "--link", tmp_path / "board.c")
    last = simulate(fmu, interface, 2, start_values={"sample_period": 0.3})[-1]
    assert (last["a[0]"], last["a[1]"]) == (12, 24)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            "let node main () = 1 / n where rec n = 2 fby (n - 1)",
            b"model.zls:1: an integer is divided by zero",
        ),
        ("let hybrid main () = x where rec der x = x *. x init 1.0", b"no step is small enough"),
    ],
)
def test_a_fault_is_an_error_with_its_cause(model, message, version, tmp_path):
    fmu, messages = emit(model, version, tmp_path), []
    with pytest.raises(FMICallException):
        simulate(fmu, "CoSimulation", 5, logger=lambda *arguments: messages.append(arguments[-1]))
    assert message in messages[0]


def test_the_sources_compile_and_define_the_whole_standard(version, tmp_path):
    zipfile.ZipFile(emit(EXAMPLES / "thermostat.zls", version, tmp_path)).extractall(tmp_path)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", *SANITIZED[:1]]
    run("gcc", *flags, "-c", tmp_path / "sources/fmu.c", "-o", tmp_path / "fmu.o")
    header = next(Path(fmpy.__file__).parent.rglob(f"fmi{version}Functions.h")).read_text()
    wanted = {
        line.split()[-1].rstrip(";")
        for line in header.splitlines()
        if line.strip().startswith(f"FMI{version}_Export fmi")
    }
    exported = {
        line.split()[-1]
        for line in run(
            "nm", "-D", "--defined-only", *tmp_path.glob("binaries/*/*.so")
        ).splitlines()
    }
    assert len(wanted) > 40
    assert exported == wanted
