import base64
import io
from fractions import Fraction
from urllib.parse import unquote

import numpy as np
import pytest
from browser import launch
from PIL import Image
from tiny_clips import write_clip

import rpca_video
from rpca_video.cli.program import run
from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.objects.finding import ObjectFrame
from rpca_video.options.declared import Options, resolve_options
from rpca_video.outputs.report_sink import ReportSink
from rpca_video.outputs.sink import Setting
from rpca_video.report.digest import Digest
from rpca_video.report.index_page import Card, index_page
from rpca_video.report.thumbnails import jpeg_uri
from rpca_video.schedule.history import History

HEIGHT, WIDTH = 48, 64
PLATE = np.full((HEIGHT, WIDTH, 3), 80, np.uint8)
MARKUP = """<img src=x onerror="document.title=1"> & '$body' <b>"""
WINDOW = {"solver": "gd", "rank": 2, "iterations": 8, "stop_reason": "converged", "first_frame": 1}
ROWS = [{"window": 1, "iteration": n, "residual": 0.3**n} for n in range(1, 9)]


def write_report(path, frames=40, rows=ROWS, singular_values=((900.0, 30.0),)):
    """A bright square that starts at column 0 and moves a pixel a frame."""
    layout = Layout(WIDTH, HEIGHT, "gray", np.dtype(np.uint8))
    sink = ReportSink("report", Setting(path.parent, layout, Timing(), Options()))
    for index in range(frames):
        mask = np.zeros((HEIGHT, WIDTH), np.uint8)
        mask[8:24, index : index + 16] = 255
        frame = Frame(np.maximum(mask, 80).ravel(), index, Fraction(index, 10))
        sink.add(ObjectFrame(frame, PLATE[..., 0].ravel(), mask))
    record = {
        "input": {
            "path": f"clips/{MARKUP}.mp4",
            "frames": frames,
            "width": WIDTH,
            "height": HEIGHT,
        },
        "windows": [WINDOW | {"frames": frames}],
        "warnings": [f"</li></script>{MARKUP}"],
        "seconds": 1.5,
        "files": ["mask.mp4", "report.html"],
    }
    history = History(layout, keeps_model=False)
    history.plate, history.convergence = PLATE[..., 0].ravel(), rows
    history.singular_values = singular_values
    sink.conclude(history, record, f"rpca-video separate {MARKUP}")
    return path.with_name("report.html").replace(path)


@pytest.fixture(scope="module")
def browser():
    with launch() as browser:
        yield browser


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return write_report(tmp_path_factory.mktemp("result") / "report.html")


def shown(browser, name):
    uri = browser.evaluate(f"document.getElementById('{name}').src")
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))).convert("L"))


def text_of(browser, selector):
    return browser.evaluate(f"document.querySelector('{selector}').textContent")


def type_into(browser, name, value):
    browser.evaluate(
        f"{{const field = document.getElementById('{name}'); field.value = '{value}';"
        "field.dispatchEvent(new Event('input'))}"
    )


def assert_loads_cleanly(browser, page):
    assert browser.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert browser.problems == []
    assert {url for url in browser.requests if not url.startswith("data:")} == {page.as_uri()}


def test_report_is_self_contained_and_fits_a_phone(browser, report):
    browser.open(report, width=400)
    assert_loads_cleanly(browser, report)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 400


def test_slider_moves_all_three_pictures(browser, report):
    browser.open(report)
    type_into(browser, "slider", 30)
    assert text_of(browser, "#caption").startswith("frame 31 · 0:03.0")
    inside, outside = (16, 38), (16, 8)
    for name, levels in {
        "input": (255, 80),
        "background": (80, 80),
        "foreground": (255, 128),
    }.items():
        picture = shown(browser, name)
        assert (picture[inside], picture[outside]) == pytest.approx(levels, abs=10)


def test_heat_map_is_bright_along_the_path(browser, report):
    browser.open(report)
    heat = shown(browser, "heat")
    assert heat[16, 28] > 180
    assert heat[40, 28] < 50


