"""The encoder meets its target, keeps what it is given, and writes files that others read."""

import pickle
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from j2kdering import DeringError, DeringWarning
from j2kdering.jpeg2000 import BudgetTooSmall, CodingOptions, embed, encode_image, open_image
from j2kdering.jpeg2000.openjpeg import calls as openjpeg
from j2kdering.picture import ArrayRaster, PictureInfo

from .making import SRGB_PROFILE, by_pillow, decode, from_pillow, lossless, lossy, picture, psnr

RGB = picture(160, 120, 3)
KINDS = {
    "1 bit": picture(bits=1),
    "4 bits signed": picture(bits=4, signed=True),
    "9 bits": picture(bits=9),
    "16 bits signed": picture(bits=16, signed=True),
    "RGB 12": picture(channels=3, bits=12, dpi=(600, 299.5), icc=SRGB_PROFILE),
    "RGB 16": picture(channels=3, bits=16, dpi=(72, 2400)),
    "grey and alpha": picture(channels=2, alpha=True),
    "RGBA": picture(channels=4, alpha=True),
    "CMYK": picture(channels=4, colour="cmyk", icc=bytes(16) + b"CMYK" + bytes(200)),
    "CMYK and alpha": picture(channels=5, colour="cmyk", alpha=True),
    "3 bands": picture(channels=3, colour="bands"),
    "4 bands": picture(channels=4, bits=11),
    "7 bands": picture(channels=7, signed=True),
    "strip": picture(600, 7),
}


@pytest.mark.parametrize("tile", [None, (32, 48)])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_lossless_and_lossy(kind, tile):
    raster = KINDS[kind]
    exact = lossless(raster, tile=tile)
    assert open_image(exact).info == raster.info
    assert_array_equal(decode(exact), raster.samples)
    size = len(lossless(raster, tile=tile, levels=5)) * 9 // 10
    data = lossy(raster, size, tile=tile, levels=5)
    image = open_image(data)
    assert (image.info, image.reversible) == (raster.info, False)
    assert len(data) <= size
    assert psnr(raster, decode(data)) > min(6 * raster.info.bits + 3, 35)


@pytest.mark.parametrize("bits", range(1, 17))
def test_extreme_noise_is_lossless(bits):
    info = PictureInfo(40, 33, 3, bits, signed=bits % 2 == 0, colour="rgb")
    samples = np.random.default_rng(bits).choice([info.lowest, info.highest], (33, 40, 3)).astype(info.dtype)
    assert_array_equal(decode(lossless(ArrayRaster(info, samples))), samples)


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (2, 1), (3, 3)])
def test_tiny_pictures(size):
    raster = picture(*size, 3)
    for levels in (None, 0, 10):
        assert_array_equal(decode(lossless(raster, levels=levels)), raster.samples)
        assert psnr(raster, decode(encode_image(raster, CodingOptions(levels=levels), psnr=30).data)) >= 30


@pytest.mark.parametrize("tile", [33, 48, 100])
@pytest.mark.parametrize("edge", range(1, 9))
def test_narrow_edge_tiles(tile, edge):
    raster = picture(tile + edge, tile + 9 - edge)
    exact = lossless(raster, tile=tile)
    assert_array_equal(from_pillow(exact), raster.samples)
    data = encode_image(raster, CodingOptions(tile=tile), psnr=42).data
    assert not open_image(data).reversible
    assert np.abs(from_pillow(data).astype(int) - raster.samples).max() <= 12
    assert open_image(data).levels == 5


