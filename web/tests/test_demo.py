"""The demo page, in Chromium."""

import pytest
from playwright.sync_api import expect

import j2kdering
from tests.scenes import photograph

from .conftest import page_at

NAME = "<img src=x onerror=alert(1)> &amp; #?.jp2"


@pytest.fixture
def page(browser, host, tmp_path, request):
    coded = j2kdering.encode(photograph(300, 400), bpp=0.3)
    coded.save(tmp_path / "a.jp2")
    coded.save(tmp_path / NAME)
    size = getattr(request, "param", {"width": 1280, "height": 720})
    with page_at(browser, f"{host.url}/demo/?url=/files/a.jp2", viewport=size) as page:
        expect(page.locator("#status")).to_have_text("De-ringed.", timeout=30_000)
        yield page


@pytest.mark.parametrize("page", [{"width": 1280, "height": 720}, {"width": 360, "height": 640}], indirect=True)
def test_flipping_by_button_and_key(page):
    picture = page.locator("#viewer")
    filtered = picture.screenshot()
    page.click("#plain")
    expect(page.locator("#plain")).to_have_attribute("aria-pressed", "true")
    page.wait_for_timeout(300)
    assert picture.screenshot() != filtered
    page.keyboard.press("f")
    expect(page.locator("#status")).to_have_text("De-ringed.")
    page.wait_for_timeout(300)
    assert picture.screenshot() == filtered
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.errors == []


def test_dropped_files_and_their_names_as_text(page, tmp_path):
    files = [[name, list((tmp_path / name).read_bytes())] for name in (f"{NAME}.dering", NAME)]
    script = """(files) => {
        const dataTransfer = new DataTransfer();
        for (const [name, bytes] of files) dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    page.evaluate(script, files)
    expect(page.locator("#name")).to_have_text(NAME)
    expect(page.locator("#status")).to_have_text("De-ringed.")
    assert (page.locator("img").count(), page.errors) == (0, [])


def test_a_picture_alone_and_a_file_that_is_none(page, tmp_path):
    page.set_input_files("#files", tmp_path / "a.jp2")
    expect(page.locator("#status")).to_contain_text("no sidecar")
    expect(page.locator("#filtered")).to_be_disabled()
    (tmp_path / "b.jp2").write_text("text")
    page.set_input_files("#files", tmp_path / "b.jp2")
    expect(page.locator("#warning")).to_contain_text("not a JPEG 2000 file")
    assert page.errors == []


def test_a_url(page, tmp_path):
    (tmp_path / "a.jp2.dering").write_bytes(b"junk")
    page.fill("#url", "/files/a.jp2?<b>")
    page.keyboard.press("Enter")
    expect(page.locator("#warning")).to_have_text("Left plain: the sidecar is damaged.")
    expect(page.locator("#name")).to_have_text("/files/a.jp2?<b>")


@pytest.mark.parametrize("has_levels", [True, False])
def test_the_button_says_whether_the_opening_view_is_filtered(page, tmp_path, has_levels):
    options = {"bpp": 0.2, "method": "wiener", "effort": 1, "reduced_levels": has_levels}
    j2kdering.encode(photograph(2400, 2400, 1), **options).save(tmp_path / "b.jp2")
    page.fill("#url", "/files/b.jp2")
    page.keyboard.press("Enter")
    expect(page.locator("#facts")).to_contain_text("2400")
    expect(page.locator("#status")).to_contain_text("De-ringed." if has_levels else "Zoom in", timeout=30_000)
    expect(page.locator("#filtered")).to_have_attribute("aria-pressed", str(has_levels).lower())
