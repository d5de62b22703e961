"""The report, opened in a real browser with no network."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest

import pykern
from pykern.base.units import MS
from pykern.report import page as pages
from pykern.trace.events import EVENT, Context
from pykern.trace.extras import Lane, Series, Stretch, Unit
from pykern.trace.trace import TaskInfo, Trace
from tests.analysis.helpers import Script, with_latencies

TIMELINE = "document.querySelector('[data-widget=timeline] .js-plotly-plot')"
THREADS = "document.querySelector('[data-widget=threads] .js-plotly-plot')"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@contextmanager
def opened(browser, path):
    problems = []
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and problems.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        yield page
    assert problems == []


def test_a_comparison(browser, tmp_path):
    comparison = pykern.compare("sample:desktop.cfs.1cpu.hz1000")
    comparison.write_html(path := tmp_path / "report.html")
    with opened(browser, path) as page:
        assert page.inner_text("h1") == comparison.verdict
        assert page.locator("[data-widget=tails] .legendtext").all_text_contents() == [
            "recording",
            "CFS",
            "BFS",
        ]
        lanes = page.locator("[data-widget=timeline] .ytick text").all_text_contents()
        assert lanes == ["recording, CPU 0", "CFS, CPU 0", "BFS, CPU 0"]
        table = page.locator(".sortable").first
        table.get_by_role("columnheader", name="p99", exact=True).click()
        cells = table.locator("td:nth-child(8)").evaluate_all("cells => cells.map(it => it.dataset.value)")
        values = [int(value) for value in cells if value]
        assert values == sorted(values, reverse=True)


def test_zooming_to_a_wait_shows_who_ran(browser, tmp_path):
    script = Script().switch(0, "early").sleep(499_000, "hog").wake(500_000, "a").sleep(500_300, "a")
    script.sleep(500_400).result(1_000_000).write_html(path := tmp_path / "report.html")
    with opened(browser, path) as page:
        page.select_option("[data-widget=timeline] select", index=1)
        assert page.evaluate(f"{TIMELINE}.layout.xaxis.range") == pytest.approx([499.7, 500.6])
        assert page.evaluate(f"[...new Set({TIMELINE}.data[0].text[0])]") == ["hog", "a", "idle"]
        page.evaluate(f"Plotly.relayout({TIMELINE}, {{'xaxis.range': [10, 20]}}).then(() => null)")
        assert page.evaluate(f"[...new Set({TIMELINE}.data[0].text[0])]") == ["early"]


def test_threads_line_up_by_process_and_a_wait_opens_its_explanation(browser, tmp_path):
    script = (
        Script().switch(0, "hog").wake(400, "ui", context=Context.TASK).sleep(700, "ui").sleep(800, "other")
    )
    script.tasks[0].tgid = script.tasks[1].tgid = 100
    script.sleep(900).result(1000).write_html(path := tmp_path / "report.html")
    with opened(browser, path) as page:
        lanes = page.locator("[data-widget=threads] .ytick text").all_text_contents()
        assert lanes == ["hog (100)", "ui (101)", "hog (100)", "others", "other (102)"]
        assert page.evaluate(f"{THREADS}.data[1].text[0]") == "woken by hog"
        assert page.evaluate(f"{THREADS}.data[1].y.slice(0, 2).map(Math.round)") == [2, 1]
        mark = page.locator("[data-widget=threads] .scatterlayer .trace").nth(1).locator(".point").nth(1)
        mark.scroll_into_view_if_needed()
        box = mark.bounding_box()
        page.mouse.move(*(at := (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)))
        page.wait_for_selector(".hovertext")
        page.mouse.click(*at)
        assert "ui (101) waited 300 us" in page.locator(".explanation strong").inner_text()
        assert "hog 300 us" in page.inner_text(".explanation")
        assert page.evaluate(f"{TIMELINE}.layout.xaxis.range") == pytest.approx([0.25, 0.85])
        states = page.evaluate(f"[...new Set({THREADS}.data[0].text[2])].filter(Boolean)")
        assert states == ["runnable for 0.3 ms", "running on CPU 0 for 0.1 ms", "asleep for 0.2 ms"]


def test_why_opens_on_the_worst_wait(browser, tmp_path):
    pykern.why("sample:inversion", "high", duration="300ms").write_html(path := tmp_path / "why.html")
    with opened(browser, path) as page:
        assert "low held 'bus'" in page.inner_text(".explanation")
        lanes = page.locator("[data-widget=threads] .ytick text").all_text_contents()
        assert [lane.split()[0] for lane in lanes] == ["high", "medium", "low"]


def test_series_and_devices(browser, tmp_path):
    result = Script().switch(0, "reader").result(4000, "cfs")
    result.trace.extras.add(
        Series("Dirty memory", "dirty", Unit.BYTES, [0, 2 * MS], [1 << 20, 3 << 20]),
        Lane("sda", [Stretch(MS, 2 * MS, "read", 0), Stretch(2 * MS, 3 * MS, "seek")]),
    )
    result.write_html(path := tmp_path / "report.html")
    with opened(browser, path) as page:
        assert page.evaluate(f"[...new Set({TIMELINE}.data[0].text[3])]") == [
            "idle",
            "read for reader",
            "seek",
        ]
        curve = page.evaluate("document.querySelector('[data-widget=figure]').data[0]")
        assert (curve["x"], curve["y"]) == ([0, 2, 4], [1, 3, 3])


def test_names_stay_text(browser, tmp_path):
    name = "</script><b id=odd>x</b>"
    with_latencies([5, 50], name).result(300_000).write_html(path := tmp_path / "report.html")
    with opened(browser, path) as page:
        assert page.locator("#odd").count() == 0
        assert page.locator(".sortable td").first.inner_text() == name


def test_another_page(browser, tmp_path):
    figure = {"data": [{"x": [1, 2], "y": [3, 4], "name": pages.label("<b>a"), "showlegend": True}]}
    pages.write_page(
        path := tmp_path / "page.html", "Costs", "Cheap.", [pages.Section("Curve", figure=figure)]
    )
    with opened(browser, path) as page:
        assert page.locator(".legendtext").all_text_contents() == ["<b>a"]


def test_two_million_irregular_switches_stay_under_15_mb(tmp_path):
    count, chance = 2_000_000, np.random.default_rng(0)
    events = np.zeros(count, EVENT)
    events["time"], events["other"] = (
        np.cumsum(chance.integers(1, 10**8, count)),
        chance.integers(0, 999, count),
    )
    events["task"][1:] = events["other"][:-1]
    tasks = [TaskInfo(pid, f"task{pid}", "") for pid in range(999)]
    trace = Trace(events, tasks, 1, 0, int(events["time"][-1]), count, 0, "cfs")
    pykern.stats(trace).write_html(path := tmp_path / "report.html")
    assert path.stat().st_size < 15_000_000


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "find_spec", lambda name: None)
    with pytest.raises(pykern.PykernError, match="'html' extra"):
        with_latencies([5]).result(100).write_html(tmp_path / "report.html")
    assert list(tmp_path.iterdir()) == []
