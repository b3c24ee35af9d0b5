import pickle

import numpy as np
import pytest

import j2kdering
from j2kdering.decoder import DecodedPicture

from ..cli.running import scene

pytest.importorskip("dask.array")


@pytest.fixture(scope="module", params=[1, 3])
def picture(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("lazy") / "wide.jp2"
    j2kdering.encode(scene((40, 1100), request.param), bpp=0.6, method="wiener").save(path)
    return path


@pytest.mark.parametrize("options", [{}, {"plain": True}, {"reduce": 1}, {"chunk": 1025}, {"chunk": 10**30}], ids=str)
def test_it_equals_decode_even_after_pickling(picture, options):
    lazy = pickle.loads(pickle.dumps(j2kdering.to_dask(picture, **options)))
    expected = j2kdering.decode(picture, **{name: value for name, value in options.items() if name != "chunk"})
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_array_equal(lazy.compute(), expected)


def test_any_index_works(picture):
    lazy, expected = j2kdering.to_dask(picture), j2kdering.decode(picture)
    s = np.s_
    for index in s[3], s[-1, -1], s[::-3, 1090:900:-7], s[5:5], s[..., 0], s[None, 2:9, None], s[:, [1050, 2, 7]]:
        np.testing.assert_array_equal(lazy[index].compute(), expected[index], strict=True)


def test_only_what_is_computed_is_decoded(picture, monkeypatch):
    boxes, read = [], DecodedPicture.read
    monkeypatch.setattr(DecodedPicture, "read", lambda self, box: boxes.append(box) or read(self, box))
    lazy = j2kdering.to_dask(picture, chunk=100)
    assert (lazy.chunks[1], boxes) == ((1024, 76), [])
    lazy[:10, 1030:1040].compute()
    assert len(boxes) == 1
    assert boxes[0].x >= 1024
