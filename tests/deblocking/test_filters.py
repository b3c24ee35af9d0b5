import io

import numpy as np
import pytest
from PIL import Image

from j2kdering.deblocking import blocks, filters
from j2kdering.deblocking.components import JpegComponent


@pytest.mark.parametrize(
    ("position", "low", "high"),
    [
        ((0, 1), True, False),
        ((1, 0), True, False),
        ((1, 1), False, False),
        ((2, 2), False, False),
        ((0, 3), False, True),
    ],
)
def test_classification(position, low, high):
    levels = np.zeros((8, 8), np.float32)
    levels[position] = -1
    assert filters.classify(levels) == (low, high)


def test_boundary_filter_has_the_papers_weights():
    plane = np.kron([[0, 16], [32, 100]], np.ones((8, 8))).astype(np.float32)
    filtered = filters.filter_boundaries(plane, np.inf)
    assert (filtered[3, 3], filtered[3, 7], filtered[3, 8], filtered[7, 7]) == (0, 4, 12, 12)
    assert filters.filter_boundaries(plane, 8)[3, 7] == 2


def test_midpoints_turn_stairs_into_a_ramp_but_only_between_low_blocks():
    stairs = np.kron(np.tile(np.arange(8) * 8, (8, 1)), np.ones((8, 8))).astype(np.float32)
    low = np.ones((8, 8), bool)
    assert np.abs(np.diff(filters.interpolate_midpoints(stairs, low)[32, 19:44]) - 1).max() < 0.1
    low[4, 4] = False
    assert np.array_equal(filters.interpolate_midpoints(stairs, low)[28:43, 28:43], stairs[28:43, 28:43])


def test_smoothing_keeps_edges_and_does_not_cross_them():
    step = np.tile(np.repeat([50, 200], 8), (16, 1)).astype(np.float32)
    noisy = step + np.random.default_rng(0).uniform(-4, 4, step.shape).astype(np.float32)
    smooth = filters.smooth_between(noisy, filters.sobel_edges(noisy, 100))
    assert np.array_equal(smooth[:, 7:9], noisy[:, 7:9])
    assert np.abs(smooth - step).mean() < 0.6 * np.abs(noisy - step).mean()


def test_the_result_quantises_to_what_the_file_holds():
    stream = io.BytesIO()
    Image.fromarray(np.random.default_rng(0).integers(90, 160, (32, 32), np.uint8)).save(stream, "JPEG", quality=25)
    image = Image.open(stream)
    plane, table = np.asarray(image, np.float32), np.array(image.quantization[0], np.float32).reshape(8, 8)
    before, after = (blocks.dct(blocks.split(one)) / table for one in (plane, filters.restore_plane(plane, table)))
    assert np.abs(before - before.round()).max() < 0.05 < np.abs(after - before).max()
    assert np.array_equal(after.round(), before.round())


@pytest.mark.parametrize("scale", [(1, 1), (1, 2), (2, 1), (2, 2), (1, 4), (2, 4), (3, 1)])
def test_reducing_undoes_enlarging(scale):
    component = JpegComponent(np.ones((8, 8), np.float32), scale)
    samples = np.random.default_rng(0).uniform(0, 255, (5, 7)).astype(np.float32)
    np.testing.assert_allclose(component.reduce(component.enlarge(samples)), samples, atol=1e-3)
