"""Pictures that an encoder tuned on photographs could spoil: flat grounds and periodic patterns."""

import numpy as np
import pytest

from j2kdering import decode, encode
from j2kdering.kernels import encoder as native
from tests.scenes import photograph

pytestmark = [
    pytest.mark.skipif(not native.is_available(), reason="the C kernels were not built"),
    pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning"),
]


@pytest.mark.parametrize("target", [{"size": 900}, {"quality": 10}, {"size": 1500, "tile": 256, "effort": 1}])
@pytest.mark.parametrize("ground", [0, 130, 240, 255, (255, 255, 255), (250, 235, 190), np.uint16(3000)], ids=str)
def test_a_flat_ground_keeps_its_level(ground, target):
    bits = 16 if isinstance(ground, np.uint16) else 8
    inset = photograph(160, 200, np.size(ground), bits)
    picture = np.empty((400, 800, *inset.shape[2:]), inset.dtype)
    picture[:] = ground
    picture[:160, :200] = inset
    coded = encode(picture, **target)
    for sidecar in (None, coded.sidecar):
        assert (decode(coded.image, sidecar)[:, 400:] == ground).all()


def test_two_grounds_keep_their_levels():
    picture = np.repeat(np.uint8([17, 243]), 600)[None].repeat(300, axis=0)
    picture[:160, 500:700] = photograph(channels=1)
    decoded = decode(encode(picture, size=900).image)
    assert (decoded[:, :300] == 17).all()
    assert (decoded[:, 900:] == 243).all()


def patterns():
    y, x = np.mgrid[:200, :230]
    screen = 127 + 64 * (np.cos((x + y) * np.pi / 4) + np.cos((x - y) * np.pi / 4))
    found = {"checks": (x // 2 + y // 2) % 2, "stripes": x % 4 // 2, "halftone": photograph(200, 230, 1) > screen}
    return {name: (255 * pattern).astype(np.uint8) for name, pattern in found.items()}


@pytest.mark.parametrize("target", [{"quality": 90}, {"bpp": 0.25}, {"psnr": 35}], ids=str)
@pytest.mark.parametrize("name", patterns())
def test_feedback_does_not_spoil_a_periodic_pattern(name, target):
    without, with_feedback = (encode(patterns()[name], effort=effort, method="none", **target) for effort in (1, 2))
    if "bpp" not in target:
        assert with_feedback.size <= 1.05 * without.size  # The search for a PSNR lands a few bytes either way.
    if "psnr" not in target:
        assert with_feedback.psnr >= without.psnr - 0.1
