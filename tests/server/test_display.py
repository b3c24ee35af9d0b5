"""Pictures that are not 8-bit sRGB, as a browser gets them."""

import struct

import numpy as np
import pytest
from PIL import Image

from j2kdering.metadata import Metadata
from j2kdering.picture import ArrayRaster, PictureInfo
from j2kdering.server import create_app, tones
from j2kdering.server.display import Display

from ..jpeg2000.making import SRGB_PROFILE, box, by_pillow, colr, lossless, palette, wrap
from ..scenes import photograph
from .serving import get

RAMP = np.tile(np.arange(256), (32, 1))


@pytest.fixture
def shown(tmp_path):
    def show(samples, bits=8, *, file="default.png", region="full", window=None, **facts):
        samples = np.atleast_3d(samples)
        info = PictureInfo(samples.shape[1], len(samples), samples.shape[2], bits, **facts)
        (tmp_path / "a.jp2").write_bytes(lossless(ArrayRaster(info, samples.astype(info.dtype))))
        return get(create_app(tmp_path, window=window), f"a.jp2/{region}/max/0/{file}")

    return show


def linear_grey_profile():
    tags = {b"wtpt": b"XYZ " + struct.pack(">4x3i", 63190, 65536, 54061), b"kTRC": b"curv" + bytes(8)}
    table, data = struct.pack(">I", len(tags)), b""
    for name, body in tags.items():
        table += struct.pack(">4sII", name, 132 + 12 * len(tags) + len(data), len(body))
        data += body
    header = struct.pack(">I4xB3x12s12x4s88x", 128 + len(table) + len(data), 2, b"mntrGRAYXYZ ", b"acsp")
    return header + table + data


def red_and_blue_swapped_profile():
    return SRGB_PROFILE.replace(b"rXYZ", b"----").replace(b"bXYZ", b"rXYZ").replace(b"----", b"bXYZ")


def test_a_deep_scan_keeps_its_tones(shown):
    paper = RAMP // 4 + 180
    assert np.array_equal(shown(paper * 257, 16).pixels, paper)


