"""Our own encoder: decoders get what it predicted, and it meets its targets."""

import os
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from j2kdering import DeringError, DeringWarning
from j2kdering.jpeg2000 import BudgetTooSmall, CodingOptions, encode_image, open_image
from j2kdering.jpeg2000.syntax.markers import PROGRESSIONS
from j2kdering.jpeg2000.writing.job import Job
from j2kdering.jpeg2000.writing.optimising import parts
from j2kdering.jpeg2000.writing.optimising.batch import Batch
from j2kdering.jpeg2000.writing.optimising.coder import OptimisingCoder
from j2kdering.jpeg2000.writing.optimising.tunings import TUNINGS
from j2kdering.kernels import encoder as native
from j2kdering.kernels.library import OVERRIDE, backends
from j2kdering.picture import ArrayRaster, Box, PictureInfo
from j2kdering.support.distortion import squared_error
from tests.scenes import photograph

from .making import decode, from_pillow, psnr

pytestmark = pytest.mark.skipif(not native.is_available(), reason="the C kernels were not built")


def raster_of(samples, bits=8, **info):
    samples = np.atleast_3d(samples)
    height, width, channels = samples.shape
    info.setdefault("colour", {1: "grey", 3: "rgb", 4: "rgb"}.get(channels, "bands"))
    return ArrayRaster(PictureInfo(width, height, channels, bits, samples.dtype.kind == "i", **info), samples)


def ours(raster, options=None, **target):
    return encode_image(raster, CodingOptions(**options or {}), **{"effort": 2} | target)


@st.composite
def rasters(draw):
    height, width = draw(st.integers(1, 90)), draw(st.integers(1, 90))
    channels, bits = draw(st.sampled_from((1, 2, 3, 4))), draw(st.sampled_from((1, 5, 8, 12, 16)))
    samples = np.atleast_3d(photograph(height, width, channels, bits, draw(st.booleans())))
    info = raster_of(samples, bits).info
    rng = np.random.default_rng(height)
    contents = {
        "photograph": samples,
        "noise": rng.integers(info.lowest, info.highest + 1, samples.shape),
        "extremes": rng.choice([info.lowest, info.highest], samples.shape),
        "checks": np.where(np.indices(samples.shape).sum(axis=0) % 2, info.lowest, info.highest),
    }
    return ArrayRaster(info, contents[draw(st.sampled_from(sorted(contents)))].astype(info.dtype))


@st.composite
def layouts(draw):
    sides = st.sampled_from((4, 16, 64))
    tile = draw(st.none() | st.tuples(st.integers(17, 70), st.integers(17, 70)))
    return {
        "tile": tile,
        "levels": draw(st.none() | st.integers(0, 4 if tile else 10)),
        "layers": draw(st.sampled_from((1, 1, 3, 8))),
        "progression": draw(st.sampled_from(PROGRESSIONS)),
        "code_block": (draw(sides), draw(sides)),
        "precincts": draw(st.lists(st.tuples(st.sampled_from((8, 32)), st.sampled_from((16, 64))), max_size=2)),
        "tile_parts": draw(st.sampled_from(("none", "none", "component"))),
        **{
            name: draw(st.booleans())
            for name in ("htj2k", "bypass", "segmentation_symbols", "sop", "eph", "plt", "tlm")
        },
    }


def assert_decodes_as_predicted(raster, layout, size, effort, tune):
    """Each part's packets are kept with the samples that the coder expects a decoder to make of them."""
    job = Job(raster, CodingOptions(**layout), 1, None)
    coder, by_packets = OptimisingCoder(job, TUNINGS[tune], effort > 1, None), {}
    real_result, real_file = Batch.result, OptimisingCoder._file
    expected = np.zeros(raster.samples.shape, np.int32)

    def noting_samples(batch):
        result = real_result(batch)
        for tile in batch.tiles:
            by_packets[len(by_packets)] = planes = np.empty_like(tile.planes)
            tile.reconstruct(into=planes)
        return result

    def placing_samples(_, coding):
        for batch, coded in zip(coder._parts.batches, coding.batches, strict=True):
            for (tile, group), (_, key) in zip(batch, coded.keys, strict=True):
                planes = by_packets[key].transpose(1, 2, 0).astype(np.int32)
                place = (*job.assembler.areas[tile].slices, slice(group.first, group.first + planes.shape[2]))
                expected[place] = planes + raster.info.middle
        return real_file(coder, coding)

    with (
        mock.patch.object(Batch, "result", noting_samples),
        mock.patch.object(OptimisingCoder, "_file", placing_samples),
    ):
        file = coder.to_size(size)
    assert file.size <= size
    assert np.abs(decode(file.data) - expected).max() <= 1


