"""What generated code promises beyond its trace."""

import re

import pytest
from tools import HEMIOLA, NARROW, ROOT, SANITIZED, STRICT, attempt, build_rust, hemiola, run

CRUISE = ROOT / "examples/firmware/cruise.zls"
LIBRARY = ROOT / "tests/cases/embedded/library.zls"
ARM = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]


def test_the_controller_runs_on_a_cortex_m4(tmp_path):
    printed = run(CRUISE.with_name("run.sh"), tmp_path, env={"HEMIOLA": str(HEMIOLA)})
    assert "400 samples" in printed
    assert {line.split(",")[1] for line in (tmp_path / "board.csv").read_text().split()} == {
        "Dark",
        "Steady",
        "Flashing",
    }


@pytest.mark.parametrize("file", [CRUISE, LIBRARY], ids=lambda file: file.stem)
def test_narrow_c_has_no_double_no_heap_and_no_global_state(file, tmp_path):
    hemiola("emit", "c", file, *NARROW, "-o", tmp_path)
    run(*ARM, *STRICT, "-Wdouble-promotion", "-c", f"{file.stem}.c", "-o", "model.o", cwd=tmp_path)
    symbols = [
        line.split()[-2:] for line in run("arm-none-eabi-nm", tmp_path / "model.o").splitlines()
    ]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    allowed = re.compile(r"mem(set|cpy)|[a-z0-9]+f|__aeabi_(ul2f|l2f|llsr|llsl|lmul)")
    assert [name for kind, name in symbols if kind == "U" and not allowed.fullmatch(name)] == []


@pytest.mark.parametrize("options", [[], NARROW])
def test_the_report_gives_the_sizes_on_both_machines(options, tmp_path):
    sizes = re.findall(
        r"(\d+) .*\((\w+)\)", hemiola("emit", "c", CRUISE, *options, "--report", "-o", tmp_path)
    )
    assert len(sizes) == 5
    checks = "".join(f'_Static_assert(sizeof({name}) == {size}, "");' for size, name in sizes)
    for compiler in [["gcc"], ARM]:
        run(
            *compiler,
            "-fsyntax-only",
            "-xc",
            "-",
            stdin=f'#include "cruise.h"\n{checks}',
            cwd=tmp_path,
        )


def test_two_modules_link_and_faults_give_defined_values(tmp_path):
    (tmp_path / "board.zli").write_text("val gain : float -> float\n")
    (tmp_path / "one.zls").write_text(
        "let node inner x = 12 / x\nlet node main x = (inner x + 1, Board.gain 2.0)\n"
    )
    (tmp_path / "two.zls").write_text(
        "let node inner ((a : int[2]), i) = a.(i)\nlet node main (a, i) = y where y = inner (a, i)\n"
    )
    (tmp_path / "user.c").write_text(
        """#include <assert.h>
        #include "one.h"
        #include "two.h"
        double gain(double x) { return 3.0 * x; }
        int main(void) {
            one_main_state one; one_main_in x = {4}; one_main_out a;
            two_main_state two; two_main_in pair = {{7, 8}, 2}; two_main_out b;
            one_main_reset(&one); two_main_reset(&two);
            one_main_step(&one, &x, &a); assert(a.out1 == 4 && a.out2 == 6.0 && !one.fault);
            x.x = 0; one_main_step(&one, &x, &a); assert(a.out1 == 1 && one.fault == one_fault_division_line_1);
            x.x = 6; one_main_step(&one, &x, &a); assert(a.out1 == 3 && one.fault);
            one_main_reset(&one); assert(!one.fault);
            two_main_step(&two, &pair, &b); assert(b.y == 7 && two.fault == two_fault_index_line_1);
            return 0;
        }
        """
    )
    for name in ["one", "two"]:
        hemiola("emit", "c", f"{name}.zls", "-o", ".", cwd=tmp_path)
    run("gcc", *STRICT, *SANITIZED, "user.c", "one.c", "two.c", "-o", "user", cwd=tmp_path)
    run(tmp_path / "user")


