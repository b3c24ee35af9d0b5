"""Every compiled kernel equals its NumPy reference, to the bit."""

import os
import shutil
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from j2kdering import DeringError, kernels
from j2kdering.kernels import filters
from j2kdering.kernels.filters.plans import Kind, Layer, Model, MorphPlan, NetworkPlan, fits_accumulator
from j2kdering.kernels.library import OVERRIDE, backends
from j2kdering.picture import PictureInfo
from j2kdering.stages import wiener
from j2kdering.stages.network.weights import load_model
from j2kdering.stages.scale import split_code
from j2kdering.stages.wiener.filtering import _plan

seeds, sides = st.integers(0, 2**32), st.integers(1, 40)
kinds = st.tuples(st.sampled_from((1, 3)), st.sampled_from((1, 8, 12, 16)), st.booleans())


def samples(rng, height, width, kind, reach=0):
    """Noise, the two extremes or a gentle texture, in a view whose rows are not adjacent."""
    info = PictureInfo(width, height, *kind)
    shape = (height + 2 * reach, width + 2 * reach + 3, info.channels)
    spread = rng.choice((info.peak, info.peak // 16))
    values = rng.integers(0, 2, shape) * info.peak if rng.random() < 0.4 else rng.integers(0, spread + 1, shape)
    return (values + info.lowest).astype(info.dtype)[:, 1:-2], (info.lowest, info.highest)


def assert_all_agree(run, threads=(1,)):
    if len(backends()) == 1:
        pytest.skip("no compiled kernels to compare")
    results = {}
    for name in backends():
        with mock.patch.dict(os.environ, {OVERRIDE: name}):
            results |= {(name, count): run(count) for count in (threads if name != "numpy" else (1,))}
    for case, result in results.items():
        np.testing.assert_array_equal(result, results["numpy", 1], err_msg=str(case))


def wiener_plan(rng, channels, weights=None):
    def plane(number):
        count = wiener.weight_count(channels, number)
        drawn = rng.integers(-127, 128, count) * (rng.random(count) < 0.7) if weights is None else [weights] * count
        shift = int(rng.integers(2, 10)) if weights is None else 2
        return wiener.PlaneWeights(int(rng.integers(128)) if weights is None else 127, shift, tuple(map(int, drawn)))

    return _plan(wiener.WienerParams(tuple(plane(number) for number in range(channels))))


def morph_plan(rng, height, width):
    log2, (x, y) = int(rng.integers(1, 5)), map(int, rng.integers(0, 20, 2))
    cells = rng.integers(0, 7, (((height + y) >> log2) + 1, ((width + x) >> log2) + 1), dtype=np.uint8)
    return MorphPlan(cells, tuple(map(int, rng.integers(0, 512, 6))), log2, int(rng.integers(1, 9)), x, y)


@pytest.mark.skipif(not shutil.which("cc"), reason="no compiler")
def test_the_c_kernels_are_built_and_preferred():
    assert "portable" in backends()
    assert list(backends())[-1] != "numpy"


@given(seeds, sides, sides, kinds)
@example(1, 5, 1131, (3, 16, True))
@example(2, 5, 1131, (3, 8, False))
@example(3, 5, 1131, (3, 8, True))
def test_wiener(seed, height, width, kind):
    check_wiener(seed, height, width, kind)


def check_wiener(seed, height, width, kind):
    rng = np.random.default_rng(seed)
    (source, bounds), (plain, _) = samples(rng, height, width, kind, 3), samples(rng, height, width, kind)
    plan = wiener_plan(rng, kind[0])
    assert_all_agree(lambda threads: filters.wiener(source, plain, plan, bounds, threads))


@pytest.mark.parametrize("weight", [127, -127])
@pytest.mark.parametrize("centre", [(1, 1, 1), (1, 0, 1), (1, 0, 0), (0, 1, 0), (0, 0, 0)])
@pytest.mark.parametrize(("peak", "dtype"), [(65535, np.uint16), (255, np.uint8)])
def test_the_largest_wiener_sums_do_not_overflow(weight, centre, peak, dtype):
    middle = np.array(centre) * peak
    source = np.tile(peak - middle, (7, 7, 1)).astype(dtype)
    source[3, 3] = middle
    plan = wiener_plan(None, 3, weight)

    # The same sums in Python's unbounded integers.
    red, green, blue = (peak - 2 * int(value) for value in middle)
    differences = (red + green + blue, red - blue, red - 2 * green + blue)
    sums = [-weight * difference for difference in differences]
    for term in plan.terms:
        difference = differences[term.source]
        clipped = max(-term.clip, min(term.clip, difference))
        sums[term.target] += 2 * (term.raw_weight * difference + term.clipped_weight * clipped)
    y, u, v = (total >> 2 for total in sums)
    expected = np.clip(middle + [(change + 8) >> 4 for change in (y + u + v, y - 2 * v, y - u + v)], 0, peak)
    for name in backends():
        with mock.patch.dict(os.environ, {OVERRIDE: name}):
            assert filters.wiener(source, source[:1, :1], plan, (0, peak), 1).tolist() == [[expected.tolist()]]


@given(seeds, sides, sides, kinds)
@example(1, 5, 1031, (3, 16, True))
def test_morph(seed, height, width, kind):
    rng = np.random.default_rng(seed)
    (source, bounds), plan = samples(rng, height, width, kind, 1), morph_plan(rng, height, width)
    assert_all_agree(lambda threads: filters.morph(source, plan, bounds, threads))


@settings(max_examples=20)
@given(seeds, st.integers(1, 5), st.integers(1, 9), kinds, st.integers(0, 127))
@example(1, 1, 139, (3, 8, False), 40)
@example(2, 2, 2, (3, 16, False), 0)
@example(2, 2, 2, (1, 16, True), 127)
def test_network(seed, rows, columns, kind, step_code):
    check_network(seed, rows, columns, kind, step_code)


def check_network(seed, rows, columns, kind, step_code):
    plan = NetworkPlan(load_model(1), *split_code(step_code))
    source, bounds = samples(np.random.default_rng(seed), 8 * rows, 8 * columns, kind, plan.model.reach)
    assert_all_agree(lambda threads: filters.network(source, plan, bounds, threads))


def test_a_network_at_the_edge_of_the_overflow_bound():
    def layer(inputs, signs):
        size = min((2**29 - 2**20) // 8191 // (9 * inputs), 3640)
        weights = (np.ones((16, 3, 3, inputs)) * signs * size).astype(np.int16)
        assert not fits_accumulator(weights * 1.1, np.zeros(16), 1)
        return Layer(Kind.CONV, weights, np.zeros((2, 2, 16), np.int32), 12, False, -1)

    rng = np.random.default_rng(0)
    plan = NetworkPlan(Model((layer(12, rng.choice((-1, 1), (1, 3, 3, 12))), layer(16, 1), layer(16, -1))), 8, 4)
    source = rng.integers(0, 2, (40, 40, 3)).astype(np.uint16) * 65535
    assert_all_agree(lambda threads: filters.network(source, plan, (0, 65535), threads))


def test_layers_of_other_shapes():
    """Those of network 1 have loops of their own."""
    rng = np.random.default_rng(0)

    def layer(kind, outputs, size, inputs):
        weights = rng.integers(-200, 200, (outputs, size, size, inputs), np.int16)
        return Layer(kind, weights, rng.integers(-(2**19), 2**19, (2, 2, outputs), np.int32), 11, False, -1)

    shapes = [(Kind.DOWN, 48, 2, 12), (Kind.CONV, 16, 3, 48), (Kind.UP, 64, 1, 16), (Kind.CONV, 16, 1, 16)]
    plan = NetworkPlan(Model(tuple(layer(*shape) for shape in shapes)), 8, 8)
    source, bounds = samples(rng, 16, 56, (3, 8, False), plan.model.reach)
    assert_all_agree(lambda threads: filters.network(source, plan, bounds, threads))


def test_weights_that_could_overflow_are_not_loaded():
    with pytest.raises(ValueError, match="overflow"):
        Layer(Kind.CONV, np.full((16, 3, 3, 16), 3000, np.int16), np.zeros((2, 2, 16), np.int32), 12, False, -1)


def test_any_thread_count(monkeypatch):
    monkeypatch.setattr("j2kdering.kernels.filters.dispatch.MIN_PIXELS_FOR_A_THREAD", 1)
    rng, kind, counts = np.random.default_rng(0), (3, 8, False), (1, 2, 3, 50)
    network, taps, blocks = NetworkPlan(load_model(1), 12, 4), wiener_plan(rng, 3), morph_plan(rng, 72, 24)
    source, bounds = samples(rng, 72, 24, kind, network.model.reach)
    assert_all_agree(lambda threads: filters.network(source, network, bounds, threads), counts)
    assert_all_agree(lambda threads: filters.wiener(source[:78, :30], source[:72, :24], taps, bounds, threads), counts)
    assert_all_agree(lambda threads: filters.morph(source[:74, :26], blocks, bounds, threads), counts)


def test_unknown_kernels_are_named(monkeypatch):
    monkeypatch.setenv(OVERRIDE, "mmx")
    with pytest.raises(DeringError, match=r"'mmx'.*numpy"):
        kernels.backend_name()
