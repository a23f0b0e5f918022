"""The HTML report, in a real browser."""

import base64
import io
import re
import shutil
from fractions import Fraction

import numpy as np
import pytest
from media_files import CLIPS, jpeg, pictures, write
from PIL import Image
from playwright.sync_api import sync_playwright

import videodeblock as vd
from videodeblock.evaluate.page import gallery

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
NAME = "<img src=x onerror=alert(1)><!--<script>.mpg"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CAT, ORIGINAL = CLIPS / "cat.mpg", CLIPS / "cat.mkv"

pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a page, which must raise no error and fetch nothing."""
    problems = []

    def visit(report, width=1280, density=1, height=800):
        page = browser.new_page(viewport={"width": width, "height": height}, device_scale_factor=density)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto(report.as_uri())
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert not problems


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of two inputs."""
    folder = tmp_path_factory.mktemp("page")
    inputs = [shutil.copy(CAT, folder / NAME), CLIPS / "astronaut.mpg"]
    references, methods = [ORIGINAL, CLIPS / "astronaut.mkv"], ["fast", "wls", "lowpass"]
    comparison = vd.compare(inputs, reference=references, methods=methods, frames="0:5", html=folder / "report.html")
    return folder / "report.html", comparison


def painted(page):
    """The canvas, as RGBA."""
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_function("() => +document.getElementById('picture').dataset.painted === state.painting")
    url = page.evaluate("document.getElementById('picture').toDataURL()")
    return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))))


def picture_on(page):
    """Without the bars beside it."""
    page.fill("#wipe", "0")
    pixels = painted(page)[:, 3:]
    return pixels[:, pixels[..., 3].any(axis=0), :3]


def likeness(shown, expected):
    small = [np.array(Image.fromarray(each).resize((24, 24), Image.BOX), float).ravel() for each in (shown, expected)]
    return np.corrcoef(*small)[0, 1]


def point_at(page, across, down):
    painted(page)
    box = page.locator("#picture").bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    return page.inner_text("#pointer")


def cells(page, table):
    return [row.split("\t") for row in page.locator(f"#{table} tr").all_inner_texts()]


def choices(page):
    return page.evaluate("[...document.querySelectorAll('main select')].map((menu) => menu.selectedOptions[0].text)")


@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_works_offline(visit, report, width):
    page = visit(report[0], width)
    seen = [painted(page).tobytes()]
    for act in (
        lambda: page.keyboard.press("ArrowRight"),
        lambda: page.fill("#wipe", "200"),
        lambda: page.select_option("#right", label="original"),
        lambda: page.keyboard.press("+"),
        lambda: page.select_option("#overlay", "quantizer"),
        lambda: page.select_option("#overlay", label="Motion confidence of fast"),
        lambda: page.keyboard.press("d"),
    ):
        act()
        seen.append(painted(page).tobytes())
    assert len(set(seen)) == len(seen)
    assert page.inner_text("#frame").startswith("Frame 1 (B)")
    page.keyboard.press(" ")
    page.wait_for_function("() => state.frame === 0")
    assert NAME in page.inner_text("#about") and page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize(("rotation", "shape"), [(0, 16 / 9), (90, 9 / 16), (-90, 9 / 16)])
