import contextlib
import io
import struct
import warnings
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageFile, ImageOps

from j2kdering import DeringError, Limits
from j2kdering.files import open_source, open_stored
from j2kdering.picture import Box

from .made import PROFILE, assert_reads, noise, png, samples_of, saved, tiff

RGB = noise((9, 13, 3))
FILES = {kind: saved(RGB, kind) for kind in ("PNG", "JPEG", "BMP", "WEBP", "GIF", "PPM")} | {"TIFF": tiff(RGB)}


def test_a_byte_array_is_not_copied():
    assert np.shares_memory(samples_of(RGB), RGB)


@pytest.mark.parametrize(
    ("channels", "colour", "alpha"),
    [(1, "grey", False), (2, "grey", True), (3, "rgb", False), (4, "rgb", True), (7, "bands", False)],
)
def test_an_arrays_channels_say_its_colour(channels, colour, alpha):
    info = open_source(noise((1, 1, channels))).info
    assert (info.colour, info.alpha) == (colour, alpha)


@pytest.mark.parametrize(
    ("dtype", "values", "bits", "signed"),
    [
        (">u2", [0, 258], 16, False),
        (">i2", [-300, 5], 16, True),
        ("i1", [-128, 127], 8, True),
        ("i8", [0, 255], 8, False),
        (">u4", [0, 65535], 16, False),
        ("i4", [-1, 128], 16, True),
        ("?", [0, 1], 1, False),
    ],
)
def test_any_integer_array_keeps_its_values(dtype, values, bits, signed):
    array = np.asfortranarray(np.array([values] * 3, dtype))[::-1]
    info = open_source(array).info
    assert (info.bits, info.signed) == (bits, signed)
    assert_reads(array, array)


