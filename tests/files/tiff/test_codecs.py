"""Our LZW and fax decoders, against libtiff's encoders in Pillow."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from j2kdering.files.tiff.fax import GROUP_3, GROUP_4, decode_fax
from j2kdering.files.tiff.lzw import decode_lzw

from ..made import assert_reads, noise, saved

pytestmark = pytest.mark.filterwarnings("error")

FAX = [("tiff_ccitt", {}), ("group3", {}), ("group3", {292: 1}), ("group3", {292: 5}), ("group4", {})]
EOL = "000000000001"


def stream_of(digits):
    digits = digits.replace(" ", "")
    return np.packbits([digit == "1" for digit in digits]).tobytes()


def lzw_of(*codes):
    return stream_of("".join(f"{code:09b}" for code in codes))


@pytest.mark.parametrize("levels", [0, 1, 3, 8])
def test_lzw_of_short_and_long_strings_over_many_tables(levels):
    samples = noise((400, 500), bits=levels)
    assert_reads(saved(samples, "TIFF", compression="tiff_lzw", strip_size=1 << 20), samples)


def test_lzw_from_before_tiff_6():
    values = noise(700).tolist()
    codes = [256, *values, 257]
    widths = [9] * 256 + [10] * 446
    digits = [(code >> bit) & 1 for code, width in zip(codes, widths, strict=True) for bit in range(width)]
    assert decode_lzw(np.packbits(digits, bitorder="little").tobytes(), 700) == bytes(values)


def test_lzw_stops_at_the_size_and_refuses_a_code_that_is_not_yet_defined():
    assert decode_lzw(lzw_of(256, 97, 258, 259, 400), 5) == b"aaaaa"
    with pytest.raises(ValueError, match="do not decode"):
        decode_lzw(lzw_of(256, 97, 258, 259, 400), 7)


@pytest.mark.parametrize(("compression", "fields"), FAX, ids=str)
def test_every_fax_code_word(compression, fields):
    runs = np.array([*range(64), *range(64, 2700, 64), 5300])
    edges = np.arange(5400) >= runs[:, np.newaxis]
    blobs = noise((20, 1080), bits=1).repeat(5, axis=1).astype(bool)
    drift = np.array([np.roll(blobs[0], shift) for shift in (0, 1, 3, 6, 5, 3, 0)])
    ink = np.vstack([edges, ~edges, blobs[:4], drift])
    assert_reads(saved(ink, "TIFF", compression=compression, tiffinfo=fields), ink * 255)


def test_group_3_rows_of_the_wrong_length_are_mended_and_reported():
    white_4, black_4, black_6 = "1011", "011", "0010"
    assert decode_fax(stream_of(white_4 + black_4), GROUP_3, 1, 8, 0) == (b"\x0f", True)
    rows = [white_4, white_4 + black_6, white_4 + black_4]
    assert decode_fax(stream_of(EOL + EOL.join(rows)), GROUP_3, 3, 8, 0) == (b"\0\x0f\x0f", False)


def test_group_4_that_ends_early_is_refused():
    with pytest.raises(ValueError, match="end before"):
        decode_fax(stream_of("1 1" + EOL + EOL), GROUP_4, 3, 8, 0)


@given(data=st.binary(max_size=60), compression=st.sampled_from([2, 3, 4]), options=st.integers(0, 1))
def test_any_bytes_decode_or_are_refused(data, compression, options):
    with contextlib.suppress(ValueError):
        assert len(decode_fax(data, compression, 3, 20, options)[0]) == 9
    with contextlib.suppress(ValueError):
        assert len(decode_lzw(data, 50)) <= 50
