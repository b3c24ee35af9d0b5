import io
import pickle

import numpy as np
import pytest
from PIL import Image

from j2kdering import DeringError, DeringWarning, Reader, WrongSidecarError, deblock, decode, encode
from tests.scenes import photograph

pytestmark = pytest.mark.filterwarnings("ignore:.*cut off")

UNIT = 1024


@pytest.fixture(scope="module")
def wide():
    """Units of two tiles each, and the file cut inside the first tile of the second unit."""
    coded = encode(photograph(40, 2100, 1), bpp=0.6, tile=(512, 40), effort=1)
    third_tile = coded.image.index(b"\xff\x90\x00\x0a\x00\x02")
    return coded, coded.image[: third_tile + 400]


@pytest.mark.parametrize("blind", [False, True])
def test_a_pixel_is_as_in_the_whole_file_or_else_unfiltered(wide, blind):
    coded, cut = wide
    options = {"blind": True} if blind else {"sidecar": coded.sidecar}
    with pytest.raises(DeringError, match="`partial`"):
        decode(cut, **options)
    with pytest.warns(DeringWarning, match="cut off"):
        found = decode(cut, partial=True, **options)
    whole, plain = decode(coded.image, **options), decode(cut, partial=True, plain=True)
    assert (whole[:, :960] != plain[:, :960]).any()
    assert (whole[:, 1000:UNIT] != plain[:, 1000:UNIT]).any()
    np.testing.assert_array_equal(found[:, :960], whole[:, :960])
    np.testing.assert_array_equal(found[:, 1000:], plain[:, 1000:])
    assert ((found == whole) | (found == plain)).all()
    reader = pickle.loads(pickle.dumps(Reader(cut, partial=True, **options)))
    reader.verify()
    np.testing.assert_array_equal(reader.read((941, 3, 99, 20)), found[3:23, 941:1040])


def test_a_whole_file_is_as_without_it(wide):
    coded, _ = wide
    np.testing.assert_array_equal(decode(coded.image, coded.sidecar, partial=True), decode(coded.image, coded.sidecar))


def test_a_wrong_sidecar_is_refused_still(wide):
    other = encode(photograph(40, 2100, 1), bpp=0.3, effort=0, method="wiener")
    with pytest.raises(WrongSidecarError):
        decode(wide[1], other.sidecar, partial=True)


def test_a_cut_through_the_embedded_sidecar_leaves_the_plain_picture():
    image = encode(photograph(64, 64), bpp=2, method="wiener", embed=True).image
    with pytest.raises(DeringError, match="truncated"):
        decode(image[:-5])
    with pytest.warns(DeringWarning, match="embedded sidecar is left out"):
        np.testing.assert_array_equal(decode(image[:-5], partial=True), decode(image, plain=True))


@pytest.mark.parametrize("progressive", [False, True])
def test_deblock(progressive):
    Image.fromarray(photograph()).save(stream := io.BytesIO(), "JPEG", quality=20, progressive=progressive)
    whole = stream.getvalue()
    with pytest.raises(DeringError, match="`partial`"):
        deblock(whole[:-300])
    with pytest.warns(DeringWarning, match="truncated"):
        found = deblock(whole[:-300], partial=True)
    assert np.abs(found[:64].astype(int) - deblock(whole)[:64]).mean() < (6 if progressive else 0.01)
