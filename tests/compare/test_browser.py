"""The page in headless Chromium."""

import base64
import io
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import j2kdering

from ..cli.running import run, scene
from ..systems import needs_any_name

NAME = "<script>alert(1)<!-- [bold red]$script &amp; \"x'"
ORIGINAL = scene((160, 240))

pytestmark = needs_any_name


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    Image.fromarray(ORIGINAL).save(folder / f"{NAME}.png")
    j2kdering.encode(ORIGINAL, size=1500, method="morph").save(folder / f"{NAME}.jp2")
    (folder / "said.txt").write_text(run("compare", folder / f"{NAME}.png", folder / f"{NAME}.jp2").stdout)
    return folder


@contextmanager
def opened(browser, folder, **device):
    url, faults = (folder / f"{NAME}.html").as_uri(), []
    page = browser.new_page(offline=True, **device)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda sent: sent.url.startswith("data:") or sent.is_navigation_request() or faults.append(sent))
    page.goto(url)
    page.wait_for_selector("#stage[data-ready]")
    yield page
    page.close()
    assert not faults


def drawn(page):
    """Return the canvas, cut to the picture."""
    url = page.evaluate("document.getElementById('canvas').toDataURL()")
    image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
    return np.asarray(image.crop(image.getbbox()))[:, :, :3]


def test_names_stay_text_in_the_terminal(folder):
    assert f"{NAME}.html: net gain" in (folder / "said.txt").read_text()


def test_on_a_laptop(browser, folder):
    deringed = j2kdering.decode(folder / f"{NAME}.jp2")
    with opened(browser, folder, viewport={"width": 1000, "height": 700}) as page:
        assert page.inner_text("h1") == f"{NAME}.jp2"
        assert page.title().startswith(NAME)
        assert f"against {NAME}.png" in page.inner_text("header")

        page.select_option("#left", "original")
        page.locator("#canvas").press("1")
        assert np.array_equal(drawn(page), np.hstack([ORIGINAL[:, :120], deringed[:, 120:]]))
        slider = page.get_by_role("slider")
        slider.press("End")
        assert np.array_equal(drawn(page), ORIGINAL)
        slider.press("x")
        assert np.array_equal(drawn(page), deringed)
        slider.press("ArrowLeft")
        slider.drag_to(page.locator("#canvas"), target_position={"x": 94, "y": 200})
        expect(slider).to_have_attribute("aria-valuenow", "10")
        assert np.array_equal(drawn(page), ORIGINAL)

        page.click("#zoom-in")
        assert np.array_equal(drawn(page), ORIGINAL.repeat(2, axis=0).repeat(2, axis=1))
        slider.press("End")
        seen = {drawn(page).tobytes()}
        for overlay in ("partition", "filter", "error", "ringing"):
            page.check(f"input[value={overlay}]")
            expect(page.locator("[data-overlay]:visible")).to_have_attribute("data-overlay", overlay)
            seen.add(drawn(page).tobytes())
        assert len(seen) == 5

        # A drag in one pane moves all four alike.
        page.check("input[value=none]")
        page.check("input[value=four]")
        page.click("#zoom-in")
        page.mouse.move(300, 300)
        page.mouse.wheel(0, -100)
        expect(page.locator("#zoom")).to_have_text("300%")
        before = drawn(page)
        page.mouse.down()
        page.mouse.move(270, 300)
        page.mouse.up()
        after = drawn(page)
        for pane in (np.s_[:100, :200], np.s_[:100, -200:], np.s_[-100:, :200], np.s_[-100:, -200:]):
            assert np.array_equal(after[pane][:, :-30], before[pane][:, 30:])


def test_on_a_phone(browser, folder):
    phone = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True, "color_scheme": "dark"}
    with opened(browser, folder, **phone) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        for table in ("stages", "quality"):
            assert page.locator(f"#{table}").evaluate("box => box.scrollWidth <= box.clientWidth")
        page.tap("#fit")
        page.locator("#canvas").scroll_into_view_if_needed()
        y, touch = page.locator("#canvas").bounding_box()["y"] + 120, page.context.new_cdp_session(page)
        for kind, reach in (("touchStart", 40), ("touchMove", 60), ("touchMove", 120)):
            fingers = [{"x": 180 - reach, "y": y}, {"x": 180 + reach, "y": y}]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        expect(page.locator("#zoom")).to_have_text("300%")
