"""Stages for reduced levels: when they are written, what they gain, and how they are checked."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from j2kdering import DeringWarning, Reader, WrongSidecarError, attach, decode, encode, restore
from j2kdering.encoder.reduced_original import ReducedOriginal
from j2kdering.jpeg2000 import open_image
from j2kdering.picture import ArrayRaster
from j2kdering.quality import psnr
from j2kdering.sidecar import read_sidecar
from tests.scenes import photograph
from tools.vectors import pictures

PHOTO = photograph(500, 1100)
QUICK = {"bpp": 0.25, "method": "fast", "effort": 1}


@pytest.fixture(scope="module")
def coded():
    return encode(PHOTO, profile="web", **QUICK)


def reductions(sidecar):
    return read_sidecar(sidecar).reductions


@pytest.mark.parametrize("reduce", [1, 2])
def test_a_level_comes_nearer_to_the_originals(coded, reduce):
    truth = decode(encode(PHOTO, psnr=55, profile="web", method="none", effort=1).image, reduce=reduce)
    plain, filtered = (decode(coded.image, sidecar, reduce=reduce) for sidecar in (None, coded.sidecar))
    assert psnr(truth, filtered) > psnr(truth, plain) + 0.25
    assert coded.size <= 0.25 * 500 * 1100 / 8


def test_every_way_of_reading_a_level_agrees(coded):
    whole = decode(coded.image, coded.sidecar, reduce=1)
    reader = pickle.loads(pickle.dumps(Reader(coded.image, coded.sidecar)))
    reader.verify()
    assert_array_equal(reader.reduced(1).read((250, 3, 90, 41)), whole[3:44, 250:340])
    assert_array_equal(reader.reduced(1).reduced(1).read(), decode(coded.image, coded.sidecar, reduce=2))
    assert_array_equal(restore(decode(coded.image, coded.sidecar, reduce=1, plain=True), coded.sidecar), whole)


def test_another_decoders_rounding_is_tolerated(coded):
    plain = decode(coded.image, reduce=1).astype(int)
    restored = restore(np.minimum(plain + 1, 255), coded.sidecar)
    assert np.abs(restored - 1.0 - restore(plain, coded.sidecar)).mean() < 0.2


def test_which_pictures_get_levels(coded):
    small = photograph(400, 400, 1)
    assert reductions(coded.sidecar) == [1, 2]
    assert reductions(attach(PHOTO, coded.image, "wiener")) == [1, 2]
    assert reductions(attach(PHOTO, coded.image, "wiener", reduced_levels=False)) == []
    assert reductions(encode(small, **QUICK).sidecar) == []
    assert 1 in reductions(encode(small, reduced_levels=True, **QUICK).sidecar)
    assert 1 in reductions(encode(small, tile=256, **QUICK).sidecar)


def test_full_size_comes_first_in_a_budget(coded):
    alone = attach(PHOTO, coded.image, "wiener", reduced_levels=False)
    assert attach(PHOTO, coded.image, "wiener", len(alone) + 10) == alone


def test_the_same_picture_at_another_rate_is_refused(coded):
    other = encode(PHOTO, profile="web", bpp=0.3, method="none", effort=1)
    with pytest.raises(WrongSidecarError):
        decode(other.image, coded.sidecar, reduce=1)


def test_a_level_does_not_read_the_finer_ones(coded):
    spoiled = coded.image[:-30] + bytes(28) + coded.image[-2:]
    assert_array_equal(decode(spoiled, coded.sidecar, reduce=1), decode(coded.image, coded.sidecar, reduce=1))
    with pytest.raises(WrongSidecarError):
        decode(spoiled, coded.sidecar)


def test_an_unreadable_sidecar_leaves_a_reduced_picture_plain(coded):
    with pytest.warns(DeringWarning, match="left plain: the sidecar is truncated"):
        assert_array_equal(decode(coded.image, coded.sidecar[:-9], reduce=1), decode(coded.image, reduce=1))


@pytest.mark.parametrize("layout", [{}, {"tile": 200}, {"tile": (1100, 77)}])
def test_the_originals_levels_are_the_wavelets(layout):
    picture = photograph(130, 2100, 1)
    image = open_image(encode(picture, psnr=58, method="none", effort=1, **layout).image)
    reduced = ReducedOriginal(ArrayRaster(image.info, picture[:, :, None]), image, 3, 2)
    for reduce in (1, 2, 3):
        box = image.reduced_info(reduce).box
        assert np.abs(reduced.read(box, reduce).astype(int) - image.read(box, reduce=reduce)).max() <= 2


@pytest.mark.parametrize("picture", [pictures.OFFSET, pictures.TILED], ids=["offset", "offset tiles"])
def test_those_of_a_reversible_picture_with_an_offset_too(picture):
    reduced = ReducedOriginal(ArrayRaster(picture.info, picture.plain), picture.image, 2, 1)
    box = picture.image.reduced_info(2).box
    assert np.abs(reduced.read(box, 2).astype(int) - picture.image.read(box, reduce=2)).mean() < 2.5


def test_another_pictures_sidecar_is_named_when_reducing():
    picture, other = (encode(samples, **QUICK) for samples in (photograph(), photograph()[::-1]))
    with pytest.warns(DeringWarning, match="left plain: the sidecar was made for another picture"):
        assert_array_equal(decode(picture.image, other.sidecar, reduce=1), decode(picture.image, reduce=1))
