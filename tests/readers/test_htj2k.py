"""A seeded sweep of small HTJ2K pictures through four decoders. J2KDERING_EXAMPLES makes it longer."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from j2kdering.jpeg2000 import CodingOptions, encode_image, open_image
from j2kdering.jpeg2000.syntax.markers import PROGRESSIONS
from j2kdering.jpeg2000.writing.job import Job
from j2kdering.jpeg2000.writing.optimising.coder import OptimisingCoder
from j2kdering.jpeg2000.writing.optimising.tunings import TUNINGS
from j2kdering.kernels import encoder as native
from tests.jpeg2000.making import decode
from tests.jpeg2000.test_optimising import masked, raster_of
from tests.scenes import photograph

from .decoders import HTJ2K_DECODERS, decode_with, require

pytestmark = [
    pytest.mark.skipif(not native.is_available(), reason="the C kernels were not built"),
    pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning"),
]

EXAMPLES = int(os.environ.get("J2KDERING_EXAMPLES", 60))
READERS = ["OpenJPEG", *HTJ2K_DECODERS]


def read_by(reader, data):
    if reader == "OpenJPEG":
        return decode(data).astype(np.int64)
    require(reader)
    return decode_with(reader, data)


def is_too_empty_for(reader, data):
    """Grok refuses a tile that has many small code-blocks and almost no bytes, in OpenJPEG's classic files too."""
    image = open_image(data)
    return reader == "Grok" and image.coded_bytes(image.info.box) < 24 * len(list(image.tiles_meeting(image.info.box)))


def lossless(raster, **layout):
    return encode_image(raster, CodingOptions(htj2k=True, **layout), lossless=True, effort=1).data


def random_picture(rng):
    channels, bits = int(rng.choice([1, 1, 3])), int(rng.integers(1, 17))
    signed = channels == 1 and rng.random() < 0.3
    samples = np.atleast_3d(photograph(*rng.integers(1, 80, 2).tolist(), channels, bits, signed))
    info, shape = raster_of(samples, bits).info, samples.shape
    noise = rng.integers(info.lowest, info.highest + 1, shape)
    contents = [
        samples,
        noise,
        rng.choice([info.lowest, info.highest], shape),
        np.where(np.indices(shape).sum(axis=0) % 2, info.lowest, info.highest),
        np.where(rng.random(shape) < 0.01, noise, info.middle),
        np.full(shape, rng.choice([info.lowest, info.highest])),
    ]
    return raster_of(contents[rng.integers(len(contents))].astype(info.dtype), bits)


def random_layout(rng):
    return {
        "tile": [None, None, 32, (64, 32)][rng.integers(4)],
        "levels": [None, None, 0, 1, 3][rng.integers(5)],
        "progression": PROGRESSIONS[rng.integers(5)],
        "code_block": tuple((4 << rng.integers(5, size=2)).tolist()),
        "precincts": [(), (), 32, (64, 16)][rng.integers(4)],
        "container": ["jp2", "j2k"][rng.integers(2)],
        **{name: bool(rng.random() < 0.2) for name in ("sop", "eph", "plt", "tlm")},
    }


def lossy(raster, layout, rng):
    coder = OptimisingCoder(Job(raster, CodingOptions(htj2k=True, **layout), 1, None), TUNINGS["psnr"], True, None)
    return coder.to_step(raster.info.peak * 2 ** rng.uniform(-9, 0)).data


@pytest.mark.parametrize("reader", READERS)
def test_lossless_pictures_are_exact(reader):
    for seed in range(EXAMPLES):
        rng = np.random.default_rng(seed)
        raster = random_picture(rng)
        data = lossless(raster, **random_layout(rng))
        if not is_too_empty_for(reader, data):
            assert_array_equal(read_by(reader, data), raster.samples, f"seed {seed}")


@pytest.mark.parametrize("reader", HTJ2K_DECODERS)
def test_lossy_pictures_are_decoded_alike(reader):
    for seed in range(EXAMPLES):
        rng = np.random.default_rng(seed)
        raster = random_picture(rng)
        if reader == "OpenJPH" and raster.info.signed and raster.info.bits in (8, 16):
            continue  # Its raw files wrap a sample that overshoots the word.
        data = lossy(raster, random_layout(rng), rng)
        if is_too_empty_for(reader, data):
            continue
        difference = np.abs(read_by(reader, data) - decode(data)).max()
        assert difference <= max(1, 1 << raster.info.bits >> 12), f"seed {seed}"