@pytest.mark.parametrize("options", [{}, {"tile": 64}, {"layers": 5, "progression": "RPCL", "container": "j2k"}])
def test_a_size_is_nearly_filled_and_never_exceeded(options):
    with pytest.raises(BudgetTooSmall, match="too small") as refusal:
        lossy(RGB, 50, **options)
    minimum = pickle.loads(pickle.dumps(refusal.value)).minimum
    with pytest.raises(BudgetTooSmall, match=f"take {minimum}"):
        lossy(RGB, minimum - 1, **options)
    for size in (minimum, minimum + 1, minimum + 9, minimum + 40, 1000, 3001, 9000):
        data = lossy(RGB, size, **options)
        assert size - 280 <= len(data) <= size
        assert_array_equal(decode(data), from_pillow(data))


def test_a_size_takes_one_pass_and_matches_plain_openjpeg(monkeypatch):
    areas = []
    monkeypatch.setattr(openjpeg, "encode", lambda *a, real=openjpeg.encode: areas.append(a[2].area.area) or real(*a))
    plain = by_pillow(RGB.samples, irreversible=True, mct=1, quality_layers=[20])
    data = lossy(RGB, len(plain))
    assert areas.count(RGB.info.box.area) == 1
    assert psnr(RGB, decode(data)) >= psnr(RGB, from_pillow(plain))
    assert b"\xff\x64" not in data[: data.index(b"\xff\x90")]