def test_names_and_warnings_stay_text(browser, report):
    browser.open(report)
    assert text_of(browser, "h1") == f"{MARKUP}.mp4"
    assert text_of(browser, "#warnings li") == f"</li></script>{MARKUP}"
    assert text_of(browser, "#command") == f"rpca-video separate {MARKUP}"
    assert browser.evaluate("document.querySelectorAll('b, [onerror]').length") == 0


def test_one_frame_and_nothing_to_plot_still_make_a_page(browser, tmp_path):
    rows = [{"window": 1, "iteration": 1, "residual": 0.0}]
    page = write_report(tmp_path / "report.html", frames=1, rows=rows, singular_values=[[]])
    browser.open(page)
    assert_loads_cleanly(browser, page)


def test_index_links_results_by_any_name_and_filters_them(browser, tmp_path):
    names = [MARKUP, "javascript:void(0)/a#b?c"]
    cards = [Card(name, "ok", files=("report.html",), thumbnail=jpeg_uri(PLATE)) for name in names]
    page = tmp_path / "index.html"
    page.write_text(index_page("all", [*cards, Card("cut", "failed", notes=(MARKUP,))]), "utf-8")
    browser.open(page)
    assert_loads_cleanly(browser, page)
    links = browser.evaluate("[...document.querySelectorAll('a.picture')].map(a => a.href)")
    assert [unquote(link) for link in links] == [
        f"{unquote(tmp_path.as_uri())}/{n}/report.html" for n in names
    ]
    type_into(browser, "filter", "failed")
    assert text_of(browser, ".card:not([hidden]) .note") == MARKUP
    assert browser.evaluate("document.querySelectorAll('.card:not([hidden])').length") == 1


def test_digest_of_a_long_clip_is_bounded_even_and_keeps_a_brief_event():
    digest, empty = Digest(), np.zeros((4, 4), np.uint8)
    for index in range(5000):
        mask = empty + 255 if index == 1777 else empty
        digest.add(index + 1, index / 25, mask, lambda: (PLATE[:4, :4], PLATE[:4, :4]))
    assert [snapshot.place for snapshot in digest.snapshots] == list(range(0, 5000, 128))
    assert len(digest.peaks) == 625
    assert np.flatnonzero(digest.peaks).tolist() == [1777 // 8]
    assert digest.heat == pytest.approx(np.full((4, 4), 1 / 5000))


def test_what_is_drawn_on_the_regions_page_is_measured_and_shown_in_the_report(browser, tmp_path):
    clip, config = tmp_path / "clip.npy", tmp_path / "regions.toml"
    write_clip(clip)
    assert run(["regions", str(clip), "-o", str(tmp_path / "draw.html")]) == 0
    browser.open(tmp_path / "draw.html")
    page = browser.page

    def at(x, y):
        point = f"new DOMPoint({x}, {y}).matrixTransform(scene.getScreenCTM())"
        page.mouse.move(*page.evaluate(f"(p => [p.x, p.y])({point})"))

    def drag(role, *points):
        page.select_option("#role", role)
        at(*points[0])
        page.mouse.down()
        at(*points[1])
        page.mouse.up()

    drag("zone", (30, 40), (1, 1))
    page.fill("#items input", 'a "<b>" zone')
    drag("line", (32, 47), (32, 1))
    drag("scale", (10, 30), (30, 30))
    page.select_option("#role", "ignore")
    page.select_option("#kind", "polygon")
    for corner in (40, 30), (60, 30), (50, 45), (40, 30):
        at(*corner)
        page.mouse.down()
        page.mouse.up()
    config.write_text(page.text_content("#config"), "utf-8")
    options = resolve_options(config=config)
    assert not browser.problems and options.pixel_size == "0.5cm"
    assert (options.zone, options.line) == (
        {'a "<b>" zone': "rect:1,1,29,39"},
        {"line1": "32,47,32,1"},
    )
    assert options.ignore == ("polygon:40,30,60,30,50,45",)

    rpca_video.separate(clip, tmp_path / "out", config=config, write="report")
    browser.open(tmp_path / "out/report.html")
    assert page.locator("#lines td").all_text_contents() == ["line1", "1", "0"]
    assert page.locator("#zones td").all_text_contents()[:2] == ['a "<b>" zone', "1"]
    assert page.locator("#paths .place").count() == 2 and page.is_visible("#dwell")
    assert not browser.problems
