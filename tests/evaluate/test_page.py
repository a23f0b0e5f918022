"""The HTML report, in a real browser."""

import shutil

import pytest
from media_files import CLIPS
from playwright.sync_api import sync_playwright

import videodeblock as vd

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
NAME = "<img src=x onerror=alert(1)><!--<script>.mpg"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH")
@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_works_offline(tmp_path, width):
    report = tmp_path / "report.html"
    vd.compare(
        shutil.copy(CLIPS / "cat.mpg", tmp_path / NAME),
        reference=CLIPS / "cat.mkv",
        methods=["fast", "wls"],
        frames="0:5",
        html=report,
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=QUIET).new_page(
            viewport={"width": width, "height": 800}
        )
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto(report.as_uri())

        def picture():
            page.wait_for_function("() => +document.getElementById('picture').dataset.painted === state.painting")
            return page.evaluate("document.getElementById('picture').toDataURL()")

        seen = [picture()]
        for act in (
            lambda: page.keyboard.press("ArrowRight"),
            lambda: page.fill("#wipe", "200"),
            lambda: page.select_option("#right", label="original"),
            lambda: page.keyboard.press("+"),
            lambda: page.select_option("#overlay", "quantizer"),
            lambda: page.select_option("#overlay", "confidence"),
            lambda: page.keyboard.press("d"),
        ):
            act()
            seen.append(picture())
        assert len(set(seen)) == len(seen)
        assert page.inner_text("#frame").startswith("Frame 1 (B)")
        page.keyboard.press(" ")
        page.wait_for_function("() => state.frame === 0")
        assert NAME in page.inner_text("#about") and page.locator("img").count() == 0
        assert page.locator("#means tr").count() == 4 and page.locator("#cost circle").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not problems
