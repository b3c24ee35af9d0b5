"""Mirador and the index page in headless Chromium. Mirador comes from npm, which caches it."""

import base64
import hashlib
import io
import json
import os
import shutil
import subprocess
import tarfile

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import j2kdering

from .serving import HEIGHT, WIDTH, command, fetch, small, tiled

MIRADOR = "mirador@4.0.0"
MIRADOR_SHA512 = "uWsE9e2oqSc/lUu+vVwDGhTsycuhGsfZ2KfX6CLfXiT3wgGy6qT9+q5M3V9Zz72hkdIgsJugKesaowmRtYmvrA=="
NAME = "<img src=x onerror=alert(1)> & 'more'.jp2"
MIDDLE_IS = """grey => {
    const canvas = document.querySelector(".openseadragon-canvas canvas");
    return canvas?.getContext("2d").getImageData(canvas.width / 2, canvas.height / 2, 1, 1).data[0] === grey;
}"""
RIGHTS = "<b>Smith</b> &amp; Sons <img src=x>"


@pytest.fixture(scope="module")
def mirador(tmp_path_factory):
    give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    if not (npm := shutil.which("npm")):
        give_up("needs npm")
    folder = tmp_path_factory.mktemp("mirador")
    flags = ["--prefer-offline", "--ignore-scripts", "--fetch-retries=0", "--fetch-timeout=30000"]
    if subprocess.run([npm, "pack", MIRADOR, *flags], cwd=folder, capture_output=True).returncode:
        give_up(f"npm cannot fetch {MIRADOR}")
    (package,) = folder.glob("*.tgz")
    assert hashlib.sha512(package.read_bytes()).digest() == base64.b64decode(MIRADOR_SHA512)
    with tarfile.open(package) as archive:
        (folder / "mirador.js").write_bytes(archive.extractfile("package/dist/mirador.min.js").read())
    return folder / "mirador.js"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (exif := Image.Exif())[33432] = RIGHTS
    (folder / "maps").mkdir()
    tiled().save(folder / "maps/tiled.jp2")
    small().save(folder / "maps" / NAME)
    (folder / "book").mkdir()
    for number in (10, 2, 1):
        page = Image.fromarray(np.full((96, 64), 20 * number, np.uint8))
        page.info["exif"] = exif.tobytes()
        j2kdering.encode(page, lossless=True).save(folder / f"book/p{number}.jp2")
    with command(folder) as server:
        yield server.url


def viewer_page(mirador, manifest):
    settings = {"id": "viewer", "windows": [{"manifestId": manifest}]}
    settings["osdConfig"] = {"crossOriginPolicy": "Anonymous"}  # Or the canvas could not be read.
    page_file = mirador.with_name("viewer.html")
    page_file.write_text(
        '<!doctype html><meta charset="utf-8"><div id="viewer"></div><script src="mirador.js"></script>'
        f"<script>Mirador.viewer({json.dumps(settings)})</script>"
    )
    return page_file.as_uri()


def test_mirador_pages_through_a_folder_and_shows_its_rights_as_text(browser, mirador, url):
    page = browser.new_page(viewport={"width": 900, "height": 600})
    page.goto(viewer_page(mirador, f"{url}iiif/3/book/manifest.json"))
    for place, number in enumerate((1, 2, 10), 1):
        if place > 1:
            page.get_by_role("button", name="Next item").click()
        expect(page.get_by_text(f"{place} of 3 • p{number}")).to_be_visible(timeout=30_000)
        page.wait_for_function(MIDDLE_IS, arg=20 * number)
    page.get_by_role("button", name="Toggle sidebar").click()
    page.get_by_role("tab", name="Rights").click()
    expect(page.get_by_text(RIGHTS)).to_be_visible()
    page.close()


def test_mirador_draws_a_tiled_picture(browser, mirador, url):
    address = f"{url}iiif/3/maps%2Ftiled.jp2"
    page, answers = browser.new_page(viewport={"width": 1200, "height": 700}), {}
    page.on("response", lambda answer: answers.update({answer.url: answer.status}))
    with page.expect_response(lambda answer: "/1024,512,77,91/" in answer.url, timeout=60_000):
        page.goto(viewer_page(mirador, f"{address}/manifest.json"))

    expected, canvas = (
        j2kdering.decode(tiled().image, tiled().sidecar),
        page.locator(".openseadragon-canvas canvas").first,
    )
    for _ in range(50):  # Tiles fade in.
        if (psnr := drawn_psnr(canvas, expected)) > 20:
            break
        page.wait_for_timeout(200)
    page.close()
    assert psnr > 20
    assert set(answers.values()) == {200}
    tile = fetch(f"{address}/512,0,512,512/512,512/0/default.png")
    assert np.array_equal(tile.pixels, expected[:512, 512:1024])


def drawn_psnr(canvas, expected):
    """Compare coarsely what the canvas shows, wherever and at whatever scale the viewer has put it."""
    drawn = Image.open(io.BytesIO(base64.b64decode(canvas.evaluate("canvas => canvas.toDataURL()").partition(",")[2])))
    size = (WIDTH // 8, HEIGHT // 8)
    pictures = (Image.fromarray(expected), drawn.crop(drawn.getbbox()).convert("RGB"))
    return j2kdering.quality.psnr(*(np.asarray(picture.resize(size)) for picture in pictures))


def test_the_index_fits_a_phone_and_shows_names_as_text(browser, url):
    page, faults = browser.new_page(viewport={"width": 360, "height": 640}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.goto(url)
    page.get_by_role("link", name="maps/").click()
    expect(page.locator(".picture span")).to_have_text([NAME, "tiled.jp2"])
    for thumbnail in page.locator("img").all():
        expect(thumbnail).to_have_js_property("naturalWidth", 320, timeout=30_000)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.close()
    assert not faults