def test_a_stated_depth_is_checked_against_the_values():
    assert open_source(np.array([[-2048, 2047]], np.int16), bits=12).info.bits == 12
    assert samples_of(np.array([[200]], np.uint16), bits=8).dtype == np.uint8
    with pytest.raises(DeringError, match="sample of 2048, which takes 13"):
        open_source(np.array([[2048]], np.int16), bits=12)
    with pytest.raises(DeringError, match="sample of 4096"):
        samples_of(tiff(np.array([[4096]], np.uint16)), bits=12)
    for bits in (0, 17, 8.0, True):
        with pytest.raises(DeringError, match="from 1 to 16"):
            open_source(RGB, bits=bits)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.zeros((2, 2)), "floating-point"),
        (Image.new("F", (2, 2)), "floating-point"),
        (b"Pf\n1 1\n-1.0\n\0\0\0\0", "floating-point"),
        (np.zeros((2, 2), complex), "not integers"),
        (np.zeros(5, np.uint8), "shape"),
        (np.zeros((0, 5), np.uint8), "shape"),
        (np.array([[-1, 40000]]), "17 bits"),
        (np.ma.masked_equal([[1, 2]], 1), "masked"),
        (Image.new("LAB", (2, 2)), "LAB"),
        (None, "not NoneType"),
        (b"", "empty"),
        (b"just some text", "is not a PNG"),
        ("no such file.png", "no such file or directory"),
        (".", "is a directory"),
        (b"P5 1 1 255 aP5 1 1 255 b", "multi-page"),
        (b"P5 1 1 9 a", "over its maxval"),
        (b"P5 0 1 255 a", "out of range"),
        (b"P2 2 1 255 7", "truncated"),
        (b"P2 2 1 255 7 -3", "not all numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(source, cause):
    with pytest.raises(DeringError, match=cause):
        samples_of(source)


@pytest.mark.parametrize("kind", ["PNG", "GIF", "WEBP", "TIFF", "PPM"])
def test_several_frames_take_a_page_number(kind):
    frames = [RGB, 255 - RGB, RGB[::-1]]
    if kind == "PPM":
        file = b"".join(saved(frame, kind) for frame in frames)
    else:
        file = saved(RGB, kind, save_all=True, lossless=True, append_images=[*map(Image.fromarray, frames[1:])])
    with pytest.raises(DeringError, match=r"multi-page or animated.*`page`"):
        open_source(file)
    for page, frame in enumerate(frames, 1):
        assert_reads(file, frame, page=page)
    with pytest.raises(DeringError, match=r"`page` is 4, but the source has only 3"):
        open_source(file, page=4)


def test_pages_of_plain_pnm_and_of_a_pillow_image():
    assert_reads(b"P2 1 1 255 7 # not P2\nP2 2 1 255 8 9", [[8, 9]], page=2)
    image = Image.open(io.BytesIO(saved(RGB, "TIFF", save_all=True, append_images=[Image.fromarray(255 - RGB)])))
    assert_reads(image, 255 - RGB, page=2)
    assert image.tell() == 0


@pytest.mark.parametrize("source", [RGB, *FILES.values()], ids=["array", *FILES])
def test_a_single_picture_is_page_one(source):
    assert_reads(source, samples_of(source), page=1)
    for page in (0, 2, 1.0):
        with pytest.raises(DeringError, match="`page`"):
            open_source(source, page=page)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP"])
def test_a_pillow_image_of_a_cut_file_is_refused(kind, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    with pytest.raises(DeringError, match="truncated"):
        open_source(Image.open(io.BytesIO(FILES[kind][:-40])))


@pytest.mark.parametrize("kind", FILES)
def test_reading_touches_no_warning_filter(kind, monkeypatch):
    with monkeypatch.context() as patch:
        for name in ("catch_warnings", "filterwarnings", "simplefilter"):
            patch.delattr(warnings, name)
        assert samples_of(FILES[kind]).shape == samples_of(Image.fromarray(RGB)).shape


@pytest.mark.parametrize("kind", FILES)
def test_the_format_comes_from_the_content(kind, tmp_path):
    path = tmp_path / "misnamed.jp2"
    path.write_bytes(FILES[kind])
    with Image.open(path) as image:
        assert_reads(path, np.asarray(image.convert("RGB")))


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("lenient", [False, True])
def test_a_cut_file_is_refused_whatever_pillow_is_told(kind, lenient, capfd, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", lenient)
    for length in (20, len(FILES[kind]) // 2, len(FILES[kind]) - 24):
        with pytest.raises(DeringError, match="truncated"):
            samples_of(FILES[kind][:length])
    assert capfd.readouterr().err == ""


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
@pytest.mark.parametrize("kind", FILES)
@given(place=st.integers(0, 250), value=st.integers(0, 255))
def test_a_damaged_file_is_read_or_refused(kind, place, value):
    file = bytearray(FILES[kind])
    file[place % len(file)] = value
    with contextlib.suppress(DeringError):
        assert samples_of(bytes(file), limits=Limits(pixels=10**6)).size


@pytest.mark.parametrize("kind", FILES)
def test_our_limits_apply_and_pillows_does_not(kind, monkeypatch):
    with pytest.raises(DeringError, match="over the limit of 100"):
        open_source(FILES[kind], limits=Limits(pixels=100))
    if kind != "WEBP":
        monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1)
        assert samples_of(FILES[kind]).shape == RGB.shape


def test_a_header_that_claims_too_much_is_refused_before_allocating():
    for file in (png(RGB, 8, 2, size=(2**31 - 1, 2**31 - 1)), b"P5 2147483648 2147483648 255 "):
        with pytest.raises(DeringError, match="over the limit"):
            open_source(file)
    with pytest.raises(DeringError, match="truncated"):
        open_source(png(RGB, 8, 2, size=(200_000, 200_000)))


@pytest.mark.parametrize(("channels", "colour_type"), [(1, 0), (2, 4), (3, 2), (4, 6)])
def test_deep_png_is_exact(channels, colour_type):
    samples = noise((5, 7, channels), np.uint16)
    assert_reads(png(samples, 16, colour_type), samples)


@pytest.mark.parametrize("depth", [1, 2, 4])
def test_shallow_png_spans_a_byte_unless_its_depth_is_stated(depth):
    levels = noise((5, 7), bits=depth)
    assert_reads(png(levels, depth, 0), levels * (255 // (2**depth - 1)))
    assert_reads(png(levels, depth, 0), levels, bits=depth)


@pytest.mark.parametrize(("depth", "channels"), [(1, 1), (2, 1), (4, 1), (8, 1), (16, 1), (8, 3), (16, 3)])
def test_a_transparent_colour_becomes_alpha(depth, channels):
    samples = np.array([[[1] * channels, [0] * channels]])
    file = png(samples, depth, 0 if channels == 1 else 2, tRNS=struct.pack(">H", 1) * channels)
    assert samples_of(file)[0, :, -1].tolist() == [0, 65535 if depth == 16 else 255]


def test_a_palette_with_repeated_entries_and_transparency():
    colours = np.array([[9, 8, 7, 0], [1, 2, 3, 128], [9, 8, 7, 255], [1, 2, 3, 255]], np.uint8)
    indices = noise((5, 7), bits=2)
    assert_reads(png(indices, 2, 3, PLTE=colours[:, :3].tobytes()), colours[indices, :3])
    assert_reads(png(indices, 2, 3, PLTE=colours[:, :3].tobytes(), tRNS=b"\0\x80"), colours[indices])


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_orientation_is_applied(kind, orientation):
    image = Image.fromarray(RGB)
    image.getexif()[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(image))
    raster = open_source(saved(RGB, kind, exif=image.getexif(), dpi=(300, 600)))
    box = Box(1, 2, 5, 3)
    np.testing.assert_array_equal(raster.read(box), expected[box.slices])
    assert raster.info.dpi == ((600, 300) if orientation > 4 else (300, 600))
    assert_reads(image, expected)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP", "JPEG"])
def test_the_stored_samples_and_their_orientation_can_be_had(kind):
    exif = Image.Exif()
    exif[274] = 6
    plain, turned = saved(RGB, kind, lossless=True), saved(RGB, kind, lossless=True, exif=exif)
    assert_reads(turned, samples_of(plain), orient=False)
    assert_reads(turned, np.rot90(samples_of(plain), -1))
    assert (open_stored(turned).orientation, open_stored(turned).is_upright) == (6, False)
    assert open_stored(plain).is_upright


def test_orientation_in_xmp_or_in_a_raw_profile():
    exif = Image.Exif()
    exif[274] = 3
    xmp = b'<rdf:Description tiff:Orientation="3"/>'
    raw_profile = b"\nexif\n 32\n" + exif.tobytes().hex().encode()
    for file in (
        saved(RGB, "JPEG", xmp=xmp),
        png(RGB, 8, 2, iTXt=b"XML:com.adobe.xmp\0\0\0\0\0" + xmp),
        png(RGB, 8, 2, zTXt=b"Raw profile type exif\0\0" + zlib.compress(raw_profile)),
    ):
        assert open_stored(file).orientation == 3


def test_a_jpegs_resolution_may_be_in_exif_alone():
    exif = Image.Exif()
    exif.update({282: 100.0, 283: 50.0, 296: 3})
    assert open_source(saved(RGB, "JPEG", exif=exif)).info.dpi == (254, 127)


@pytest.mark.parametrize(
    ("tuple_type", "colour", "alpha"), [(b"RGB_ALPHA", "rgb", True), (b"X_ALPHA", "rgb", True), (b"X", "bands", False)]
)
def test_a_pam_has_alpha_only_if_it_says_so(tuple_type, colour, alpha):
    info = open_source(b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 4\nMAXVAL 255\nTUPLTYPE %s\nENDHDR\nabcd" % tuple_type).info
    assert (info.colour, info.alpha) == (colour, alpha)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
def test_profile_and_resolution_are_read_and_never_invented(kind):
    info = open_source(saved(RGB, kind, icc_profile=PROFILE, dpi=(600, 600))).info
    assert (info.icc, info.dpi) == (PROFILE, (600, 600))
    exif = Image.Exif()
    exif[274] = 1
    info = open_source(saved(RGB, kind, exif=exif)).info
    assert (info.icc, info.dpi) == (None, None)


def test_cmyk_is_not_taken_for_alpha():
    info = open_source(saved(Image.new("CMYK", (8, 8)), "JPEG")).info
    assert (info.colour, info.alpha) == ("cmyk", False)


@pytest.mark.parametrize(
    ("file", "expected", "bits"),
    [
        (b"P1\n# remark\n3 1\n01 0", [[255, 0, 255]], 8),
        (b"P4 3 2\n\x40\xa0", [[255, 0, 255], [0, 255, 0]], 8),
        (b"P2 2 1 1000\n7 # remark\n1000\n", [[7, 1000]], 10),
        (b"P3 1 1 15 1 2 15", [[[1, 2, 15]]], 4),
        (b"P5 2 1 100\n\n ", [[10, 32]], 7),
        (b"P6 1 1 4095\n\0\1\1\0\x0f\xff", [[[1, 256, 4095]]], 12),
        (b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\nab", [[[97, 98]]], 8),
    ],
)
def test_pnm_samples_are_unscaled(file, expected, bits):
    assert_reads(file, np.array(expected))
    assert open_source(file).info.bits == bits


def test_a_file_that_changes_between_reads_is_refused(tmp_path):
    path = tmp_path / "a.ppm"
    path.write_bytes(FILES["PPM"])
    raster = open_source(path)
    path.write_bytes(FILES["PPM"] + b"\n")
    with pytest.raises(DeringError, match="changed while"):
        raster.read(raster.info.box)
