import os

import numpy as np
import pytest

from j2kdering import Reader, decode, encode
from j2kdering.decoder import blind
from j2kdering.decoder.stated_step import stated_network_step
from j2kdering.jpeg2000 import open_image
from j2kdering.quality import psnr
from tests.scenes import photograph


@pytest.fixture
def estimates(monkeypatch):
    """Count the estimates, starting with none remembered."""
    calls, estimate = [], blind.estimate_step
    blind._measurements.cache_clear()
    monkeypatch.setattr(blind, "estimate_step", lambda *args, **kwargs: calls.append(1) or estimate(*args, **kwargs))
    return calls


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "options", [{}, {"tune": "visual"}, {"layers": 4, "tile": 64, "effort": 1}, {"levels": 2}], ids=str
)
def test_our_files_gain_with_no_estimate(channels, options, estimates):
    original = photograph(128, 128, channels)
    image = encode(original, bpp=0.6, method="none", **options).image
    assert psnr(original, decode(image, blind=True)) > psnr(original, decode(image)) + 0.2
    assert not estimates


@pytest.mark.parametrize("levels", [0, 2, 5, 8])
@pytest.mark.parametrize("bits", [8, 16])
def test_fixed_steps_are_not_believed(levels, bits):
    """OpenJPEG's, without its comment; and the same in proportion to the range, as Kakadu's are."""
    image = encode(photograph(256, 256, 1, bits), bpp=0.3, effort=0, levels=levels, method="none").image
    first = image.index(b"\xff\x5c") + 5
    fields = slice(first, first + 2 * (3 * levels + 1))
    scaled = bytearray(image)
    scaled[fields] = (np.frombuffer(image[fields], ">u2") - ((bits - 8) << 11)).astype(">u2").tobytes()
    assert [stated_network_step(open_image(each), 0) for each in (image, bytes(scaled))] == [None, None]


def test_a_file_that_an_encoder_has_signed_is_not_believed():
    image = encode(photograph(64, 64), bpp=0.6, method="none", container="j2k").image
    signed = image.replace(b"\xff\x90", b"\xff\x64\x00\x0a\x00\x01Kakadu\xff\x90", 1)
    assert stated_network_step(open_image(image), 0) > 1
    assert stated_network_step(open_image(signed), 0) is None


def test_an_estimate_lasts_until_the_file_changes(tmp_path, estimates):
    path, original = tmp_path / "a.jp2", photograph(128, 128)
    encode(original, bpp=0.6, effort=0, method="none").save(path)
    whole = decode(path, blind=True)
    np.testing.assert_array_equal(decode(path, blind=True, region=(8, 16, 32, 32)), whole[16:48, 8:40])
    np.testing.assert_array_equal(Reader(path.read_bytes(), blind=True).read(), whole)
    assert len(estimates) == 1
    assert (whole != decode(path)).any()
    before = path.stat()
    encode(original[::-1], bpp=0.6, effort=0, method="none").save(path, force=True)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    decode(path, blind=True)
    assert len(estimates) == 2


def test_only_ringing_does_not_mask_a_real_sidecar():
    coded = encode(photograph(), bpp=0.5)
    expected = decode(coded.image, coded.sidecar)
    assert (decode(coded.image, coded.sidecar, blind=True, only_ringing=True) == expected).all()


@pytest.mark.parametrize("reduce", [0, 1])
def test_an_unknown_word_for_blind_is_named(reduce):
    image = encode(photograph(), bpp=0.5, method="none").image
    with pytest.warns(UserWarning, match="'off' counts as True"):
        assert (decode(image, blind="off", reduce=reduce) == decode(image, blind=True, reduce=reduce)).all()
