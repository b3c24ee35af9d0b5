import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import j2kdering
from j2kdering import DeringError, MorphOptions
from j2kdering.kernels import filters
from j2kdering.kernels.filters.plans import ERODE, MorphPlan
from j2kdering.picture import Box
from j2kdering.quality import psnr
from j2kdering.sidecar import read_sidecar
from j2kdering.stages.morph.elements import ELEMENTS, candidate_filters
from j2kdering.stages.morph.features import hh_sums
from j2kdering.stages.morph.filtering import find_tree
from j2kdering.stages.morph.quadtree import QuadTree, level_shapes
from j2kdering.stages.morph.replay import Replay, read_flags
from j2kdering.stages.morph.selection import best_filters, choose, savings
from tests.scenes import photograph, site_of

FIGURE_6 = [
    [84, 88, 80, 78, 77],
    [85, 89, 91, 90, 91],
    [78, 86, 91, 90, 88],
    [68, 66, 84, 79, 76],
    [73, 68, 83, 79, 82],
]
TABLE_1_UNFILTERED = [141, 190, 3012, 634, 693]
TABLE_1 = [
    [143, 211, 1004, 500, 338],
    [81, 150, 3406, 732, 502],
    [78, 130, 2304, 230, 203],
    [64, 110, 1894, 405, 210],
    [122, 210, 3309, 348, 390],
    [40, 90, 3401, 834, 450],
    [89, 190, 1029, 234, 230],
    [130, 50, 3023, 501, 478],
]


@pytest.fixture(scope="module")
def pair():
    original = photograph(256, 256, 1)
    return original, j2kdering.encode(original, bpp=0.3, method="wiener", tune="psnr").image


def morph_params(sidecar):
    parsed = read_sidecar(sidecar)
    return parsed.unit(parsed.header.info.box).groups[0][-1]


@pytest.mark.parametrize(("operation", "expected"), [(0, 91), (ERODE, 85)])
def test_figure_6(operation, expected):
    plan = MorphPlan(np.ones((1, 1), np.uint8), (ELEMENTS[0] | operation,), 2, 8, 0, 0)
    assert filters.morph(np.uint8(FIGURE_6)[:, :, None], plan, (0, 255), 1)[0, 0, 0] == expected


def test_table_1():
    assert (choose(np.array(TABLE_1_UNFILTERED) - np.array(TABLE_1)) - 1).tolist() == [5, 7, 0, 2, 2]


def test_a_block_that_no_filter_helps_is_left_alone():
    assert choose(np.array([[0, -4, 1], [-1, -2, 3]])).tolist() == [0, 0, 2]


def test_a_twin_of_a_kept_filter_does_not_crowd_out_another():
    assert best_filters(np.array([[9, 0], [9, 0], [-50, 4]]), keep=2).tolist() == [0, 2]


def test_the_elements_are_distinct():
    assert len(set(candidate_filters(32))) == 64
    assert len(candidate_filters(8)) == 16


