"""A JPEG or PNG that holds all its samples opens; one that is cut opens only on request."""

import re
import struct
import zlib

import numpy as np
import pytest
from PIL import ImageFile, PngImagePlugin

from j2kdering import DeringError, DeringWarning
from j2kdering.files import open_source

from .made import assert_reads, noise, png, png_of, samples_of, saved

pytestmark = pytest.mark.filterwarnings("error")

RGB = noise((32, 40, 3))
EOI = b"\xff\xd9"
JPEGS = {
    "baseline": saved(RGB, "JPEG"),
    "progressive": saved(RGB, "JPEG", progressive=True),
    "restarts": saved(RGB, "JPEG", restart_marker_blocks=1),
}
TRAILER = b"\0\0\1\nImage_UTC_Data" + bytes(40) + b"\xff\xcf\0\x20" + bytes(60) + b"SEFT"
HEADER = struct.pack(">IIBB3x", 40, 32, 8, 2)
ROWS = b"".join(b"\0" + row.tobytes() for row in RGB)
STREAM = zlib.compress(ROWS)
PNG = png(RGB, 8, 2)


@pytest.fixture(autouse=True, params=[False, True], ids=["strict Pillow", "lenient Pillow"])
def _pillow_switch(request, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", request.param)


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place:][1:]


@pytest.mark.parametrize("kind", JPEGS)
def test_a_whole_jpeg_opens(kind):
    file = JPEGS[kind]
    expected = samples_of(file)
    assert_reads(file + TRAILER + file, expected)
    for odd, breach in [
        (file[:-2], "no end marker"),
        (file[:-1], "no end marker"),
        (file[:-2] + TRAILER, "no end marker"),
        (file.replace(b"\xff\xdb", b"junk\xff\xdb", 1), "stray bytes"),
        (file.replace(b"\xff\xdb", b"\xff\xf3\0\3x\xff\xdb", 1), "unknown kind F3"),
    ]:
        with pytest.warns(DeringWarning, match=breach):
            assert_reads(odd, expected)


def test_a_jpeg_that_states_its_height_after_the_scan():
    file = JPEGS["baseline"]
    late = file[:-2].replace(struct.pack(">BHH", 8, 32, 40), struct.pack(">BHH", 8, 0, 40), 1)
    assert_reads(late + b"\xff\xdc\0\4\0\x20" + EOI, samples_of(file))


@pytest.mark.parametrize("kind", JPEGS)
def test_a_cut_jpeg_is_refused_wherever_it_is_cut(kind):
    file = JPEGS[kind]
    markers = [match.start() for match in re.finditer(rb"\xff[\xd0-\xd7\xda]", file)]
    for length in [*markers, *range(markers[0], len(file) - 4, 37), len(file) - 4]:
        with pytest.raises(DeringError, match="truncated"):
            open_source(file[:length])
    for disguised in (file[:-60] + EOI, file[:-60] + bytes(6000)):
        with pytest.raises(DeringError, match=r"truncated.*`partial`"):
            open_source(disguised)


def test_a_jpeg_header_that_claims_too_much_is_refused_before_allocating():
    vast = JPEGS["baseline"].replace(struct.pack(">BHH", 8, 32, 40), struct.pack(">BHH", 8, 65000, 65000), 1)
    with pytest.raises(DeringError, match="truncated"):
        open_source(vast)


