"""Pages and drawings: their lossless levels, and what they look like reduced."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import j2kdering
from j2kdering import DeringWarning
from j2kdering.jpeg2000 import open_image
from tests.scenes import photograph, typed_page

pytestmark = pytest.mark.filterwarnings("ignore:the picture is only black and white")

FAX = np.where(typed_page(301, 403) > 128, 255, 0).astype(np.uint8)


def lossless(picture, **options):
    return j2kdering.encode(picture, lossless=True, method="none", **options).image


@pytest.mark.parametrize("picture", [FAX, np.dstack([typed_page(200, 300)] * 3)], ids=["fax", "screen"])
@pytest.mark.parametrize("tile", [None, 128])
def test_few_tones_are_coded_with_no_levels(picture, tile):
    assert lossless(picture, tile=tile) == lossless(picture, tile=tile, levels=0)


def test_levels_stay_for_a_photograph_and_where_they_are_named():
    files = lossless(photograph()), lossless(FAX, levels=3), lossless(FAX, profile="web")
    assert [open_image(file).levels for file in files] == [5, 3, 6]


@pytest.mark.parametrize("reduce", [1, 3, 5])
def test_with_no_levels_reductions_are_averages(reduce):
    file = lossless(FAX, tile=100)
    reduced = j2kdering.decode(file, reduce=reduce)
    assert np.abs(reduced.astype(int) - Image.fromarray(FAX).reduce(1 << reduce)).max() <= 1
    assert_array_equal(j2kdering.Reader(file).reduced(reduce).read((3, 2, 9, 7)), reduced[2:9, 3:12])


def test_black_and_white_in_8_bits_gets_a_hint_that_works():
    with pytest.warns(DeringWarning, match="`bits` 1"):
        wide = lossless(FAX)
    narrow = lossless(FAX, bits=1)
    assert len(narrow) < len(wide)
    assert_array_equal(j2kdering.decode(narrow), FAX // 255)


def test_type_on_white_paper_keeps_its_ink_when_reduced():
    page = typed_page(512, 512)
    file = j2kdering.encode(page, bpp=0.8, method="none").image
    ink = 255 - j2kdering.decode(file, reduce=3).mean()
    assert ink == pytest.approx(255 - page.mean(), rel=0.03)