@pytest.mark.parametrize(
    ("main", "trace"),
    [
        ("node main () = inner (Board.gain offset)", ["0,27", "1,54"]),
        (
            "hybrid main () = y where rec der y = Board.gain 100.0 init offset",
            ["0,3", "0.01,6"],
        ),
    ],
)
def test_rust_is_given_its_c_functions_and_has_no_unsafe(main, trace, libm, tmp_path):
    (tmp_path / "board.zli").write_text("val gain : float -> float\n")
    (tmp_path / "board.c").write_text("double gain(double x) { return 3.0 * x; }")
    (tmp_path / "model.zls").write_text(
        "let offset = Board.gain 1.0\n"
        f"let node inner x = y where rec y = Board.gain x +. (0.0 fby y)\nlet {main}\n"
    )
    run("gcc", "-c", "board.c", cwd=tmp_path)
    hemiola("emit", "rust", "model.zls", "--driver", "-o", "crate", cwd=tmp_path)
    assert "#![forbid(unsafe_code)]" in (tmp_path / "crate/src/lib.rs").read_text()
    driver = build_rust(tmp_path / "crate", libm, f"-Clink-arg={tmp_path}/board.o")
    assert run(driver, "--steps", 2).split()[1:] == trace


def test_only_the_call_that_delays_a_feedback_is_expanded(tmp_path):
    hemiola("emit", "c", ROOT / "tests/bench/models/controller.zls", "-o", tmp_path)
    steps = re.findall(r"controller_(\w+)_step\(.*\{", (tmp_path / "controller.c").read_text())
    assert sorted(steps) == ["low_pass", "main", "pi"]


BARE = """#![no_std]
#![no_main]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }
#[unsafe(no_mangle)]
extern "C" fn rust_eh_personality() {}
#[unsafe(no_mangle)]
extern "C" fn main() -> i32 {
    let mut output = cruise::MainOut::default();
    let mut simulation = cruise::Simulation::start(0.0, &mut output);
    (1..=300).for_each(|step| simulation.advance(f64::from(step) / 20.0, &mut output));
    i32::from(output.lamp != cruise::Lamp::Steady)
}
"""


@pytest.mark.parametrize(
    ("addition", "complaint"),
    [
        ("", None),
        ("extern crate alloc;", "no global memory allocator"),
        ("extern crate std;", "duplicate lang item"),
    ],
)
def test_rust_links_with_no_allocator_and_no_std(addition, complaint, tmp_path):
    """The two additions show that this test fails if either creeps in."""
    hemiola("emit", "rust", CRUISE, "-o", tmp_path / "cruise")
    library = tmp_path / "cruise/src/lib.rs"
    library.write_text(library.read_text() + addition)
    (tmp_path / "main.rs").write_text(BARE)
    (tmp_path / "Cargo.toml").write_text(
        '[package]\nname = "bare"\nedition = "2024"\n[[bin]]\nname = "bare"\npath = "main.rs"\n'
        '[dependencies]\ncruise = { path = "cruise" }\n[profile.dev]\npanic = "abort"\n[workspace]\n'
    )
    done = attempt("cargo", "rustc", "--quiet", "--", "-lc", cwd=tmp_path)
    if complaint:
        assert complaint in done.stderr
    else:
        assert done.returncode == 0, done.stderr
        run(tmp_path / "target/debug/bare")


def test_a_build_script_compiles_a_model(tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "ramp.zls").write_text(
        "let node ramp rate x = y where rec y = 0.0 fby (y +. rate *. x)\n"
    )
    (tmp_path / "build.rs").write_text(
        'fn main() { hemiola_pipeline::Module::new("ramp.zls").set("rate", 0.5).float32().write().unwrap(); }'
    )
    (tmp_path / "src/main.rs").write_text(
        """include!(concat!(env!("OUT_DIR"), "/ramp.rs"));
        fn main() {
            let (mut node, mut output) = (ramp::Ramp::new(), ramp::RampOut::default());
            (0..4).for_each(|_| node.step(&ramp::RampIn { x: 2.0_f32 }, &mut output));
            print!("{}", output.y);
        }"""
    )
    (tmp_path / "Cargo.toml").write_text(
        '[package]\nname = "user"\nedition = "2024"\n[workspace]\n[profile.dev.package.lalrpop]\nopt-level = 2\n'
        f'[build-dependencies]\nhemiola-pipeline = {{ path = "{ROOT}/compiler/pipeline" }}\n'
    )
    (tmp_path / "Cargo.lock").write_text((ROOT / "Cargo.lock").read_text())
    assert run("cargo", "run", "--quiet", "--target-dir", ROOT / "target/user", cwd=tmp_path) == "3"
