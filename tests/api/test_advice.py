import numpy as np
import pytest

from j2kdering import DeringWarning, encode
from tests.scenes import photograph

pytestmark = pytest.mark.filterwarnings("error")


def advise(pixels, **options):
    encode(pixels, method="none", **options)


def test_a_target_that_is_mostly_unused():
    with pytest.warns(DeringWarning, match="lossless in .* of its 1,000,000 bytes"):
        advise(photograph(64, 64), size=10**6)
    advise(photograph(64, 64), size=1000)


@pytest.mark.parametrize("signed", [False, True])
def test_a_psnr_that_counts_unused_bits(signed):
    dark = photograph(64, 64, 1, bits=12, signed=signed)
    with pytest.warns(DeringWarning, match="whole range of 65,535, but the samples span only [34],.* give `psnr` 71"):
        advise(dark, psnr=40)
    advise(dark, psnr=40, bits=12)
    advise(dark, psnr=70)


def test_a_psnr_below_the_pictures_contrast():
    with pytest.warns(DeringWarning, match="span only 8, .* give `psnr` 75"):
        advise(photograph(64, 64) // 16 + 200, psnr=30)
    advise(photograph(64, 64), psnr=25)
    advise(np.full((64, 64), 7, np.uint8), psnr=30)
