import math
import subprocess
import sys

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from j2kdering import DeringError, quality


def noisy_pair(shape, peak=255, dtype=np.uint8):
    rng = np.random.default_rng(0)
    reference = rng.integers(0, peak + 1, shape)
    return reference.astype(dtype), np.clip(reference + rng.integers(-20, 21, shape), 0, peak).astype(dtype)


def test_tiles_give_the_whole_picture_figures():
    reference, pixels = noisy_pair((30, 1100, 3))
    whole = structural_similarity(reference, pixels, channel_axis=2, gaussian_weights=True, use_sample_covariance=False)
    assert quality.ssim(reference, pixels) == pytest.approx(whole)
    assert quality.psnr(reference, pixels) == pytest.approx(peak_signal_noise_ratio(reference, pixels))


@pytest.mark.parametrize("measure", [quality.psnr, quality.ssim])
def test_sign_does_not_change_a_figure(measure):
    reference, pixels = noisy_pair((20, 20), 4095, np.uint16)
    signed = [samples.astype(np.int16) - 2048 for samples in (reference, pixels)]
    assert measure(*signed, bits=12) == pytest.approx(measure(reference, pixels, bits=12))


def test_extremes_do_not_overflow():
    black = np.zeros((3, 3), np.uint16)
    assert quality.psnr(black, black + 65535) == 0
    assert quality.psnr(black, black) == math.inf


@pytest.mark.parametrize("shape", [(1, 1), (1, 600), (12, 3, 4)])
def test_ssim_takes_pictures_smaller_than_its_window(shape):
    reference, pixels = noisy_pair(shape)
    assert quality.ssim(reference, reference) == pytest.approx(1)
    assert 0 < quality.ssim(reference, pixels) < 1


@pytest.mark.parametrize(
    ("pixels", "bits", "message"),
    [
        (np.zeros((4, 5), np.uint8), None, "4 × 4 with 1 channel but the picture is 5 × 4"),
        (np.zeros((4, 4), np.uint16), None, "8 bits but the picture has 16"),
        (np.zeros((4, 4)), None, "give `bits`"),
        (np.full((4, 4), np.nan), 8, "outside the 8-bit range"),
        (np.full((4, 4), 16, np.uint8), 4, "outside the 4-bit range"),
        (np.zeros((4, 4), np.uint8), 17, "1 to 16"),
        (np.zeros((0, 4), np.uint8), None, "shape"),
        ([["a"]], None, "numbers"),
    ],
)
def test_bad_input_is_refused(pixels, bits, message):
    with pytest.raises(DeringError, match=message):
        quality.psnr(np.zeros((4, 4), np.uint8), pixels, bits=bits)


def test_importing_loads_no_extra():
    check = "import sys, j2kdering.quality; sys.exit(bool({'scipy', 'skimage', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
