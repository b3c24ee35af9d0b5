import io
import struct
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from PIL import Image

from j2kdering import DeringError, DeringWarning
from j2kdering.files import blocks, open_source
from j2kdering.picture import Box

from ..made import assert_reads, noise, packed, retagged, samples_of, saved, tiff

RGB = noise((37, 50, 3))


@pytest.mark.parametrize("dtype", ["u1", "i1", "<u2", ">u2", ">i2"])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"rowsperstrip": 5, "bigtiff": True},
        {"tile": (16, 16)},
        {"tile": (32, 16), "compression": "zlib", "predictor": True},
        {"rowsperstrip": 8, "compression": "lzma"},
    ],
    ids=str,
)
@pytest.mark.parametrize("planar", [False, True])
def test_every_layout_gives_the_same_samples(dtype, layout, planar):
    samples = noise((37, 50, 3), np.dtype(dtype).newbyteorder("=")).astype(dtype)
    stored = np.moveaxis(samples, 2, 0) if planar else samples
    file = tiff(stored, photometric="rgb", planarconfig="separate" if planar else "contig", **layout)
    assert_reads(file, samples)
    box = Box(15, 7, 35, 26)
    np.testing.assert_array_equal(open_source(file).read(box), samples[box.slices])


@pytest.mark.parametrize("compression", ["raw", "group3", "group4", "tiff_ccitt", "tiff_lzw", "packbits"])
def test_bilevel_scans(compression, monkeypatch):
    ink = RGB[:, :, 0] > 128
    file = saved(ink, "TIFF", compression=compression, strip_size=70)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1)
    assert_reads(file, ink * 255)
    assert_reads(retagged(file, PhotometricInterpretation=0), ~ink * 255)
    assert_reads(file, ink, bits=1)


def test_low_bit_first_fax():
    ink = RGB[:, :, 0] > 128
    assert_reads(saved(ink, "TIFF", compression="group4", tiffinfo={266: 2}), ink * 255)


def test_deep_lzw_with_a_predictor():
    samples = noise((37, 50), np.uint16)
    assert_reads(saved(samples, "TIFF", compression="tiff_lzw", tiffinfo={317: 2}, strip_size=800), samples)


@pytest.mark.parametrize("mode", ["L", "RGB", "YCbCr", "CMYK"])
def test_jpeg_strips_match_libtiff(mode):
    file = saved(Image.fromarray(RGB).convert(mode), "TIFF", compression="jpeg", strip_size=1600)
    expected = Image.open(io.BytesIO(file))
    assert_reads(file, np.asarray(expected.convert("RGB") if mode == "YCbCr" else expected))


@pytest.mark.parametrize("compression", ["tiff_lzw", "group4", "tiff_adobe_deflate"])
def test_damaged_strips_are_refused_without_noise(compression, capfd):
    file = bytearray(saved(RGB[:, :, 0] > 128, "TIFF", compression=compression))
    file[30:60] = b"\x02\xff\x00" * 10
    with pytest.raises(DeringError, match="damaged"):
        samples_of(bytes(file))
    assert capfd.readouterr().err == "" or sys.platform == "win32"  # There Pillow hides libtiff's error handler.


@pytest.mark.parametrize("signed", [False, True])
def test_packed_twelve_bit_samples(signed):
    samples = noise((3, 1030), np.uint16, 12).astype(int) - 2048 * signed
    rows = np.array([list(packed(row, 12)) for row in samples], np.uint8)
    assert_reads(retagged(tiff(rows.view("i1" if signed else "u1")), ImageWidth=1030, BitsPerSample=12), samples)


def test_wide_integers_are_narrowed_if_they_fit():
    samples = np.array([[-5, 3000]], np.int32)
    assert_reads(tiff(samples), samples)
    with pytest.raises(DeringError, match="the most is 16"):
        open_source(tiff(samples * 100))


def test_white_is_zero_leaves_alpha_alone():
    samples = noise((4, 5, 2), np.uint16)
    file = tiff(samples, photometric="miniswhite", extrasamples=["unassalpha"])
    assert_reads(file, np.dstack([65535 - samples[:, :, 0], samples[:, :, 1]]))


@pytest.mark.parametrize("factor", [256, 257, None])
def test_a_palette_is_as_deep_as_its_entries(factor):
    colours = noise((256, 3), np.uint8 if factor else np.uint16)
    file = tiff(RGB[:, :, 0], photometric="palette", colormap=colours.T.astype(np.uint16) * (factor or 1))
    assert_reads(file, colours[RGB[:, :, 0]])


