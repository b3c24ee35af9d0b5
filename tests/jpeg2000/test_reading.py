"""Files from other encoders come back as the right samples, whole or in part."""

import base64
import io
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from j2kdering import DeringError
from j2kdering.jpeg2000 import is_jpeg2000, open_image
from j2kdering.jpeg2000.openjpeg import calls as openjpeg
from j2kdering.jpeg2000.reading import regions
from j2kdering.picture import ArrayRaster, Box, PictureInfo

from .making import (
    SRGB_PROFILE,
    by_pillow,
    cdef,
    colr,
    decode,
    from_pillow,
    lossless,
    lossy,
    palette,
    picture,
    some_boxes,
    uneven,
    wrap,
)

# 200 x + y² on 20 × 12 pixels of 16 bits, coded without loss by OpenJPH.
HTJ2K = base64.b64decode(
    "/0//UQApQAAAAAAUAAAADAAAAAAAAAAAAAAAFAAAAAwAAAAAAAAAAAABDwEB/1AACAACAAAACv9SAAwAAgABAAUEBEAB/1wAEyCIkJCQkJCQkJCQ"
    "kJCQiIiI/2QAFwABT3BlbkpQSCBWZXIgMC4yNi4zLv+QAAoAAAAAAKEAAf+TwAAmLfMFB3QAwAATAKj5A4d0AMAAEsAAEwDvAId0AJSUAEI0AMAA"
    "E0AAE4Dv+wCCdABpSgAk9jUAwAAVUAAFpIILFvzSD+ILdgD/f38oBEGhQAQWAAHucfoxuwDAACtgABdGjo6Ojo6O78p6cYJ3AP9//3//ByiggAIK"
    "KKCAAgoooAACAAAIIAAAxwANFSpUrbEB/9k="
)
RGB = picture(101, 70, 3)
YCC_420 = [(8, False, 1, 1), (8, False, 2, 2), (8, False, 2, 2)]


def offset_tiles(**options):
    return by_pillow(RGB.samples, offset=(7, 5), tile_offset=(0, 0), tile_size=(64, 64), mct=1, **options)


