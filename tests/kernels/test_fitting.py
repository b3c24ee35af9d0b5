"""The compiled loops of fitting equal their NumPy references."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from j2kdering.kernels.filters import fitting

from .test_reference import assert_all_agree, seeds, sides


@given(seeds, sides, sides)
def test_tap_features(seed, height, width):
    rng = np.random.default_rng(seed)
    planes = rng.integers(-(2**17), 2**18, (3, height + 6, width + 6), dtype=np.int32)
    taps = [(rng.integers(3), *rng.integers(-3, 4, 2), rng.choice([0, 1, 70_000])) for _ in range(5)]

    def run(_):
        features = np.empty((5, height, width))
        fitting.tap_features(planes, taps, features)
        return features

    assert_all_agree(run)


@given(seeds, sides, sides, st.integers(1, 6), st.integers(1, 8))
def test_morph_savings(seed, height, width, cell_log2, strength):
    rng = np.random.default_rng(seed)
    luma = rng.choice([0, 1, 9, 65535], (height + 2, width + 2)).astype(np.int32)
    twice_error = rng.integers(-6 * 65535, 6 * 65535, (height, width), dtype=np.int32)
    filters = rng.integers(0, 512, 4).tolist()
    assert_all_agree(lambda _: fitting.morph_savings(luma, twice_error, 3, filters, cell_log2, strength))


@given(seeds, sides, sides, st.integers(1, 4), st.tuples(st.integers(0, 1), st.integers(0, 1)))
def test_low_pass(seed, height, width, channels, first):
    samples = np.random.default_rng(seed).integers(0, 65536, (height, width, channels))
    assert_all_agree(lambda _: fitting.low_pass(samples, first, (0.6, 0.27, -0.08, -0.02, 0.03)))
