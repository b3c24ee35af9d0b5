"""LZW, PackBits, fax and old-style JPEG, which Pillow's libtiff decodes, and the checks that it lacks."""

import contextlib
import io
import struct
import sys

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, features

from j2kdering import DeringError, DeringWarning
from j2kdering.files.tiff import libtiff, pieces
from j2kdering.files.tiff.fax import GROUP_3, GROUP_4, FaxCoding

from ..made import assert_reads, noise, retagged, samples_of, saved, smooth, with_pieces

pytestmark = pytest.mark.filterwarnings("error")

FINE = {283: 200, 296: 2}
FAX = [("tiff_ccitt", {}), ("group3", {}), ("group3", {292: 1}), ("group3", {292: 5} | FINE), ("group4", {})]
EOL = "000000000001"
WHITE_4, BLACK_4, BLACK_6 = "1011", "011", "0010"
INK = noise((40, 30), bits=1).repeat(3, axis=0).repeat(7, axis=1).astype(bool)


def stream_of(digits):
    return np.packbits([digit == "1" for digit in digits.replace(" ", "")]).tobytes()


def lzw_of(*codes):
    return stream_of("".join(f"{code:09b}" for code in codes))


def fax_rows(digits, compression, rows):
    bits, regular = FaxCoding(compression, 0, 8).decode([stream_of(digits)], rows, rows)
    return np.packbits(bits).tobytes(), regular


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits"])
@pytest.mark.parametrize("strip_size", [1, 7000, 1 << 20])
def test_strips_are_read_in_batches_whatever_pillows_limit(compression, strip_size, monkeypatch):
    samples = noise((101, 150, 3), bits=3)
    file = saved(samples, "TIFF", compression=compression, strip_size=strip_size)
    monkeypatch.setattr(pieces, "_BATCH_SAMPLES", 15_000)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert_reads(file, samples)


def test_lzw_from_before_tiff_6():
    values = noise((1, 700))
    widths = [9] * 256 + [10] * 446
    codes = zip([256, *values[0].tolist(), 257], widths, strict=True)
    digits = [(code >> bit) & 1 for code, width in codes for bit in range(width)]
    assert_reads(with_pieces([np.packbits(digits, bitorder="little").tobytes()], values.shape, 5), values)


def test_lzw_stops_at_the_size_and_refuses_a_code_that_is_not_yet_defined():
    strip = lzw_of(256, 97, 258, 259, 400)
    assert_reads(with_pieces([strip], (1, 5), 5), np.full((1, 5), 97))
    with pytest.raises(DeringError, match="do not decode"):
        samples_of(with_pieces([strip], (1, 7), 5))


@pytest.mark.parametrize(("compression", "fields"), FAX, ids=str)
@pytest.mark.parametrize("strip_size", [5000, 1 << 20])
def test_every_fax_code_word(compression, fields, strip_size):
    runs = np.array([*range(64), *range(64, 2700, 64), 5300])
    edges = np.arange(5400) >= runs[:, np.newaxis]
    blobs = noise((20, 1080), bits=1).repeat(5, axis=1).astype(bool)
    drift = np.array([np.roll(blobs[0], shift) for shift in (0, 1, 3, 6, 5, 3, 0)])
    ink = np.vstack([edges, ~edges, blobs[:4], drift])
    assert_reads(saved(ink, "TIFF", compression=compression, tiffinfo=fields, strip_size=strip_size), ink * 255)


