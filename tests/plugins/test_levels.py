"""Every host gives the reduced levels of `decode`."""

import imageio.v3 as iio
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import j2kdering
from j2kdering.plugins.glymur import Jp2k
from j2kdering.plugins.imageio import DeringPlugin

from .pairs import beside, with_levels


def by_pillow(path):
    j2kdering.register_pillow()
    try:
        with Image.open(path) as image:
            image.reduce = 1
            image.load()
            return image.copy()
    finally:
        j2kdering.unregister_pillow()


@pytest.mark.parametrize(
    "half_size",
    [
        by_pillow,
        lambda path: Jp2k(path)[::2, ::2],
        lambda path: iio.imread(path, plugin=DeringPlugin, reduce=1),
        lambda path: j2kdering.to_dask(path, reduce=1).compute(),
    ],
)
def test_half_size_is_deringed_or_with_a_bad_sidecar_plain(tmp_path, half_size):
    with_levels().save(path := tmp_path / "wide.jp2")
    assert_array_equal(half_size(path), j2kdering.decode(path, reduce=1))
    beside(path).write_bytes(with_levels().sidecar[:-1])
    with pytest.warns(j2kdering.DeringWarning):
        assert_array_equal(half_size(path), j2kdering.decode(path, reduce=1, plain=True))