def test_video_has_its_true_shape(visit, tmp_path, rotation, shape):
    frames = pictures(2, (160, 128))
    source = write(
        tmp_path / "wide.mov",
        frames,
        q=4,
        sample_aspect_ratio=Fraction(64, 45),
        prepare=lambda _, video: video.set_display_rotation(rotation),
    )
    vd.compare(source, methods=["lowpass"], html=tmp_path / "report.html")
    shown = picture_on(visit(tmp_path / "report.html"))
    assert shown.shape[1] / shown.shape[0] == pytest.approx(shape, rel=0.01)
    assert likeness(shown, np.rot90(frames[0], rotation // 90)) > 0.98


def test_a_photograph_is_shown_whole(visit, tmp_path, monkeypatch):
    photograph = pictures(1, (640, 480))[0]
    source, report = jpeg(tmp_path / "photograph.jpg", photograph, 30), tmp_path / "report.html"
    monkeypatch.setattr(gallery, "PAGE_BYTES", 1e6)
    vd.compare(source, methods=["lowpass"], html=report)
    page = visit(report)
    assert likeness(picture_on(page), photograph) > 0.98
    assert page.inner_text("#left-out") == "" and page.is_hidden("#area")
    assert not any(map(page.is_visible, ("#play", "#next", "#frame", "#series"))) and "loops" not in page.inner_text(
        "main"
    )

    monkeypatch.setattr(gallery, "PAGE_BYTES", 2e5)
    vd.compare(source, methods=["lowpass"], html=report)
    page = visit(report)
    assert report.stat().st_size < 2.4e5 and likeness(picture_on(page), photograph) > 0.98
    assert re.search("640×480 pictures do not fit .* the whole, reduced", page.inner_text("#left-out"))
    page.select_option("#area", "centre")
    width, height = map(int, re.search(r"only the centre, (\d+)×(\d+)", page.inner_text("#left-out")).groups())
    assert likeness(picture_on(page), photograph[240 - height // 2 :, 320 - width // 2 :][:height, :width]) > 0.9


def test_frames_that_are_left_out_are_named(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "PAGE_BYTES", 5e5)
    vd.compare(CAT, reference=ORIGINAL, methods=["lowpass"], html=tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert re.match(r"Pictures of the first \d of the 20 frames", page.inner_text("#left-out"))
    assert likeness(picture_on(page), next(vd.decode(CAT)).to_ndarray()) > 0.98


@pytest.mark.parametrize("density", [1, 2])
def test_the_keys_and_the_values_under_the_pointer(visit, report, density):
    page = visit(report[0], density=density)
    page.select_option("#right", "wls")
    page.keyboard.press("d")
    [before], [after] = vd.decode(CAT, frames="0:1"), vd.restore(CAT, method="wls", frames="0:1")
    difference = after.to_ndarray().astype(int) - before.to_ndarray()
    shown = painted(page)
    assert shown.shape[1] == density * page.locator("#picture").bounding_box()["width"]
    scale, left = len(shown) / before.height, shown[0, :, 3].argmax()
    for across, down in [(0.3, 0.2), (0.41, 0.33), (0.62, 0.7), (0.7, 0.95)]:
        x, y, *values = map(int, re.findall(r"[-+]?\d+", point_at(page, across, down)))
        row, column = int((y + 0.5) * scale), left + int((x + 0.5) * scale)
        assert abs(row - down * shown.shape[0]) < scale and abs(column - across * shown.shape[1]) < scale
        assert values == list(difference[y, x]) == list((shown[row, column, :3].astype(int) - 128) / 8)
    assert point_at(page, 0.01, 0.5) == ""
    assert page.inner_text("#legend").split("\n") == [
        "wls less decoded, in 8-bit levels of R, G and B",
        *("-16", "-8", "0", "+8", "+16"),
    ]
    page.select_option("#overlay", "quantizer")
    assert point_at(page, 0.5, 0.5).endswith(f"Quantizer step {before.quantization.typical_step:.1f}")
    page.select_option("#overlay", "confidence fast")
    assert re.search(r"Motion confidence \d+%", point_at(page, 0.5, 0.5))
    assert "Motion confidence of fast" in page.inner_text("#legend") and page.locator("#legend canvas").count() == 2


def test_zoom_is_sharp_and_follows_the_pointer_at_twice_the_density(visit, report):
    page = visit(report[0], density=2)
    page.select_option("#zoom", "4")
    shown = picture_on(page)
    edges = np.flatnonzero(np.diff(shown.astype(int), axis=0).any(axis=(1, 2)))
    assert len(set(np.diff(edges))) == 1 and len(edges) < len(shown) / 20
    held = point_at(page, 0.505, 0.505)
    page.mouse.down()
    point_at(page, 0.305, 0.705)
    page.mouse.up()
    assert not np.array_equal(picture_on(page), shown) and page.inner_text("#pointer") == held


def test_a_jpeg_has_the_quantizer_overlay(visit, tmp_path):
    exif = Image.Exif()
    exif[0x112] = 6
    source = jpeg(tmp_path / "turned.jpg", pictures(1)[0], -1, qtables=[[40] * 64] * 2, exif=exif)
    vd.compare(source, methods=["lowpass"], html=tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    page.select_option("#overlay", "quantizer")
    assert point_at(page, 0.5, 0.99) == "x 48, y 126 · Quantizer step 40"


def test_charts_and_tables_name_what_they_show(visit, report):
    page, comparison = visit(report[0]), report[1]
    assert [text for text in page.locator("#series-key span").all_inner_texts() if "━" in text] == [
        "━ decoded",
        "━ fast",
    ]
    assert page.locator("#series .tick").all_text_contents() == list("01234")
    dots, leaders, names = page.evaluate("""() => [
        [...document.querySelectorAll('#cost circle')].map((dot) => [dot.textContent, dot.cx.baseVal.value, dot.cy.baseVal.value]),
        [...document.querySelectorAll('#cost polyline')].map((line) => [...line.points].map(({ x, y }) => [x, y])),
        [...document.querySelectorAll('#cost .name')].map((name) => [name.textContent, name.getBBox().x, name.getBBox().y]),
    ]""")  # noqa: E501
    assert [name for name, *_ in names] == ["fast", "wls", "lowpass"]
    for (title, *dot), leader, (name, left, top) in zip(dots, leaders, names, strict=True):
        assert title.startswith(f"{name}:") and leader[0] == pytest.approx(dot) and top < leader[-1][1] < top + 14
        assert left > max(x for _, x, _ in dots) + 10
    by_type = comparison.inputs[0].results[1].by_picture_type
    assert cells(page, "types")[::2] == [
        ["Method", *"IPB"],
        ["fast", *(f"{by_type[kind]['gain']:+.2f}" for kind in "IPB")],
        cells(page, "types")[4],
    ]
    overall = comparison.mean["fast"]
    assert cells(page, "overall")[2][:3] == ["fast", f"{overall['psnr_y']:.2f}", f"{overall['gain']:+.2f}"]
    assert cells(page, "overall")[2] != cells(page, "means")[2] and page.is_hidden("#rate")


def test_long_names_keep_their_ends(visit, tmp_path):
    candidates = [shutil.copy(CAT, tmp_path / f"{'another tool ' * 6}strength {number}.mpg") for number in (1, 2)]
    vd.compare(CAT, methods=[], candidates=candidates, frames="0:1", html=tmp_path / "report.html")
    page = visit(tmp_path / "report.html", 390)
    assert [text[-14:] for text in page.locator("#right option").all_inner_texts()[1:]] == [
        "strength 1.mpg",
        "strength 2.mpg",
    ]
    assert page.inner_text("#right-name") == str(candidates[0])
    assert page.locator("#right-name").evaluate("(tag) => tag.scrollWidth <= tag.clientWidth")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_choices_outlast_a_change_of_input_and_back(visit, report, tmp_path):
    page = visit(report[0])
    page.keyboard.press("ArrowRight")
    for menu, value in {"left": "wls", "right": "original", "overlay": "fallback fast", "zoom": "2"}.items():
        page.select_option(f"#{menu}", value)
    chosen, first = choices(page), painted(page)
    page.select_option("#input", "1")
    second = painted(page)
    assert choices(page) == chosen and not np.array_equal(first, second)
    (tmp_path / "other.html").write_text("elsewhere")
    page.goto((tmp_path / "other.html").as_uri())
    page.go_back()
    assert np.array_equal(painted(page), second) and choices(page) == chosen and page.input_value("#input") == "1"


def test_a_paint_at_zero_size_does_no_harm(visit, report):
    page = visit(report[0])
    before = painted(page)
    page.evaluate("async () => { document.body.hidden = true; await paint(); }")
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.evaluate("document.body.hidden = false")
    assert np.array_equal(painted(page), before)


def test_a_focused_control_keeps_its_own_keys(visit, report):
    page = visit(report[0])
    page.press("#wipe", "ArrowRight")
    page.press("#right", "ArrowDown")
    assert page.input_value("#wipe") == "501" and page.input_value("#right") == "wls"
    assert page.inner_text("#frame").startswith("Frame 0") and page.input_value("#view") == "wipe"
    page.press("#next", " ")
    assert page.inner_text("#frame").startswith("Frame 1") and page.inner_text("#play") == "Loop"
    page.click("#picture")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#frame").startswith("Frame 2")


def test_a_sweep_has_its_chart(visit, tmp_path):
    original = write(tmp_path / "original.mkv", pictures(2), "ffv1")
    comparison = vd.compare(original, encode="mpeg2:q=4/8/16", methods=["wls"], html=tmp_path / "report.html")
    page, [sweep] = visit(tmp_path / "report.html"), comparison.sweeps
    assert page.is_visible("#rate") and page.locator("#rate-key span").all_inner_texts() == ["━ decoded", "━ wls"]
    titles = page.locator("#rate circle").all_text_contents()
    assert len(titles) == 6 and titles[3].startswith(f"wls: {sweep.psnr['wls'][0]:.2f} dB at {sweep.rates[0]:.0f}"[:-1])
    assert cells(page, "bd-rates")[2] == ["wls", f"{comparison.bd_rate['wls']:+.1f}%"]
    assert f"wls {comparison.bd_rate['wls']:+.1f}%" in page.inner_text("#bd-summary")
    assert page.locator("#bd-summary").bounding_box()["y"] < 200 and page.is_hidden("#command")


def test_a_comparison_displays_itself_in_a_notebook(visit, tmp_path):
    comparison = vd.compare(CAT, methods={NAME: "lowpass"}, frames="0:2")
    (tmp_path / "notebook.html").write_text(f'<meta charset="utf-8">{comparison._repr_html_()}', "utf-8")
    page = visit(tmp_path / "notebook.html")
    assert page.locator("td").all_inner_texts().count(NAME) == 1 and page.locator("img").count() == 0
    inner = page.frames[1]
    inner.select_option("#left", NAME)
    assert likeness(picture_on(inner), next(vd.decode(CAT)).to_ndarray()) > 0.98


@pytest.fixture(scope="module")
def first_look(tmp_path_factory):
    """With no options, of a film whose second half is coarser."""
    path = tmp_path_factory.mktemp("first look") / "my film.m2v"
    path.write_bytes(b"".join(write(path, pictures(36, (96, 64)), q=q).read_bytes() for q in (3, 25)))
    vd.compare(path, html=path.with_name("report.html"))
    return path.with_name("report.html"), path


def test_the_page_opens_with_the_verdict_and_the_presets_on_the_worst_stretch(visit, first_look):
    page, told = visit(first_look[0]), vd.inspect(first_look[1])
    assert (page.text_content("#verdict"), page.inner_text("#command")) == (told["verdict"], told["command"])
    assert page.locator("#verdict").bounding_box()["y"] < page.locator("#picture").bounding_box()["y"]
    page.click("#copy")
    assert (page.inner_text("#copy"), page.evaluate("getSelection().toString()")) == ("Copied", told["command"])
    assert page.locator("#right option").all_inner_texts() == ["decoded", "fast", "balanced", "best"]
    first, count = map(int, re.match(r"Frame (\d+) .* of (\d+)", page.inner_text("#frame")).groups())
    assert first >= 36 and count >= 10
    assert likeness(picture_on(page), next(vd.decode(first_look[1], frames=f"{first}:")).to_ndarray()) > 0.98


def test_large_frames_are_reduced_to_leave_enough_for_flicker(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "PAGE_BYTES", 1e6)
    vd.compare(CAT, methods=["lowpass"], html=tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert int(page.inner_text("#frame").split()[-1]) >= 10 and page.is_visible("#area")


def test_every_column_and_overlay_says_which_way_is_good(visit, report, first_look):
    for page in map(visit, (report[0], first_look[0])):
        assert page.locator("#meanings dt").all_inner_texts() == cells(page, "means")[0][1:]
        assert all(re.search("(Higher|Lower) is", text) for text in page.locator("#meanings dd").all_inner_texts())
        for number in range(1, page.locator("#overlay option").count()):
            page.select_option("#overlay", index=number)
            assert re.search("(Higher|Lower) is better", page.inner_text("#meaning"))
    assert page.is_hidden("#cost") and "any blur" in page.inner_text("#series-about")


def test_the_advertised_keys_work_after_a_choice_in_a_menu(visit, report):
    page = visit(report[0])
    page.focus("#right")
    page.select_option("#right", "wls")
    for key in ("ArrowRight", "d"):
        page.keyboard.press(key)
    assert (page.input_value("#right"), page.input_value("#view")) == ("wls", "difference")
    assert page.inner_text("#frame").startswith("Frame 1")
    page.click("#next")
    page.keyboard.press(" ")
    assert page.inner_text("#play") == "Stop"


def test_the_line_can_be_dragged_when_zoomed(visit, report):
    page = visit(report[0])
    page.select_option("#zoom", "4")
    point_at(page, 0.505, 0.5)
    page.mouse.down()
    point_at(page, 0.25, 0.6)
    page.mouse.up()
    assert abs(int(page.input_value("#wipe")) - 250) < 3 and page.evaluate("state.centre") == [0.5, 0.5]


def test_the_keys_fit_a_laptops_window_and_a_difference_has_no_sides(visit, report):
    page = visit(report[0], 1366, height=650)
    page.select_option("#overlay", "quantizer")
    painted(page)
    assert page.is_visible("#left-name") and page.is_visible("#right-name")
    page.keyboard.press("d")
    painted(page)
    key = page.locator("#legend").bounding_box()
    assert key["height"] > 30 and key["y"] + key["height"] <= 650 and page.evaluate("scrollY") == 0
    assert page.is_hidden("#left-name") and page.is_hidden("#right-name")


def test_on_a_phone_the_methods_stay_beside_their_figures(visit, report):
    page = visit(report[0], 390)
    before = page.locator("#means td").first.bounding_box()["x"]
    assert (
        page.locator("#means").evaluate("({ parentNode }) => (parentNode.scrollBy(300, 0), parentNode.scrollLeft)")
        > 100
    )
    assert page.locator("#means td").first.bounding_box()["x"] == pytest.approx(before, abs=1)