def quad_symbols(indices, block_height):
    """Return each quad's table, context, significant samples and, if it has an offset, those at the bound."""
    exponents = np.ceil(np.log2(np.maximum(2 * np.abs(indices), 1))).astype(int)
    blocks = exponents.reshape(-1, block_height, indices.shape[1] // 64, 64).transpose(0, 2, 1, 3)
    cells = np.pad(blocks.reshape(-1, block_height, 64), ((0, 0), (1, 0), (2, 2)))

    def at(dy, dx):
        return cells[:, 1 + dy :: 2, 2 + dx :: 2][:, : block_height // 2, :32]

    own = np.stack([at(0, 0), at(1, 0), at(0, 1), at(1, 1)], axis=-1)
    is_later = np.broadcast_to(np.arange(block_height // 2)[:, None] > 0, own.shape[:3])
    left, right = np.maximum(at(-1, -1), at(-1, 0)), np.maximum(at(-1, 1), at(-1, 2))
    later = (left > 0) + 2 * (at(0, -1) + at(1, -1) > 0) + 4 * (right > 0)
    first = (at(0, -2) + at(1, -2) > 0) + 2 * (at(0, -1) > 0) + 4 * (at(1, -1) > 0)
    prediction = np.maximum(((own > 0).sum(axis=-1) > 1) * (np.maximum(left, right) - 1), 1)
    at_bound = (own == own.max(axis=-1, keepdims=True)) & (own > prediction[..., None])
    fields = is_later, np.where(is_later, later, first), (own > 0) @ [1, 2, 4, 8], at_bound @ [1, 2, 4, 8]
    return set(zip(*(field.ravel().tolist() for field in fields), strict=True))


@pytest.mark.parametrize("reader", READERS)
def test_every_codeword(reader):
    # With no levels, the indices are the samples.
    rng = np.random.default_rng(0)
    values = rng.choice([1, -1, 1, 2, -2, 3, -9], (2048, 1024))
    indices = np.where(rng.random(values.shape) < rng.uniform(0.2, 0.9, (2048, 1)), values, 0).astype(np.int8)
    # Each sample is insignificant, below the bound or at it: 81 patterns, in 8 contexts of 2 tables.
    assert len(quad_symbols(indices, 4)) == 81 * 8 * 2
    raster = raster_of(indices)
    assert_array_equal(read_by(reader, lossless(raster, levels=0, code_block=(64, 4))), raster.samples)


@pytest.mark.parametrize("reader", READERS)
def test_the_ends_of_the_streams(reader):
    """Values that are all ones stuff most bytes, and 16,384 small blocks end their streams in every way."""
    rng = np.random.default_rng(0)
    values = -(1 << rng.integers(0, 16, (512, 512)))
    shares = rng.random((128, 128)).repeat(4, axis=0).repeat(4, axis=1) ** 2
    raster = raster_of(np.where(rng.random(values.shape) < shares, values, 0).astype(np.int16), 16)
    for block in (4, (64, 8)):
        assert_array_equal(read_by(reader, lossless(raster, levels=0, code_block=block)), raster.samples)


@pytest.mark.parametrize("bits", [8, 12, 16])
@pytest.mark.parametrize("reader", ["OpenJPEG", "Grok", "recent ffmpeg"])
def test_a_mask_is_exact(reader, bits):
    raster = masked("disc", 3, bits)
    data = encode_image(raster, CodingOptions(htj2k=True, tile=128), size=30000, effort=2).data
    assert_array_equal(read_by(reader, data)[:, :, -1], raster.samples[:, :, -1])


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("channels", [1, 3])
def test_the_largest_coefficients(reader, channels):
    """Each picture has the signs of one basis function's taps, in a difference of colours too."""
    low, high = np.array([0, -1, 1, 1, 1, -1, 0, 0]), np.array([0, 0, -1, 1, -1, 0, 0, 0])
    signs = np.block([[np.outer(down, across) for across in (low, high)] for down in (low, high)])
    planes = np.dstack([np.roll(signs, 1, (0, 1)), -np.roll(signs, 1, (0, 1)), signs][:channels])
    raster = raster_of(np.vstack([planes > 0, np.roll(planes, 1, (0, 1)) > 0]).astype(np.uint16) * 65535, 16)
    assert_array_equal(read_by(reader, lossless(raster, levels=1)), raster.samples)