@pytest.mark.parametrize(
    ("channels", "options", "colour", "alpha"),
    [
        (4, {"photometric": "separated"}, "cmyk", False),
        (4, {"photometric": "rgb", "extrasamples": ["unassalpha"]}, "rgb", True),
        (4, {"photometric": "rgb", "extrasamples": ["unspecified"]}, "rgb", False),
        (5, {"photometric": "rgb", "extrasamples": ["unspecified", "unassalpha"]}, "rgb", True),
        (2, {"photometric": "minisblack", "extrasamples": ["unspecified"]}, "bands", False),
        (3, {"photometric": "minisblack"}, "bands", False),
        (11, {"photometric": "minisblack"}, "bands", False),
    ],
)
def test_channels_keep_their_meaning(channels, options, colour, alpha):
    info = open_source(tiff(noise((6, 7, channels)), planarconfig="contig", **options)).info
    assert (info.channels, info.colour, info.alpha) == (channels, colour, alpha)


def test_a_fourth_sample_that_nothing_describes_is_not_alpha():
    file = saved(noise((6, 7, 4)), "TIFF").replace(struct.pack("<HHI", 338, 3, 1), struct.pack("<HHI", 65000, 3, 1))
    info = open_source(file).info
    assert (info.colour, info.extra_bands, info.alpha) == ("rgb", 1, False)


@pytest.mark.parametrize("compression", ["raw", "packbits"])
def test_a_predictor_that_libtiff_ignores_is_ignored(compression):
    file = saved(RGB, "TIFF", compression=compression, tiffinfo={296: 2})
    file = file.replace(struct.pack("<HHI", 296, 3, 1), struct.pack("<HHI", 317, 3, 1))
    with pytest.warns(DeringWarning, match="predictor"):
        assert_reads(file, RGB)


@pytest.mark.parametrize(("first", "second"), [({}, {}), ({}, {"subfiletype": 1}), ({"subifds": 1}, {})])
def test_a_pyramid_gives_its_base(first, second):
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        writer.write(RGB, tile=(16, 16), **first)
        writer.write(RGB[::2, ::2], tile=(16, 16), **second)
    assert_reads(stream.getvalue(), RGB)


def test_a_page_that_follows_itself_is_read_once():
    file = bytearray(tiff(RGB, byteorder="<"))
    link = 10 + 12 * int.from_bytes(file[8:10], "little")
    file[link : link + 4] = file[4:8]
    assert_reads(bytes(file), RGB)


def test_resolution_in_centimetres():
    assert open_source(tiff(RGB, resolution=(100, 50), resolutionunit="centimeter")).info.dpi == (254, 127)


def test_what_cannot_be_kept_is_said():
    with pytest.warns(DeringWarning, match="premultiplied"):
        open_source(tiff(noise((5, 5, 4), np.int8), photometric="rgb", extrasamples=["assocalpha"]))
    with pytest.warns(DeringWarning, match="alpha before its last channel"):
        open_source(tiff(noise((6, 7, 5)), photometric="rgb", extrasamples=["unassalpha", "unspecified"]))


def test_refusals(monkeypatch):
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    for file, cause in [
        (tiff(RGB.astype(np.float32), photometric="rgb"), "floating-point"),
        (tiff(RGB, photometric="cielab"), "CIELAB"),
        (tiff(noise((2, 16, 16)), volumetric=True, tile=(16, 16)), "2 slices"),
        (retagged(tiff(RGB), Compression=50002), "JPEGXL.*'codecs' extra"),
        (retagged(tiff(RGB), ImageWidth=2**31, ImageLength=2**31), "over the limit"),
    ]:
        with pytest.raises(DeringError, match=cause):
            open_source(file)


@pytest.mark.parametrize("layout", [{}, {"tile": (128, 128)}, {"rowsperstrip": 16, "compression": "zlib"}], ids=str)
def test_threads_read_a_large_file_in_bounded_memory(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_CACHE_BYTES", 1 << 19)
    monkeypatch.setattr(blocks, "_STRIP_CACHE_BYTES", 1 << 19)
    samples = np.tile(noise((100, 103)), (30, 20))
    tifffile.imwrite(tmp_path / "large.tif", samples, **layout)
    raster = open_source(tmp_path / "large.tif")

    def agrees(box):
        return np.array_equal(raster.read(box)[:, :, 0], samples[box.slices])

    tracemalloc.start()
    try:
        with ThreadPoolExecutor(2) as pool:
            assert all(pool.map(agrees, raster.info.box.cells(700, 150)))
        assert tracemalloc.get_traced_memory()[1] < samples.nbytes / 3
    finally:
        tracemalloc.stop()
