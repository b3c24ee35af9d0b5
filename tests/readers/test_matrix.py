"""Our files in other decoders: right wherever OpenJPEG's file of the same layout is."""

import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import j2kdering
from j2kdering.jpeg2000 import CodingOptions, encode_image
from j2kdering.jpeg2000.writing.profiles import PROFILES
from j2kdering.kernels import encoder as native
from tests.jpeg2000.making import decode
from tests.jpeg2000.test_optimising import masked
from tests.scenes import photograph

from .decoders import DECODERS, decode_with, require

pytestmark = [
    pytest.mark.skipif(not native.is_available(), reason="the C kernels were not built"),
    pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning"),
]


def random_case(seed):
    rng = random.Random(seed)
    layout = {
        "tile": rng.choice([None, 64, (96, 128)]),
        "levels": rng.randint(0, 5),
        "layers": rng.choice([1, 3, 12]),
        "progression": rng.choice(["LRCP", "RLCP", "RPCL", "PCRL", "CPRL"]),
        "code_block": rng.choice([64, 32, (16, 64)]),
        "precincts": rng.choice([None, 64, [128, 64, 32]]),
        **{name: rng.random() < 0.3 for name in ("bypass", "segmentation_symbols", "sop", "eph", "plt", "tlm")},
    }
    return rng.choice([1, 3]), rng.choice([8, 8, 12, 16]), rng.choice([0.1, 0.5, 2]), layout


CASES = {
    **{f"seed {seed}": random_case(seed) for seed in range(10)},
    **{name: (3, 8, 0.5, {"profile": name}) for name in PROFILES},
}


def is_read_rightly(decoder, data, bits):
    theirs, ours = decode_with(decoder, data), decode(data)
    tolerance = 2 << (bits - 8) if decoder == "pdf.js" else max(2, 1 << bits >> 12)
    return theirs is not None and np.abs(theirs - ours).max() <= tolerance


def verdict_on(decoder, channels, bits, bpp, layout):
    picture = photograph(150, 170, channels, bits)

    def coded(effort):
        options = {"bits": bits, "effort": effort, "method": "none", **layout}
        try:
            return j2kdering.encode(picture, bpp=bpp, **options).image
        except j2kdering.jpeg2000.BudgetTooSmall as error:
            return j2kdering.encode(picture, size=error.minimum + 1000, **options).image

    if is_read_rightly(decoder, coded(2), bits):
        return "right"
    return "only ours is misread" if is_read_rightly(decoder, coded(0), bits) else "both are misread"


# JasPer fails on lossy 16 bits. pdf.js fails on the bypass, and on one layout of tiles and precincts.
@pytest.mark.parametrize(("decoder", "most_excused"), [("Grok", 0), ("ffmpeg", 0), ("JasPer", 5), ("pdf.js", 3)])
def test_layouts(decoder, most_excused):
    require(decoder)
    verdicts = {name: verdict_on(decoder, *case) for name, case in CASES.items()}
    assert "only ours is misread" not in verdicts.values(), verdicts
    assert list(verdicts.values()).count("both are misread") <= most_excused, verdicts


@pytest.mark.parametrize("effort", [0, 2])
@pytest.mark.parametrize("decoder", DECODERS)
def test_empty_packets_and_tiles(decoder, effort):
    require(decoder)
    picture = photograph(128, 256, 1).copy()
    picture[:, 128:] = 128
    data = j2kdering.encode(picture, size=900, tile=128, layers=6, eph=True, effort=effort, method="none").image
    assert is_read_rightly(decoder, data, 8)


def test_coarse_steps_in_16_bits():
    require("ffmpeg")
    noise = np.random.default_rng(0).choice([0, 65535], (128, 128)).astype(np.uint16)
    assert is_read_rightly("ffmpeg", j2kdering.encode(noise, size=400, method="none").image, 16)


@pytest.mark.parametrize("bits", [8, 12, 14, 16])
@pytest.mark.parametrize("decoder", DECODERS)
def test_a_mask_is_exact(decoder, bits):
    require(decoder)
    if decoder == "pdf.js" and bits > 12:
        pytest.skip("pdf.js ignores the COC segment of a reversible mask")
    raster = masked("disc", 3, bits)
    data = encode_image(raster, CodingOptions(tile=128, layers=2, sop=True), size=20000, effort=2).data
    assert_array_equal(decode_with(decoder, data)[:, :, -1], raster.samples[:, :, -1])


@pytest.mark.parametrize("decoder", DECODERS)
def test_passes_that_take_no_bytes(decoder):
    require(decoder)
    y, x = np.mgrid[:550, :657]
    checks = ((x // 2 + y // 2) % 2 * 255).astype(np.uint8)
    assert is_read_rightly(decoder, j2kdering.encode(checks, quality=90, effort=1, layers=6, method="none").image, 8)