@given(st.integers(1, 37), st.integers(1, 37), st.integers(1, 3), st.integers(0, 400))
def test_dfqp_is_the_papers_recursion(height, width, cell_log2, threshold):
    plane = np.random.default_rng(threshold).integers(0, 30, (height, width), dtype=np.int32)
    expected = np.zeros((height, width), int)

    def split(y, x, side):
        block = plane[y : y + side, x : x + side]
        even = block[: len(block) // 2 * 2, : block.shape[1] // 2 * 2]
        feature = np.abs(even[::2, ::2] - even[::2, 1::2] - even[1::2, ::2] + even[1::2, 1::2]).sum()
        expected[y : y + side, x : x + side] = side
        if side > 1 << cell_log2 and feature > threshold:
            for dy, dx in np.ndindex(2, 2):
                split(y + dy * side // 2, x + dx * side // 2, side // 2)

    shapes = level_shapes(height, width, cell_log2)
    root = 1 << cell_log2 + len(shapes) - 1
    split(0, 0, root)
    tree = QuadTree.splitting([level > threshold for level in hh_sums(plane, cell_log2)], shapes)
    sides = tree.at_blocks([np.full(shape, root >> level) for level, shape in enumerate(shapes)])
    np.testing.assert_array_equal(
        read_flags(tree.flags(), shapes).paint(sides), expected[:: 1 << cell_log2, :: 1 << cell_log2]
    )


@pytest.mark.parametrize("strength", [3, 8])
def test_scores_are_what_the_decoder_gets(strength):
    rng = np.random.default_rng(0)
    source, original = (rng.integers(20000, 45000, (side, side, 3), dtype=np.uint16) for side in (15, 13))
    for morph_filter in candidate_filters(3):
        plan = MorphPlan(np.ones((1, 1), np.uint8), (morph_filter,), 4, strength, 0, 0)
        before, after = (
            np.square(picture.astype(np.int64) - original).sum()
            for picture in (source[1:-1, 1:-1], filters.morph(source, plan, (0, 65535), 1))
        )
        assert savings(original, source, [morph_filter], 2, strength)[0].item() == before - after


@pytest.mark.parametrize("partition", ["dfqp", "range", "canny"])
def test_each_partition_gains_within_its_budget(partition, pair):
    original, image = pair
    sidecar = j2kdering.attach(original, image, "morph", 600, morph=MorphOptions(partition=partition))
    assert 480 < len(sidecar) <= 600
    assert len(morph_params(sidecar).filters) == 8
    assert psnr(original, j2kdering.decode(image, sidecar)) > psnr(original, j2kdering.decode(image)) + 0.3


def test_a_set_threshold_is_followed_exactly(pair):
    original, image = pair
    sidecar = j2kdering.attach(original, image, "morph", morph=MorphOptions(threshold=70, min_block=8, elements=32))
    plain = j2kdering.decode(image)
    tree = find_tree(morph_params(sidecar), site_of(plain))
    np.testing.assert_array_equal(tree.flags(), tree.at_branches(hh_sums(plain.astype(np.int32), 3)) > 70)


def test_a_set_threshold_never_breaks_a_budget(pair):
    original, image = pair
    with pytest.raises(DeringError, match="raise `threshold`"):
        j2kdering.attach(original, image, "morph", 100, morph=MorphOptions(threshold=0))
    assert j2kdering.encode(original, size=4000, method="morph", morph=MorphOptions(threshold=40)).size <= 4000


def test_replay_survives_another_decoders_rounding(pair):
    original, image = pair
    sidecar, plain = j2kdering.attach(original, image, "morph", 600), j2kdering.decode(image)
    assert isinstance(morph_params(sidecar).splits, Replay)
    exact, rng = psnr(original, j2kdering.restore(plain, sidecar)), np.random.default_rng(0)
    for _ in range(30):
        other = (plain + rng.choice((-1, 1), plain.shape) * (rng.random(plain.shape) < 0.001)).clip(0, 255)
        assert exact - psnr(original, j2kdering.restore(other, sidecar)) < 0.02


def test_a_replay_that_diverges_is_refused(pair):
    original, image = pair
    sidecar, plain = j2kdering.attach(original, image, "morph", 600), j2kdering.decode(image)
    other = (plain + np.random.default_rng(0).integers(-1, 2, plain.shape)).clip(0, 255)
    with pytest.raises(DeringError, match="cannot be found again"):
        j2kdering.restore(other, sidecar)


def test_deep_samples_get_stored_flags():
    coded = j2kdering.encode(photograph(channels=1, bits=12), bits=12, bpp=0.6, method="morph")
    assert not isinstance(morph_params(coded.sidecar).splits, Replay)


def test_auto_spends_a_budget_on_morphology_and_beats_the_paper(pair):
    original, image = pair
    free, spending, paper = (
        j2kdering.attach(original, image, *how) for how in (("auto",), ("auto", 600), ("morph", 600))
    )
    assert 500 < len(spending) <= 600
    assert read_sidecar(spending).unit(Box(0, 0, 256, 256)).groups[0][-1].choices.any()
    scores = [psnr(original, j2kdering.decode(image, sidecar)) for sidecar in (free, paper, spending)]
    assert scores[2] > max(scores[:2]) + 0.1