@settings(max_examples=int(os.environ.get("J2KDERING_EXAMPLES", 120)))
@given(rasters(), layouts(), st.floats(0.02, 0.9), st.sampled_from((1, 2)), st.sampled_from(sorted(TUNINGS)))
def test_openjpeg_decodes_what_the_encoder_predicted(raster, layout, share, effort, tune):
    if layout["tile_parts"] == "component":
        layout["progression"] = "CPRL"
    if layout["htj2k"]:
        layout |= {"layers": 1, "bypass": False, "segmentation_symbols": False}
    with pytest.raises(BudgetTooSmall) as refusal:
        ours(raster, layout, size=1, tune=tune)
    size = refusal.value.minimum + int(share**2 * raster.samples.size * raster.info.bits / 8)
    assert_decodes_as_predicted(raster, layout, size, effort, tune)


@pytest.mark.parametrize("options", [{}, {"bypass": True}, {"layers": 4}])
def test_thousands_of_segments_all_end_where_a_decoder_can_read_them(options):
    # Rare states of the arithmetic coder, such as a carry that waits behind 0xFF, turn up once in some thousands.
    noise = np.random.default_rng(0).normal(128, 40, (512, 512)).clip(0, 255).astype(np.uint8)
    raster = raster_of(noise)
    assert_decodes_as_predicted(raster, {"code_block": 4, "levels": 0, **options}, 190_000, 1, "psnr")


PHOTO = raster_of(photograph(256, 320))


@pytest.mark.parametrize("raster", [PHOTO, raster_of(photograph(256, 320, 1, 12, True), 12)], ids=["RGB", "deep"])
@pytest.mark.parametrize("size", [2500, 10000])
def test_each_effort_beats_the_one_below(raster, size):
    plain, optimised, fed_back = (psnr(raster, decode(ours(raster, size=size, effort=n).data)) for n in range(3))
    assert optimised > plain + 0.15
    assert fed_back > optimised + 0.08


@pytest.mark.parametrize("tile", [32, 40, 64])
@pytest.mark.parametrize("size", [4000, 8000, 20000])
def test_feedback_is_stable_in_small_tiles(tile, size):
    files = (ours(PHOTO, {"tile": tile}, size=size, effort=effort) for effort in (1, 2))
    without, fed_back = (file.error for file in files)
    assert fed_back < without


@pytest.fixture(params=["one batch", "many batches"])
def batches(request, monkeypatch):
    if request.param == "many batches":
        monkeypatch.setattr(parts, "BATCH_SAMPLES", 2**15)
    job = Job(PHOTO, CodingOptions(tile=64), 1, None)
    batch_count = len(OptimisingCoder(job, TUNINGS["psnr"], True, None)._parts.batches)
    assert batch_count >= 10 if request.param == "many batches" else batch_count == 1


def half_blank():
    samples = PHOTO.samples.copy()
    samples[128:] = 255
    return raster_of(samples)


NOISE = raster_of(np.random.default_rng(0).integers(0, 2**16, (128, 192), dtype=np.uint16), 16)


@pytest.mark.parametrize("effort", [1, 2])
@pytest.mark.parametrize(
    ("raster", "size"),
    [(PHOTO, 2000), (PHOTO, 40000), (half_blank(), 5000), (NOISE, 8000), (NOISE, 45000)],
    ids=["low", "high", "blank at the end", "noise", "noise at 15 bits"],
)
def test_a_size_is_filled(raster, size, effort, batches):
    file = ours(raster, {"tile": 64}, size=size, effort=effort)
    assert 0.996 * size <= file.size <= size
    assert squared_error(raster.samples, decode(file.data)) == pytest.approx(file.error, rel=0.02)


@pytest.mark.parametrize(("raster", "target"), [(PHOTO, 26), (PHOTO, 44), (half_blank(), 35), (NOISE, 70)])
def test_a_psnr_is_just_met(raster, target, batches):
    assert target <= psnr(raster, decode(ours(raster, {"tile": 64}, psnr=target).data)) <= target + 0.05


@pytest.mark.parametrize("size", [500, 900, 1500, 8000])
def test_a_drawn_grid_is_no_worse_than_with_openjpeg(size):
    y, x = np.mgrid[:256, :320]
    raster = raster_of(np.where((x % 16 == 0) | (y % 20 == 0), 0, 230).astype(np.uint8))
    found, theirs = (psnr(raster, decode(ours(raster, size=size, effort=effort).data)) for effort in (2, 0))
    assert found >= theirs


def test_batches_share_one_slope(monkeypatch):
    raster = half_blank()
    together = psnr(raster, decode(ours(raster, {"tile": 64}, size=6000).data))
    monkeypatch.setattr(parts, "BATCH_SAMPLES", 1)
    assert psnr(raster, decode(ours(raster, {"tile": 64}, size=6000).data)) > together - 0.05