def upsampled(plane, area, dx, dy):
    rows = [max(y // dy + area.y // -dy, 0) for y in range(area.y, area.bottom)]
    columns = [max(x // dx + area.x // -dx, 0) for x in range(area.x, area.right)]
    return plane[np.ix_(rows, columns)]


def test_offset_and_tiles():
    image = open_image(offset_tiles())
    assert (image.origin, image.tile_size, image.reversible, image.is_jp2) == ((7, 5), (64, 64), True, True)
    assert_array_equal(image.read(image.info.box), RGB.samples)


@pytest.mark.parametrize("progression", ["LRCP", "RLCP", "RPCL", "PCRL", "CPRL"])
def test_lossy_layers_and_precincts_decode_as_in_pillow(progression):
    data = offset_tiles(irreversible=True, quality_layers=[30, 10], progression=progression, precinct_size=(64, 64))
    assert_array_equal(decode(data), from_pillow(data))
    facts = open_image(data).describe()
    assert (facts["wavelet"], facts["layers"], facts["progression"], facts["tiles"]) == ("9/7", 2, progression, 4)


def test_htj2k():
    y, x = np.mgrid[:12, :20]
    assert_array_equal(decode(HTJ2K)[:, :, 0], 200 * x + y * y)
    assert open_image(HTJ2K).describe()["htj2k"]


@pytest.mark.parametrize("bits", [8, 12])
def test_palette_with_repeated_entries_and_indices_past_its_end(bits):
    indices = picture(bits=3)
    table = np.array([[9, 8, 7], [255, 0, 0], [9, 8, 7], [0, 0, 0], [255, 0, 0], [1, 2, 3]]) << (bits - 8)
    data = wrap(lossless(indices, container="j2k"), colr(16), palette(table, bits))
    assert open_image(data).info == PictureInfo(67, 45, 3, bits, colour="rgb")
    assert_array_equal(decode(data), table[np.minimum(indices.samples[:, :, 0], 5)])


def test_grey_with_an_rgb_profile_stays_grey():
    grey = picture()
    image = open_image(wrap(lossless(grey, container="j2k"), colr(SRGB_PROFILE)))
    assert (image.info.colour, image.info.icc) == ("grey", SRGB_PROFILE)
    assert_array_equal(image.read(image.info.box), grey.samples)


def test_channel_definitions_put_colours_in_order_and_alpha_last():
    abgr = picture(channels=4)
    image = open_image(
        wrap(lossless(abgr, container="j2k"), colr(16), cdef((0, 1, 0), (1, 0, 3), (2, 0, 2), (3, 0, 1)))
    )
    assert (image.info.colour, image.info.alpha) == ("rgb", True)
    assert_array_equal(image.read(image.info.box), abgr.samples[:, :, ::-1])


@pytest.mark.parametrize("bits", [8, 16])
def test_sycc_is_the_nearest_rgb(bits):
    ycc = picture(channels=3, bits=bits)
    centred = ycc.samples - np.array([0, 1, 1]) * 2.0 ** (bits - 1)
    exact = centred @ np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]])
    decoded = decode(wrap(lossless(ycc, container="j2k"), colr(18)))
    assert np.abs(decoded - exact.clip(0, ycc.info.peak)).max() < 0.51 + 2.0 ** (bits - 17)


@pytest.mark.parametrize("area", [Box(0, 0, 41, 30), Box(5, 3, 41, 30)])
def test_subsampled_components_repeat_their_samples(area):
    steps = [(1, 1), (2, 1), (3, 2), (1, 4), (2, 2)]
    data, planes = uneven(area, Box(0, 0, 17, 13), [(8, False, *step) for step in steps])
    assert_array_equal(decode(data), np.dstack([upsampled(p, area, *s) for p, s in zip(planes, steps, strict=True)]))


def test_a_raw_codestream_with_sparse_chroma_is_sycc():
    data, _ = uneven(Box(0, 0, 40, 30), Box(0, 0, 40, 30), YCC_420)
    assert_array_equal(decode(data), decode(wrap(data, colr(18))))
    assert np.abs(decode(data).astype(int) - from_pillow(data)).max() <= 1


def test_subsampling_that_all_components_share_is_not_undone():
    data, planes = uneven(Box(3, 0, 41, 30), Box(0, 0, 16, 16), [(8, False, 2, 3)])
    assert_array_equal(decode(data)[:, :, 0], planes[0])
    assert open_image(data).origin == (2, 0)


def test_mixed_depths_are_stretched_for_colour_and_kept_for_bands():
    data, planes = uneven(Box(0, 0, 20, 20), Box(0, 0, 20, 20), [(5, False), (6, False), (5, False), (1, False)])
    assert_array_equal(decode(data), np.dstack(planes))
    rgba = decode(wrap(data, colr(16), cdef((0, 0, 1), (1, 0, 2), (2, 0, 3), (3, 1, 0))))
    assert_array_equal(rgba, np.rint(np.dstack(planes) * (63 / np.array([31, 63, 31, 1]))))


def test_mixed_signs_keep_their_values():
    data, planes = uneven(Box(0, 0, 20, 20), Box(0, 0, 20, 20), [(8, True), (8, False)])
    assert open_image(data).info == PictureInfo(20, 20, 2, 9, signed=True, colour="bands")
    assert_array_equal(decode(data), np.dstack(planes))


KINDS = {
    "untiled 9/7": lambda: lossy(RGB, 3000),
    "narrow edge tiles": lambda: lossy(picture(101, 103, bits=12), 4000, tile=100),
    "offset 9/7": lambda: offset_tiles(irreversible=True, quality_layers=[12]),
    "offset 4:2:0": lambda: uneven(Box(5, 3, 61, 50), Box(2, 1, 19, 23), YCC_420, levels=3)[0],
    "tiles that vanish": lambda: uneven(Box(1, 1, 19, 17), Box(0, 0, 3, 3), [(8, False)], levels=3)[0],
    "chroma that vanishes": lambda: uneven(Box(1, 1, 35, 33), Box(0, 0, 7, 5), YCC_420, levels=3)[0],
    "palette": lambda: wrap(lossy(picture(), 900, container="j2k"), colr(16), palette(RGB.samples[0])),
    "HTJ2K": lambda: HTJ2K,
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_region_is_a_crop_at_every_reduction(kind):
    image = open_image(KINDS[kind]())
    for reduce in range(image.levels + 1):
        info = image.reduced_info(reduce)
        whole = image.read(info.box, reduce=reduce)
        assert (whole.shape, whole.dtype) == ((info.height, info.width, info.channels), info.dtype)
        for box in (*some_boxes(info), Box(info.width // 3, 0, 999, 999).within(info.box)):
            region = image.read(box, reduce=reduce)
            assert region.flags.c_contiguous
            assert_array_equal(region, whole[box.slices])


def test_a_reduced_picture_is_the_low_band():
    y, x = np.mgrid[:64, :96]
    ramp = ArrayRaster(PictureInfo(96, 64, 1, 8, dpi=(600, 600)), (x + 2 * y).astype(np.uint8)[:, :, None])
    data = lossless(ramp, tile=32)
    assert np.abs(decode(data, 2).astype(int) - ramp.samples[::4, ::4]).max() <= 2
    assert open_image(data).reduced_info(2).dpi == (150, 150)


def test_a_large_tile_is_decoded_in_parts(monkeypatch):
    data = lossy(RGB, 3000)
    monkeypatch.setattr(regions, "MAX_SAMPLES_AT_ONCE", 6000)
    assert_array_equal(decode(data), from_pillow(data))


def test_an_htj2k_tile_is_decoded_once_for_all_its_regions(monkeypatch):
    image, calls = open_image(HTJ2K), []
    monkeypatch.setattr(openjpeg, "decode", lambda *a, real=openjpeg.decode, **k: calls.append(k) or real(*a, **k))
    for cell in image.info.box.cells(8, 8):
        image.read(cell)[:] = 0
    assert image.read(Box(19, 11, 1, 1)).item() == 200 * 19 + 11 * 11
    assert len(calls) == 1
    assert len(pickle.dumps(image)) <= len(pickle.dumps(open_image(HTJ2K))) + 100


def test_a_region_reads_no_other_tile():
    data = lossless(RGB, tile=32)
    last_tile = data.rindex(b"\xff\x93") + 2
    spoilt = open_image(data[:last_tile] + b"\xfe" * (len(data) - last_tile - 2) + data[-2:])
    assert_array_equal(spoilt.read(Box(0, 0, 96, 70)), RGB.samples[:, :96])


@pytest.mark.parametrize("box", [Box(-1, 0, 5, 5), Box(100, 0, 2, 1), Box(0, 0, -1, 3), Box(500, 0, 0, 0)])
def test_a_region_outside_is_refused(box):
    with pytest.raises(DeringError, match="not inside the picture"):
        open_image(offset_tiles()).read(box)


@pytest.mark.parametrize("reduce", [-1, 3])
def test_a_reduction_beyond_the_levels_is_refused(reduce):
    with pytest.raises(DeringError, match="from 0 to 2"):
        open_image(lossless(RGB, levels=2)).read(Box(0, 0, 1, 1), reduce=reduce)


def test_sources_threads_and_pickles(tmp_path):
    data, path = offset_tiles(), tmp_path / "misnamed.png"
    path.write_bytes(data)
    assert is_jpeg2000(data[:12])
    with path.open("rb") as file:
        images = [open_image(source) for source in (data, bytearray(data), path, str(path), file, io.BytesIO(data))]
    for image in images:
        copy = pickle.loads(pickle.dumps(image))
        boxes = list(some_boxes(copy.info))
        with ThreadPoolExecutor(4) as pool:
            for box, region in zip(boxes, pool.map(copy.read, boxes), strict=True):
                assert_array_equal(region, RGB.samples[box.slices])
        assert_array_equal(copy.read(copy.info.box, threads=2), RGB.samples)
        assert copy.size == len(data)


def test_a_file_that_changes_or_goes_is_noticed(tmp_path):
    path = tmp_path / "a.jp2"
    path.write_bytes(offset_tiles())
    image = open_image(path)
    os.utime(path, (0, 0))
    with pytest.raises(DeringError, match="has changed"):
        image.read(image.info.box)
    path.unlink()
    with pytest.raises(DeringError, match="cannot read"):
        image.read(image.info.box)


def test_coded_bytes_add_up():
    data = lossless(RGB, tile=32, container="j2k")
    image = open_image(data)
    tile_parts = len(data) - data.index(b"\xff\x90") - 2
    assert sum(image.coded_bytes(cell) for cell in image.info.box.cells(25, 40)) == pytest.approx(tile_parts)
