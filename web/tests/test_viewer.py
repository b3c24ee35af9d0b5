"""The tile source in OpenSeadragon, in Chromium."""

import hashlib
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

import j2kdering
from tests.jpeg2000 import making
from tests.scenes import photograph

from .conftest import page_at

SIDE = 512
WIDTH, HEIGHT = 1100, 700


@contextmanager
def viewing(browser, host, path, options=None, **viewer_options):
    with page_at(browser, f"{host.url}/tests/viewer.html", viewport={"width": WIDTH, "height": HEIGHT}) as page:
        page.evaluate("(given) => driver.open(...given)", [path, options or {}, viewer_options])
        yield page


def settle_at(page, x, y):
    page.evaluate("([x, y]) => (driver.jump(x, y), driver.settled())", [x, y])


def assert_are_crops(tiles, reader):
    assert tiles
    for tile in tiles:
        level = reader.reduced(tile["reduce"])
        x, y = tile["x"] * SIDE, tile["y"] * SIDE
        crop = level.read((x, y, min(SIDE, level.width - x), min(SIDE, level.height - y)))
        assert tile["sha256"] == hashlib.sha256(Image.fromarray(crop).convert("RGBA").tobytes()).hexdigest(), tile


def test_panning_and_zooming_a_huge_picture(browser, host, huge):
    filtered, plain = j2kdering.Reader(huge), j2kdering.Reader(huge, plain=True)
    with viewing(browser, host, "/huge/huge.jp2") as page:
        page.evaluate("driver.settled()")
        overview = page.evaluate("driver.tiles()")
        assert all(filtered.reduced(tile["reduce"]).sidecar for tile in overview)
        assert_are_crops(overview, filtered)
        page.evaluate("driver.watchLoads()")
        page.mouse.move(500, 300)
        for _ in range(18):
            page.mouse.wheel(0, -120)
            page.wait_for_timeout(70)
        page.evaluate("driver.settled()")
        page.mouse.down()
        page.mouse.move(100, 80, steps=5)
        page.mouse.up()
        page.evaluate("driver.settled()")
        tiles = page.evaluate("driver.tiles()")
        assert {tile["reduce"] for tile in tiles} == {0}
        assert_are_crops(tiles, filtered)
        assert_are_crops(page.evaluate("driver.seen.loaded"), plain)

        settle_at(page, 16384 - WIDTH, 9000)
        at_first = page.screenshot()
        for is_on, reader in ((False, plain), (True, filtered)):
            page.evaluate("(isOn) => driver.flip(isOn)", is_on)
            assert_are_crops(page.evaluate("driver.tiles()"), reader)
            assert (page.screenshot() == at_first) == is_on

        seen = page.evaluate("driver.seen")
        assert (page.errors, seen["warnings"], seen["failures"], seen["instancesOnThePage"]) == ([], [], [], 0)
    assert host.bytes_sent("huge.jp2") < huge.stat().st_size / 2


def test_tiles_that_left_the_screen_are_dropped_and_come_back(browser, host, huge):
    passed = [(1024 + 2048 * step, 2048) for step in range(5)]
    with viewing(browser, host, "/huge/huge.jp2?slow", immediateRender=True) as page:
        page.evaluate("(corners) => driver.glance(corners)", [*passed, (8192, 12288)])
        page.evaluate("driver.settled()")
        jobs = [job for job in page.evaluate("driver.seen.jobs") if job["region"] and job["reduce"] == 0]
        # Each glance meets six tiles.
        assert len([job for job in jobs if job["region"]["y"] < 8192]) < len(passed)
        settle_at(page, *passed[1])
        assert_are_crops(page.evaluate("driver.tiles()"), j2kdering.Reader(huge))
        assert page.errors == []