@pytest.mark.parametrize("options", [{}, {"tile": 128, "layers": 4}, {"htj2k": True}])
@pytest.mark.parametrize("tune", ["psnr", "visual"])
def test_neither_threads_nor_kernels_change_a_byte(options, tune):
    files = {ours(PHOTO, options, size=9000, threads=threads, tune=tune).data for threads in (1, 2, 5)}
    for name in set(backends()) - {"numpy"}:
        with mock.patch.dict(os.environ, {OVERRIDE: name}):
            files.add(ours(PHOTO, options, size=9000, tune=tune).data)
    assert len(files) == 1


def test_the_visual_tuning_moves_error_from_calm_places_to_busy_ones():
    rng = np.random.default_rng(0)
    calm, busy = Box(0, 0, 128, 128), Box(128, 0, 128, 128)
    raster = raster_of(
        np.hstack([rng.normal(128, spread, (128, 128)) for spread in (12, 40)]).clip(0, 255).astype("u1")
    )

    def imbalance(tune):
        decoded = decode(ours(raster, size=6000, tune=tune).data)
        calm_error, busy_error = (squared_error(raster.samples[b.slices], decoded[b.slices]) for b in (calm, busy))
        return busy_error / calm_error

    assert imbalance("visual") > 1.1 * imbalance("psnr")


def test_without_the_kernels_openjpeg_encodes(monkeypatch):
    expected = ours(PHOTO, size=4000, effort=0).data
    monkeypatch.setenv(OVERRIDE, "numpy")
    assert ours(PHOTO, size=4000).data == expected
    with pytest.warns(DeringWarning, match="needs the C kernels"):
        ours(PHOTO, size=4000, tune="visual")


def masked(shape, channels=3, bits=8, signed=False):
    y, x = np.mgrid[:150, :170]
    masks = {
        "disc": (x - 80) ** 2 + (y - 70) ** 2 < 3000,
        "specks": np.random.default_rng(0).random(x.shape) < 0.02,
        "hairlines": (x + 2 * y) % 23 == 0,
        "opaque": x >= 0,
    }
    samples = photograph(150, 170, channels + 1, bits, signed).copy()
    raster = raster_of(samples, bits, alpha=True, colour="rgb" if channels == 3 else "grey")
    samples[:, :, -1] = np.where(masks[shape], raster.info.highest, raster.info.lowest)
    return raster


@pytest.mark.parametrize("shape", ["disc", "specks", "hairlines", "opaque"])
@pytest.mark.parametrize("kind", [(3, 8, False), (1, 16, False), (3, 12, True), (1, 1, False)])
@pytest.mark.parametrize("options", [{}, {"tile": 64, "layers": 3, "bypass": True}, {"levels": 0}, {"htj2k": True}])
def test_a_two_level_alpha_is_exact(shape, kind, options):
    raster = masked(shape, *kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = ours(raster, options, size=6000).data
    assert_array_equal(decode(data)[:, :, -1], raster.samples[:, :, -1])


@pytest.mark.parametrize("options", [{}, {"tile": 33, "layers": 3, "precincts": 32, "eph": True, "sop": True}])
@pytest.mark.parametrize("target", [{"size": 60000}, {"psnr": 70}])
def test_a_deep_mask_is_reversible_where_it_has_room(options, target):
    raster = masked("disc", 3, 16)
    file = ours(raster, options, **target)
    assert file.size <= target.get("size", file.size)
    assert open_image(file.data).describe()["wavelet"] == "5/3 and 9/7"
    assert_array_equal(decode(file.data)[:, :, -1], raster.samples[:, :, -1])


def test_an_exact_mask_takes_far_less_than_lossless_coding():
    raster = masked("disc")
    alone = ours(raster_of(raster.samples[:, :, -1]), {"levels": 5}, lossless=True).size
    data = ours(raster, size=alone // 2).data
    assert_array_equal(from_pillow(data)[:, :, -1], raster.samples[:, :, -1])
    assert not open_image(data).reversible


@pytest.mark.parametrize(
    ("target", "cause"), [({"size": 500}, "alone takes"), ({"size": 6000, "effort": 0}, "OpenJPEG")]
)
def test_a_mask_that_cannot_be_exact_is_named(target, cause):
    with pytest.warns(DeringWarning, match=cause):
        assert ours(masked("specks"), **target).size <= target["size"]


def test_a_lossless_file_that_openjpeg_cannot_hold_does_not_fail_a_lossy_one():
    raster = raster_of(np.random.default_rng(62).choice([0, 255], (62, 76)).astype(np.uint8))
    layout = {"code_block": (16, 4), "precincts": [(8, 16)], "bypass": True}
    with pytest.raises(DeringError, match="use a larger `code_block`"):
        ours(raster, layout, lossless=True)
    file = ours(raster, layout, size=raster.samples.size)
    assert not file.lossless
    assert psnr(raster, decode(file.data)) > 20