def test_few_bits_and_a_sign_fill_the_range(shown):
    assert np.array_equal(shown(RAMP // 16, 4).pixels, RAMP // 16 * 17)
    assert np.array_equal(shown(RAMP - 128, signed=True).pixels, RAMP)


@pytest.mark.parametrize(("samples", "signed"), [(RAMP * 4 + 100, False), (RAMP * 8 - 1000, True)])
def test_measurements_are_stretched_alike_in_every_tile(shown, samples, signed):
    assert np.array_equal(shown(samples, 12, signed=signed).pixels, RAMP)
    assert np.array_equal(shown(samples, 12, signed=signed, region="64,0,32,32").pixels, RAMP[:, 64:96])


def test_a_large_pictures_window_allows_for_strokes_that_its_overview_smooths_away(shown, monkeypatch):
    monkeypatch.setattr(tones, "MAX_OVERVIEW_SAMPLES", 256)
    strokes = np.where(RAMP % 16 == 5, 100, 1000 + RAMP)
    assert len(np.unique(shown(strokes, 16).pixels)) < 80  # Had the strokes been missed, the ramp would fill the range.


def test_nodata_and_transparent_pixels_do_not_widen_the_window(shown):
    samples = np.vstack([RAMP, np.full_like(RAMP, -9999)])
    assert np.array_equal(shown(samples, 16, signed=True, metadata=Metadata(nodata=(-9999.0,))).pixels[:32], RAMP)
    masked = np.dstack([samples, np.where(samples < 0, -32768, 32767)])
    assert np.array_equal(shown(masked, 16, signed=True, alpha=True).pixels[:32, :, 0], RAMP)


def test_a_stated_window_is_for_deep_pictures(shown):
    assert np.array_equal(shown(RAMP * 2 - 100, 12, signed=True, window=(0, 255)).pixels, (RAMP * 2 - 100).clip(0, 255))
    assert np.array_equal(shown(RAMP, window=(0, 100)).pixels, RAMP)


def test_opacity_is_kept_or_laid_on_white(shown):
    samples = np.dstack([np.zeros((32, 256, 3), int), RAMP])
    assert np.array_equal(shown(samples, colour="rgb", alpha=True).pixels, samples)
    assert np.array_equal(shown(samples, colour="rgb", alpha=True, file="default.webp").pixels[:, :, 3], RAMP)
    assert shown(samples, colour="rgb", alpha=True, file="gray.png").image.mode == "LA"
    assert np.abs(shown(samples[:, :, 2:], alpha=True, file="default.jpg").pixels - (255 - RAMP)).max() <= 2


def test_cmyk_bands_and_extra_bands(shown):
    rgb = photograph(32, 48)
    assert np.array_equal(shown(np.asarray(Image.fromarray(rgb).convert("CMYK")), colour="cmyk").pixels, rgb)
    assert np.array_equal(shown(np.dstack([rgb, rgb]), colour="rgb").pixels, rgb)
    assert np.array_equal(shown(np.dstack([RAMP, RAMP * 0] * 3) // 2 * 2, colour="bands").pixels, RAMP // 2)


def test_a_palette_picture_is_scaled_by_its_colours_and_not_its_indices(tmp_path):
    red_green_red = np.array([(200, 0, 0), (0, 200, 0), (200, 0, 0)])
    indices = by_pillow((RAMP % 2 * 2).astype(np.uint8), no_jp2=True)
    (tmp_path / "a.jp2").write_bytes(wrap(indices, colr(16), palette(red_green_red)))
    assert (get(create_app(tmp_path), "a.jp2/full/64,/0/default.png").pixels == (200, 0, 0)).all()


def test_a_bilevel_pictures_thin_strokes_turn_grey_when_scaled(shown, tmp_path):
    assert np.array_equal(shown(RAMP % 4 > 0, 1).pixels, 255 * (RAMP % 4 > 0))
    assert abs(get(create_app(tmp_path), "a.jp2/full/32,/0/default.png").pixels.mean() - 0.75 * 255) < 2


def test_cinema_white_and_black():
    info = PictureInfo(2, 1, 3, 12, colour="xyz")
    d65_at_48_nits_and_black = np.array([[[3883, 3960, 4092], [0, 0, 0]]], np.uint16)
    image = Display(info, (0, 4095), None).image(d65_at_48_nits_and_black, to_srgb=True)
    assert np.asarray(image).tolist() == [[[255, 255, 255], [0, 0, 0]]]


def test_png_carries_the_profile_and_jpeg_is_converted(shown):
    profile, red = red_and_blue_swapped_profile(), np.full((16, 16, 3), (200, 30, 30))
    png = shown(red, colour="rgb", icc=profile)
    assert png.image.info["icc_profile"] == profile
    assert np.array_equal(png.pixels, red)
    for file in ("default.jpg", "default.webp"):
        converted = shown(red, colour="rgb", icc=profile, file=file)
        assert not converted.image.info.get("icc_profile")
        assert np.abs(converted.pixels - red[:, :, ::-1]).max() <= 3


def test_a_grey_profile_is_applied(shown):
    assert shown(RAMP, icc=linear_grey_profile(), file="gray.png").pixels[0, [0, 128, 255]].tolist() == [0, 188, 255]


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
@pytest.mark.parametrize("profile", [SRGB_PROFILE, linear_grey_profile()[:140]], ids=["for RGB", "cut"])
def test_an_unfit_profile_is_ignored_with_a_log_line(tmp_path, caplog, profile):
    (tmp_path / "a.jp2").write_bytes(
        wrap(by_pillow(RAMP.astype(np.uint8), no_jp2=True), colr(17), box(b"colr", b"\2\0\0" + profile))
    )
    answer = get(create_app(tmp_path), "a.jp2/full/max/0/default.png")
    assert np.array_equal(answer.pixels, RAMP)
    assert "icc_profile" not in answer.image.info
    assert "a.jp2: its ICC profile is ignored" in caplog.text
