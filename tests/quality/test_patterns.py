import numpy as np
import pytest
from scipy import ndimage

from j2kdering import DeringError, quality
from j2kdering.measures.patterns import blur_and_ringing, boundary_steps


def test_error_is_split_at_its_first_crossing():
    pattern = np.tile(np.repeat(np.array([64, 192], np.uint8), 6), (4, 1))
    error = np.tile([0.0, 2, -4, 8, 16, 32, -16, 8, -4, 0, 0, 0], (4, 1))
    expected = (8 + 16 + 32 + 16) / 128, (2 + 4 + 8 + 4) / 128
    assert blur_and_ringing(pattern, error) == expected
    assert blur_and_ringing(pattern.T, error.T) == expected


def test_blur_is_not_ringing_and_overshoot_is_not_blur():
    def blurring(pixels, ratio):
        return ndimage.gaussian_filter(pixels.astype(float), 1.5), 100

    def sharpening(pixels, ratio):
        return 2.0 * pixels - blurring(pixels, ratio)[0], 100

    soft, hard = (quality.pattern_scores(codec, 10, side=128) for codec in (blurring, sharpening))
    assert soft.edge_blur > 1 > 0.01 > soft.ringing
    assert hard.ringing > 1 > 0.01 > hard.edge_blur
    assert soft.circles_ratio == 128 * 128 / 100


def test_blockiness_counts_only_steps_on_boundaries():
    error = np.zeros((16, 16))
    error[:, 3:] = 5
    assert boundary_steps(error) == 0
    error[:, 8:] = 11
    assert boundary_steps(error) == 3


def test_jpeg_is_blockier_than_its_repair_and_than_jpeg_2000():
    codecs = quality.jpeg_codec, lambda *job: quality.jpeg_codec(*job, deblock=True), quality.jpeg2000_codec
    jpeg, repaired, wavelet = (quality.pattern_scores(codec, 60, side=256).blockiness for codec in codecs)
    assert jpeg > repaired > wavelet


@pytest.mark.parametrize("codec", [lambda p, _: p, lambda p, _: (p[1:], 9), lambda p, _: (p, 0), lambda p, _: None])
def test_a_codec_that_breaks_the_contract_is_refused(codec):
    with pytest.raises(DeringError, match="codec"):
        quality.pattern_scores(codec, 10, side=64)