@pytest.mark.parametrize(("file", "filling"), [(JPEGS["restarts"], 128), (PNG, 0)], ids=["JPEG", "PNG"])
def test_partial_gives_what_a_cut_file_holds(file, filling):
    with pytest.warns(DeringWarning, match="truncated"):
        samples = samples_of(file[: len(file) * 4 // 5], partial=True)
    np.testing.assert_array_equal(samples[:15], samples_of(file, partial=True)[:15])
    assert (samples[-1, -1] == filling).all()


def test_a_png_may_carry_any_amount_of_text(monkeypatch):
    monkeypatch.setattr(PngImagePlugin, "MAX_TEXT_CHUNK", 10)
    assert_reads(png(RGB, 8, 2, zTXt=b"History\0\0" + zlib.compress(bytes(2 << 20))) + b"trailer", RGB)
    profile = bytes(2 << 20)
    assert open_source(png(RGB, 8, 2, iCCP=b"large\0\0" + zlib.compress(profile))).info.icc == profile


@pytest.mark.parametrize(
    ("file", "breach"),
    [
        (PNG[:-12], "no IEND"),
        (PNG[:-20], "no IEND"),
        (flipped(PNG, -13), "IDAT chunk has a wrong checksum"),
        (png(RGB, 8, 2, tEXt=b"a\0edited").replace(b"edited", b"EDITED"), "tEXt chunk has a wrong checksum"),
        (png(RGB, 8, 2, iCCP=b"a\0\0junk"), "ICC profile"),
        (png_of(IHDR=HEADER, IDAT=flipped(STREAM, -1), IEND=b""), "zlib checksum"),
        (png_of(IHDR=HEADER, IDAT=zlib.compress(ROWS + bytes(121)), IEND=b""), "more rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_whole_png_opens(file, breach):
    with pytest.warns(DeringWarning, match=breach):
        assert_reads(file, RGB)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (PNG[:-30], "truncated.*`partial`"),
        (png_of(IHDR=HEADER, IDAT=zlib.compress(ROWS[:-121]), IEND=b""), "truncated.*`partial`"),
        (png_of(IHDR=HEADER, IDAT=zlib.compress(b"\x09" + ROWS[1:]), IEND=b""), "damaged"),
        (flipped(PNG, 900), "wrong checksum"),
        (flipped(PNG, 19), "IHDR"),
    ],
    ids=["cut", "a row short", "unknown filter", "flipped sample", "flipped header"],
)
def test_a_png_that_lacks_its_samples_is_refused(file, cause):
    with pytest.raises(DeringError, match=cause):
        open_source(file)


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (9, 13)])
def test_an_interlaced_png(shape):
    samples = noise(shape)
    passes = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]
    rows = [row for y, x, down, across in passes for row in samples[y::down, x::across] if row.size]
    header = struct.pack(">IIBB2xB", *shape[::-1], 8, 0, 1)
    stream = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))
    assert_reads(png_of(IHDR=header, IDAT=stream, IEND=b""), samples)


def test_partial_reaches_a_jpeg_2000_source():
    cut = saved(RGB, "JPEG2000")[:-200]
    with pytest.raises(DeringError, match="truncated"):
        open_source(cut)
    with pytest.warns(DeringWarning):
        assert samples_of(cut, partial=True).shape == RGB.shape


def test_a_jpeg_without_quantisation_tables_is_refused_by_name():
    with pytest.raises(DeringError, match="no quantisation tables"):
        open_source(JPEGS["baseline"].replace(b"\xff\xdb", b"\xff\xfe"))


@pytest.mark.parametrize("field", [5, 7])
def test_a_jpeg_without_pixels_is_refused(field):
    jpeg = bytearray(JPEGS["baseline"])
    struct.pack_into(">H", jpeg, jpeg.index(b"\xff\xc0") + field, 0)
    with pytest.raises(DeringError, match="width or height is 0"):
        open_source(bytes(jpeg))


def test_a_sound_file_that_cannot_be_read_is_unsupported_and_not_damaged():
    picture = noise((8, 8, 3))
    bmp = saved(picture, "BMP")
    for file in (
        png(picture, 8, 2, CgBI=bytes(4)),
        saved(picture, "JPEG").replace(b"\xff\xc0", b"\xff\xf7"),
        bmp[:30] + b"\4" + bmp[31:],  # It says that it holds a JPEG.
    ):
        with pytest.raises(DeringError, match=r"is a kind of \w+ that is not supported"):
            open_source(file)