def test_blank_tiles_leave_their_bytes_to_busy_ones():
    page = ArrayRaster(RGB.info, np.where(np.arange(120)[:, None, None] < 32, RGB.samples, 255).astype(np.uint8))
    plain = by_pillow(page.samples, irreversible=True, mct=1, quality_layers=[15], tile_size=(32, 32))
    data = lossy(page, page.samples.size // 15, tile=32)
    assert len(data) > 0.95 * (page.samples.size // 15)
    assert psnr(page, decode(data)) > psnr(page, from_pillow(plain)) + 2
    same_quality = encode_image(page, CodingOptions(tile=32), psnr=psnr(page, decode(data)))
    assert len(same_quality.data) < 1.15 * len(data)


@pytest.mark.parametrize("raster", [RGB, picture(bits=1), picture(bits=16)], ids=["photo", "1 bit", "16 bits"])
@pytest.mark.parametrize("tile", [None, 32])
def test_a_size_that_holds_the_lossless_file_gives_it(raster, tile):
    exact, options = lossless(raster, tile=tile), CodingOptions(tile=tile)
    for size in (len(exact), 10**30):
        file = encode_image(raster, options, size=size)
        assert (file.data, file.lossless) == (exact, True)
    assert not encode_image(raster, options, size=len(exact) - 1).lossless


@pytest.mark.parametrize(("bits", "target"), [(8, 30), (8, 45), (12, 38), (6, 33)])
@pytest.mark.parametrize("options", [CodingOptions(), CodingOptions(tile=64, layers=3)])
def test_psnr_lands_just_above(bits, target, options):
    raster = picture(160, 120, 3, bits)
    assert target <= psnr(raster, decode(encode_image(raster, options, psnr=target).data)) < target + 0.3


def test_a_psnr_out_of_reach_gives_lossless():
    assert encode_image(picture(), CodingOptions(), psnr=90).data == lossless(picture())


def test_alpha_stays_out_of_the_colour_transform():
    rgba = picture(channels=4, alpha=True)
    rgba.samples[:, :, 3] = 128
    data = lossy(rgba, 900)
    assert open_image(data).describe()["colour_transform"]
    assert (decode(data)[:, :, 3] == 128).all()


def test_tiles_are_read_in_row_order_with_progress():
    boxes, calls = [], []

    class Watched:
        info = RGB.info

        def read(self, box):
            boxes.append(box)
            return RGB.read(box)

    data = encode_image(
        Watched(), CodingOptions(tile=64), lossless=True, threads=2, progress=lambda *a: calls.append(a)
    )
    assert boxes == 2 * list(RGB.info.box.cells(64, 64))  # A glance, and then the coding.
    assert calls == [("encoding", done, 6) for done in range(7)]
    assert data.data == lossless(RGB, tile=64)


@pytest.mark.parametrize(("side", "tile"), [(4096, 4096), (4097, 1024), (2**18, 2048)])
def test_large_pictures_are_tiled_unasked(side, tile):
    assert CodingOptions().grid_for(PictureInfo(side, side, 1, 8)).first_tile[2:] == (tile, tile)


WITH_TABLE = SRGB_PROFILE.replace(b"chrm", b"A2B0", 1)


@pytest.mark.parametrize(
    ("raster", "note", "kept", "boxes"),
    [
        (picture(icc=SRGB_PROFILE), "for other channels", None, 1),
        (picture(channels=3, icc=SRGB_PROFILE.replace(b"mntr", b"spac")), "device class", SRGB_PROFILE, 1),
        (picture(channels=3, icc=WITH_TABLE), "JP2 does not allow.*`srgb`", WITH_TABLE, 2),
    ],
    ids=["other channels", "other class", "table"],
)
def test_an_unfit_profile_gets_a_warning(raster, note, kept, boxes):
    with pytest.warns(DeringWarning, match=note):
        data = lossless(raster)
    assert (open_image(data).info.icc, data.count(b"colr")) == (kept, boxes)
    assert_array_equal(from_pillow(data), raster.samples)


@pytest.mark.parametrize(
    ("kind", "lost"), [("RGB 12", "ICC profile or the resolution"), ("CMYK", "CMYK"), ("grey and alpha", "opacity")]
)
def test_a_raw_codestream_says_what_it_loses(kind, lost):
    with pytest.warns(DeringWarning, match=lost):
        assert_array_equal(decode(lossless(KINDS[kind], container="j2k")), KINDS[kind].samples)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"container": "png"}, "container"),
        ({"progression": "LR"}, "one of LRCP"),
        ({"layers": 1.5}, "layers"),
        ({"levels": 11}, "levels"),
        ({"tile": 0}, "side"),
        ({"tile": (1, 2, 3)}, "width, height"),
        ({"tile": 16, "levels": 5}, "at least 32"),
        ({"tile": 1}, "90,000 tiles"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(DeringError, match=cause):
        lossless(picture(300, 300), **options)


@pytest.mark.parametrize("targets", [{}, {"size": 900, "lossless": True}, {"psnr": float("nan")}, {"size": -1}])
def test_bad_targets(targets):
    with pytest.raises(DeringError, match=r"exactly one|positive|too small"):
        encode_image(RGB, CodingOptions(), **targets)


def test_samples_beyond_the_stated_depth_are_refused():
    with pytest.raises(DeringError, match="255 is outside the 7-bit range"):
        lossless(ArrayRaster(replace(RGB.info, bits=7), RGB.samples))


@pytest.mark.parametrize("kind", ["grey and alpha", "RGBA", "CMYK", "3 bands", "strip"])
def test_pillow_reads_what_we_write(kind):
    assert_array_equal(from_pillow(lossless(KINDS[kind])), KINDS[kind].samples)


@pytest.mark.parametrize("container", ["jp2", "j2k"])
@pytest.mark.parametrize(
    "command",
    [["opj_decompress", "-i", "IN", "-o", "out.ppm"], ["ffmpeg", "-i", "IN", "out.ppm"]],
    ids=["opj_decompress", "ffmpeg"],
)
@pytest.mark.parametrize("markers", [b"\xff\xd9\xff\x90", b"\xff\xd9\xff\x4f"], ids=["tile", "codestream"])
def test_other_decoders_read_what_we_write(command, container, markers, tmp_path):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    data = embed(lossy(picture(103, 101, 3), 6000, container=container, tile=100, layers=2), markers * 9)
    (tmp_path / f"in.{container}").write_bytes(data)
    subprocess.run([word.replace("IN", f"in.{container}") for word in command], cwd=tmp_path, check=True)
    assert np.abs(from_pillow((tmp_path / "out.ppm").read_bytes()).astype(int) - decode(data)).max() <= 1
