"""Pages in headless Chromium, and drawings through Graphviz."""

import json
import math
import shutil

import pytest
from playwright.sync_api import sync_playwright
from tools import hemiola, run

MODEL = """type side = Left | Right
let hybrid main () = (x, v, count, side) where
  rec der x = v init 1.0
  and der v = -. x init 0.0
  and count = present up (x) -> last count + 1 init 0
  and side = present up (x) -> Right | up (-. x) -> Left init Right
"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def plot(browser, tmp_path):
    """Opens the plot of a command. The page may neither fail nor ask for anything."""
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request))

    def show(source, options, command="run", name="m.zls"):
        (tmp_path / name).write_text(source)
        hemiola(command, name, *options.split(), "--plot", "p.html", cwd=tmp_path)
        page.goto((tmp_path / "p.html").as_uri())
        return page

    yield show
    page.context.close()
    assert not faults


def point(page, chart, x):
    """Where a time is on the screen, half way up a chart."""
    return page.evaluate(
        """([at, x]) => {
            charts[at].over.scrollIntoView({ block: "nearest" });
            const box = charts[at].over.getBoundingClientRect();
            return [box.left + charts[at].valToPos(x, "x"), box.top + box.height / 2];
        }""",
        [chart, x],
    )


def readouts(page):
    pairs = "labels => labels.map(l => [l.childNodes[1].data.trim(), l.lastChild.value])"
    return dict(page.eval_on_selector_all(".names label", pairs))


def colour(page, chart, x):
    return page.evaluate(
        """([at, x]) => {
            const { ctx, bbox } = charts[at];
            const place = [charts[at].valToPos(x, "x", true), bbox.top + 2];
            return [...ctx.getImageData(...place, 1, 1).data];
        }""",
        [chart, x],
    )


def test_values_follow_the_cursor(plot):
    page = plot(MODEL, "--until 12 --final")
    for time, count, side in [(1, "0", "Right"), (3, "0", "Left"), (9, "1", "Left")]:
        page.mouse.move(*point(page, 1, time))
        now, values = float(page.locator("#moment").evaluate("o => o.value")), readouts(page)
        assert now == pytest.approx(time, abs=0.03)
        assert float(values["x"]) == pytest.approx(math.cos(now), abs=1e-3)
        assert (values["count"], values["side"]) == (count, side)


def test_modes_are_bands_and_discrete_signals_are_steps(plot):
    page = plot(MODEL, "--until 12 --final")
    assert colour(page, 0, 0.3) == colour(page, 0, 5) != colour(page, 0, 2)
    held = page.evaluate("figure.panels.filter(panel => panel.isHeld).map(panel => panel.name)")
    assert held == ["count", "side"]


def test_the_mode_of_an_inner_automaton_is_a_band(plot):
    source = """let hybrid saw () = x where rec init x = 0.0 and automaton
                | Rise -> do der x = 1.0 until up (x -. 1.0) then Fall
                | Fall -> do der x = -1.0 until up (-. x) then Rise
                let hybrid main () = 2.0 *. saw ()"""
    page = plot(source, "--until 4 --final")
    for time, mode in [(0.5, "Rise"), (1.5, "Fall")]:
        page.mouse.move(*point(page, 1, time))
        assert readouts(page)["saw_mode"] == mode


def test_an_event_is_a_mark_with_its_line(plot):
    page = plot(MODEL, "--until 12 --final")
    page.mouse.move(*point(page, 1, math.pi / 2))
    ((name, value),) = [pair for pair in readouts(page).items() if pair[1].startswith("at ")]
    assert name.startswith("m.zls:6:") and name.endswith("up (-. x)")
    assert float(value[3:]) == pytest.approx(math.pi / 2, abs=1e-5)


def test_a_drag_zooms_every_chart(plot):
    page = plot(MODEL, "--until 12 --final")

    def shows(low, high):
        near = f"Math.abs(x.min - {low}) + Math.abs(x.max - {high}) < 0.1"
        page.wait_for_function(f"charts.every(({{ scales: {{ x }} }}) => {near})")

    page.mouse.move(*point(page, 1, 2))
    page.mouse.down()
    page.mouse.move(*point(page, 1, 5), steps=4)
    page.mouse.up()
    shows(2, 5)
    page.mouse.dblclick(*point(page, 2, 3))
    shows(0, 12)


def test_each_signal_has_a_toggle(plot):
    page = plot(MODEL, "--until 12 --final")
    section = page.locator("section").nth(2)
    section.get_by_role("checkbox").uncheck()
    assert not section.locator("canvas").is_visible()
    section.get_by_role("checkbox").check()
    assert section.locator("canvas").is_visible()


def test_a_plot_shows_the_whole_run_whichever_rows_are_written(plot):
    figure = plot(MODEL, "--until 12 --at 5,6").evaluate("figure")
    curve = figure["panels"][0]["curves"][0]
    assert figure["span"] == pytest.approx([0, 12], abs=0.03)
    assert curve["x"] == sorted(curve["x"]) and len(curve["x"]) >= 500


def test_a_portrait_of_an_oscillator_is_a_circle(plot):
    page = plot(MODEL, "--xy x,v --final")
    (curve,) = page.evaluate("figure.panels.flatMap(panel => panel.curves)")
    assert len(curve["x"]) > 100 and page.locator("canvas").count() == 1
    assert all(abs(math.hypot(x, v) - 1) < 1e-4 for x, v in zip(curve["x"], curve["y"]))


def test_ten_million_rows_keep_their_peaks(plot, tmp_path):
    source = """let node main () = y where rec n = 0 fby (n + 1)
                and y = if n = 7654321 then 50 else if n = 123457 then -40 else n mod 3"""
    page = plot(source, "--steps 10000000 --final")
    curve = page.evaluate("figure.panels[0].curves[0]")
    assert {(7654321, 50), (123457, -40)} <= set(zip(curve["x"], curve["y"]))
    assert (tmp_path / "p.html").stat().st_size < 300_000


def test_an_overlay_has_a_curve_for_each_run(plot):
    source = "let hybrid main k () = x where rec der x = -. k *. x init 1.0"
    page = plot(source, "--grid k=0.5,1,2 --until 2", command="sweep")
    page.mouse.move(*point(page, 0, 1))
    values = {name: float(value) for name, value in readouts(page).items()}
    assert values == pytest.approx({f"k = {k}": math.exp(-k) for k in (0.5, 1, 2)}, abs=2e-3)


def test_text_stays_text(plot):
    text = "</script><b id=a>&amp;<!--"
    source = f"let hybrid main () = present (period (1.0 (* {text} *))) -> 1 init 0"
    page = plot(source, "--final", name="<b id=a>.zls")
    assert page.locator("#a").count() == 0
    assert any(name.startswith("<b id=a>.zls") and "</script>" in name for name in readouts(page))


def drawn(path):
    """The arrows that Graphviz reads, by the first lines of their labels."""
    graph = json.loads(run("dot", "-Tjson0", stdin=hemiola("emit", "dot", path)))
    names = [part.get("label", "").split("\\n")[0] for part in graph["objects"]]
    edges = graph.get("edges", [])
    return {(names[edge["tail"]], edge.get("label", ""), names[edge["head"]]) for edge in edges}


def test_dot_draws_automata_and_cascades(tmp_path):
    (tmp_path / "m.zls").write_text(
        """let node echo word = o where rec automaton
           | Quiet -> do o = 0 until (word = "\\"go") then Loud
           | Loud -> do o = 1 until (o = 1) continue Quiet
           let hybrid main () = y where
             rec der x = 1.0 init -1.0 and der y = 0.0 init -1.0 reset up (x) -> 1.0
             and der z = 0.0 init 0.0 reset up (y) -> 1.0"""
    )
    arrows = drawn(tmp_path / "m.zls")
    assert {("Loud", "until (o = 1)", "Quiet"), ("up (x)", "", "up (y)")} <= arrows
    assert [(a, b) for a, label, b in arrows if '"go"' in label] == [("Quiet", "Loud")]
    assert ("up (y)", "", "up (x)") not in arrows