@pytest.mark.parametrize(
    "viewer_options",
    [{}, {"imageLoaderLimit": 2}, {"showNavigator": True}, {"wrapHorizontal": True}, {"drawer": "auto"}],
    ids=str,
)
@pytest.mark.parametrize("coding", [{"method": "morph", "tile": 300}, {"method": "auto"}], ids=str)
def test_files_with_no_index(browser, host, tmp_path, coding, viewer_options):
    j2kdering.encode(photograph(750, 1200, 1), bpp=0.3, effort=1, **coding).save(tmp_path / "a.jp2")
    with viewing(browser, host, "/files/a.jp2", **viewer_options) as page:
        settle_at(page, 50, 20)
        assert_are_crops(page.evaluate("driver.tiles()"), j2kdering.Reader(tmp_path / "a.jp2"))
        assert page.errors == []


@pytest.mark.parametrize(
    ("sidecar", "warnings"),
    [(None, []), (b"\xd7R\1\x50", ["truncated"]), (b"other", ["another picture"]), (b"junk", ["damaged"])],
)
def test_a_bad_sidecar_gives_the_plain_picture_and_a_warning(browser, host, tmp_path, sidecar, warnings):
    samples = photograph(600, 900)
    (tmp_path / "a.jp2").write_bytes(making.by_pillow(samples, quality_layers=[60], irreversible=True))
    if sidecar == b"other":
        sidecar = j2kdering.encode(samples, bpp=0.3, method="wiener", effort=1).sidecar
    if sidecar:
        (tmp_path / "a.jp2.dering").write_bytes(sidecar)
    with viewing(browser, host, "/files/a.jp2", {} if sidecar else {"sidecar": "embedded"}) as page:
        assert_are_crops(page.evaluate("driver.tiles()"), j2kdering.Reader(tmp_path / "a.jp2", plain=True))
        assert (page.evaluate("driver.seen.warnings"), page.errors) == (warnings, [])


def shown(browser, host, path, options=None):
    with viewing(browser, host, f"/files/{path.name}", options) as page:
        return np.reshape(page.evaluate("driver.firstTile()"), (*j2kdering.Reader(path).shape[:2], 4))


def test_deep_samples_are_stretched_only_where_they_are_dark_or_signed(browser, host, tmp_path):
    ramp = np.tile(np.arange(256), (8, 1))
    cases = {
        "scan": ((20 + ramp * 3 // 4).astype(np.uint16) * 257, None, 20 + ramp * 3 // 4),
        "dark": ((100 + 4 * ramp).astype(np.uint16), None, ramp),
        "signed": ((8 * ramp - 1000).astype(np.int16), None, ramp),
        "stated": ((8 * ramp - 1000).astype(np.int16), {"window": [0, 255]}, np.clip(8 * ramp - 1000, 0, 255)),
    }
    for name, (samples, options, levels) in cases.items():
        j2kdering.encode(samples, lossless=True, bits=16).save(tmp_path / f"{name}.jp2")
        np.testing.assert_array_equal(shown(browser, host, tmp_path / f"{name}.jp2", options)[..., 1], levels, name)


def test_alpha_and_inks(browser, host, tmp_path):
    j2kdering.encode(Image.new("RGBA", (8, 8), (255, 0, 0, 100)), lossless=True).save(tmp_path / "alpha.jp2")
    j2kdering.encode(Image.new("CMYK", (8, 8), (255, 0, 51, 102)), lossless=True).save(tmp_path / "inks.jp2")
    assert shown(browser, host, tmp_path / "alpha.jp2")[0, 0].tolist() == [255, 0, 0, 100]
    assert shown(browser, host, tmp_path / "inks.jp2")[0, 0].tolist() == [0, 153, 122, 255]


def test_a_profile_is_applied(browser, host, tmp_path):
    swapped = making.SRGB_PROFILE.replace(b"rXYZ", b"_XYZ").replace(b"bXYZ", b"rXYZ").replace(b"_XYZ", b"bXYZ")
    samples = photograph(150, 200)
    codestream = j2kdering.encode(samples, lossless=True, container="j2k").image
    (tmp_path / "a.jp2").write_bytes(making.wrap(codestream, making.colr(swapped)))
    seen = shown(browser, host, tmp_path / "a.jp2", {"sidecar": "embedded"})
    assert np.abs(seen[..., :3] - samples[..., ::-1]).max() <= 2