@pytest.mark.parametrize("reachable", [True, False], ids=["libtiff is reached", "as on Windows"])
@pytest.mark.parametrize(("compression", "fields"), [*FAX, ("tiff_lzw", {}), ("packbits", {})], ids=str)
def test_a_strip_that_lost_its_second_half_is_refused(compression, fields, reachable, monkeypatch, capfd):
    if not reachable:
        monkeypatch.setattr(libtiff, "_handler_setter", lambda: lambda _: None)
    file = saved(INK, "TIFF", compression=compression, tiffinfo=fields, strip_size=1000)
    assert_reads(file, INK * 255)
    with tifffile.TiffFile(io.BytesIO(file)) as opened:
        first, second, *others = opened.pages.first.databytecounts
    with pytest.raises(DeringError, match="damaged"):
        samples_of(retagged(file, StripByteCounts=(first, second // 2, *others)))
    if reachable and sys.platform == "linux":
        assert not capfd.readouterr().err


@pytest.mark.parametrize(("compression", "fields"), FAX, ids=str)
def test_noise_in_a_fax_strip_is_never_passed_over(compression, fields):
    file = saved(INK, "TIFF", compression=compression, tiffinfo=fields)
    for start in range(100, 700, 100):
        with pytest.raises((DeringError, DeringWarning), match="codes"):
            samples_of(file[:start] + noise(start)[-12:].tobytes() + file[start + 12 :])


def test_group_3_rows_of_the_wrong_length_are_mended_and_reported():
    rows = [WHITE_4, WHITE_4 + BLACK_4, WHITE_4 + BLACK_6, WHITE_4 + BLACK_4]
    mended, regular = fax_rows(EOL + EOL.join(rows), GROUP_3, 4)
    assert (mended[:2], mended[3:], regular) == (b"\0\x0f", b"\x0f", False)


def test_sound_fax_that_libtiff_would_not_have_written():
    row = WHITE_4 + BLACK_4
    assert fax_rows("00" + EOL + row + "0000000" + EOL + row + 6 * EOL, GROUP_3, 2) == (b"\x0f\x0f", True)
    assert fax_rows(2 * ("001" + row) + 2 * EOL, GROUP_4, 2) == (b"\x0f\x0f", True)
    assert fax_rows("1 1", GROUP_4, 2) == fax_rows("1 1 1" + 2 * EOL, GROUP_4, 2) == (b"\0\0", True)


@pytest.mark.skipif(features.version("libtiff") < "4.7", reason="an older libtiff needs the EOLs")
def test_group_3_without_eols():
    assert fax_rows(2 * (WHITE_4 + BLACK_4), GROUP_3, 2) == (b"\x0f\x0f", True)


def test_group_4_that_ends_early_is_refused():
    with pytest.raises(ValueError, match="end before"):
        fax_rows("1 1" + EOL + EOL, GROUP_4, 3)


@given(data=st.binary(min_size=1, max_size=60), compression=st.sampled_from([2, 3, 4]), options=st.integers(0, 1))
def test_any_bytes_decode_or_are_refused(data, compression, options):
    with contextlib.suppress(ValueError):
        assert FaxCoding(compression, options, 20).decode([data], 3, 3)[0].shape == (3, 20)


def old_style(jpeg, shape, form, orientation=1):
    """Wrap a JPEG as TIFF 6.0's section 22 has it: whole, or as a header and a strip, or as bare tables and a strip."""
    scan = jpeg.index(b"\xff\xda")
    scan += 2 + int.from_bytes(jpeg[scan + 2 : scan + 4])
    channels, start = (*shape, 1)[2], 0 if form == "whole" else scan
    tags = {256: [shape[1]], 257: [shape[0]], 258: [8] * channels, 259: [6], 262: [6 if channels > 1 else 1]}
    tags |= {273: [8 + start], 274: [orientation], 277: [channels], 278: [shape[0]], 279: [len(jpeg) - start], 512: [1]}
    if form == "tables":
        markers = [at for at in range(scan) if jpeg[at : at + 2] in (b"\xff\xdb", b"\xff\xc4")]
        luma_q, chroma_q, luma_dc, luma_ac, chroma_dc, chroma_ac = (8 + at + 5 for at in markers)
        tags |= {519: [luma_q, chroma_q, chroma_q], 520: [luma_dc, chroma_dc, chroma_dc]}
        tags |= {521: [luma_ac, chroma_ac, chroma_ac]}
    else:
        tags |= {513: [8], 514: [start or len(jpeg)]}
    data, entries = jpeg + bytes(len(jpeg) % 2), b""
    for tag, values in sorted(tags.items()):
        entries += struct.pack("<HHII", tag, 4, len(values), values[0] if len(values) == 1 else 8 + len(data))
        data += struct.pack(f"<{len(values)}I", *values)
    return b"II*\0" + struct.pack("<I", 8 + len(data)) + data + struct.pack("<H", len(tags)) + entries + bytes(4)


@pytest.mark.parametrize(("form", "grey"), [("whole", 0), ("header", 0), ("tables", 0), ("header", 1)])
def test_old_style_jpeg(form, grey):
    picture = smooth(48, 64)[:, :, 0] if grey else smooth(48, 64)
    jpeg = saved(picture, "JPEG", quality=95)
    samples = samples_of(old_style(jpeg, picture.shape, form))
    assert np.abs(samples.astype(int) - np.atleast_3d(picture)).mean() < 2
    assert_reads(old_style(jpeg, picture.shape, form, orientation=3), samples[::-1, ::-1])


def test_lossless_old_style_jpeg_is_unsupported_and_not_damaged():
    file = old_style(saved(smooth(16, 16), "JPEG"), (16, 16, 3), "whole")
    with pytest.raises(DeringError, match=r"old-style JPEG.*not supported"):
        samples_of(retagged(file, JPEGProc=14))
