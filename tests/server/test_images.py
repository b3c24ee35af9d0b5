"""Image requests: which samples they give, at full resolution and from the wavelet levels."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import j2kdering
from j2kdering.jpeg2000 import Jpeg2000Image, open_image
from j2kdering.picture import Box
from j2kdering.server import create_app, margins, rendering
from j2kdering.server.parameters import MAX_SIDE, Size, resolve_size
from j2kdering.server.pyramid import Pyramid
from j2kdering.stages.window import Window

from ..plugins.pairs import with_levels
from ..scenes import photograph
from .serving import HEIGHT, WIDTH, get, small, tiled

PICTURE = Box(0, 0, WIDTH, HEIGHT)


def spelled(box):
    return ",".join(map(str, box))


def test_tiles_are_the_crops_of_decode_in_any_order(app, folder):
    whole = j2kdering.decode(folder / "tiled.jp2")
    tiles = list(PICTURE.cells(512, 512))
    for tile in [tiles[4], *tiles, Box(500, 490, 40, 50), Box(WIDTH - 1, HEIGHT - 1, 1, 1)]:
        served = get(app, f"tiled.jp2/{spelled(tile)}/{tile.width},{tile.height}/0/default.png")
        assert np.array_equal(served.pixels, whole[tile.slices]), tile


def test_a_tile_takes_its_margins_from_neighbours_that_were_just_decoded(app, monkeypatch):
    decoded, read = [], Jpeg2000Image.read
    monkeypatch.setattr(Jpeg2000Image, "read", lambda image, box, reduce: decoded.append(box) or read(image, box))
    get(app, "tiled.jp2/0,0,512,512/max/0/default.jpg")
    decoded.clear()
    get(app, "tiled.jp2/512,0,512,512/max/0/default.jpg")
    assert min(box.x for box in decoded) == 512


def test_recent_samples_are_bounded(monkeypatch):
    monkeypatch.setattr(margins, "MAX_BYTES", 100_000)
    recent, box = margins.RecentSamples(), Box(0, 0, 100, 100)
    for cell in range(20):
        recent.keep(cell, Window(np.zeros((100, 100, 1), np.uint8), box))
    assert [cell for cell in range(20) if recent.find(cell, box) is not None] == list(range(11, 20))


def test_a_large_region_is_the_same_in_cells(app, folder, monkeypatch):
    monkeypatch.setattr(rendering, "CELL_SIDE", 50)
    served = get(app, "small.jp2/7,9,120,80/max/0/default.png")
    assert np.array_equal(served.pixels, j2kdering.decode(folder / "small.jp2", region=(7, 9, 120, 80)))


@pytest.mark.parametrize("rounded", [math.ceil, math.floor, round])
@pytest.mark.parametrize("reduce", [1, 2])
def test_scaled_tiles_are_a_levels_own_samples_however_a_viewer_rounds(app, folder, rounded, reduce):
    level, factor = j2kdering.decode(folder / "tiled.jp2", reduce=reduce), 2**reduce
    for region in PICTURE.cells(256 * factor, 256 * factor):
        tile = Box(*(rounded(number / factor) for number in region))
        served = get(app, f"tiled.jp2/{spelled(region)}/{tile.width},{tile.height}/0/default.png")
        assert np.array_equal(served.pixels, level[tile.slices]), region


@pytest.mark.parametrize(
    ("region", "size", "reduce"),
    [
        ((0, 0, 1000, 600), (600, 360), 0),
        ((0, 0, 1000, 600), (499, 299), 1),
        ((0, 0, 1000, 600), (251, 151), 2),
        ((0, 0, 1000, 600), (1000, 6), 0),
        ((0, 0, 1000, 600), (1, 1), 5),
        ((1024, 0, 77, 603), (39, 305), 1),  # As "39," gives it.
        ((1100, 602, 1, 1), (1, 1), 0),
    ],
)
def test_the_nearest_level_that_has_the_pixels_is_read(region, size, reduce):
    assert Pyramid(open_image(tiled().image), 2**24).reading(Box(*region), Size(*size)).reduce == reduce


def test_resampled_tiles_meet_without_a_seam(app):
    whole = get(app, "tiled.jp2/0,0,600,300/200,100/0/default.png").pixels
    halves = [get(app, f"tiled.jp2/{x},0,300,300/100,100/0/default.png").pixels for x in (0, 300)]
    assert np.abs(np.hstack(halves).astype(int) - whole).max() <= 1
    expected = Image.fromarray(photograph(300, 600)).resize((200, 100), Image.Resampling.LANCZOS)
    assert j2kdering.quality.psnr(np.asarray(expected), whole) > 25


@pytest.mark.parametrize(
    ("parameters", "size"),
    [
        ("full/max", (128, 96)),
        ("square/max", (96, 96)),
        ("100,90,500,500/max", (28, 6)),
        ("pct:25,0,50.5,100/max", (65, 96)),
        ("full/50,", (50, 38)),
        ("full/,48", (64, 48)),
        ("full/pct:12.5", (16, 12)),
        ("full/!64,500", (64, 48)),
        ("full/!300,300", (128, 96)),
        ("full/10,90", (10, 90)),
        ("full/%5E256,", (256, 192)),
        ("full/^!300,300", (300, 225)),
        ("0,0,128,1/8,", (8, 1)),
    ],
)
def test_regions_and_sizes(app, parameters, size):
    assert get(app, f"small.jp2/{parameters}/0/default.jpg").image.size == size


@given(st.integers(1, 10**6), st.integers(1, 10**6), st.integers(512**2, 2**26))
def test_max_fills_the_limits_and_keeps_the_shape(width, height, max_area):
    size = resolve_size("^max", Box(0, 0, width, height), max_area)
    assert 0 < size.area <= max_area
    assert max(size) <= MAX_SIDE
    assert max(size) == MAX_SIDE or (size.width + 2) * (size.height + 2) > max_area
    assert abs(size.width * height - size.height * width) <= 2 * max(width, height)
    unenlarged = resolve_size("max", Box(0, 0, width, height), max_area)
    assert unenlarged == (min(width, size.width), min(height, size.height))


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ("0,0,0,5/max/0/default.jpg", "no pixel"),
        ("128,0,5,5/max/0/default.jpg", "no pixel"),
        ("-1,0,5,5/max/0/default.jpg", "region must"),
        ("pct:nan,0,5,5/max/0/default.jpg", "region must"),
        ("%D9%A1,0,5,5/max/0/default.jpg", "region must"),
        (f"0,0,5,{'9' * 5000}/max/0/default.jpg", "region must"),
        ("full/full/0/default.jpg", "size must"),
        ("full/0,/0/default.jpg", "less than one"),
        ("full/pct:0.01/0/default.jpg", "less than one"),
        ("full/129,/0/default.jpg", "use ^129,"),
        ("full/^5000,5000/0/default.jpg", "16,777,216"),
        ("full/^20000,1/0/default.jpg", "16,383"),
        ("full/max/45/default.jpg", "rotation"),
        ("full/max/0/native.jpg", "quality"),
        ("full/max/0/default.jp2", "format"),
        ("full/max/0/default", "missing"),
        ("full/max/0/" + "x" * 9000, "8,192"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_requests_name_their_cause(app, parameters, cause):
    answer = get(app, f"small.jp2/{parameters}")
    assert answer.status == 400
    assert cause in answer.body.decode()


def test_mirroring_comes_before_a_clockwise_turn(app, folder):
    expected = np.rot90(j2kdering.decode(folder / "small.jp2")[:, ::-1], -1)
    assert np.array_equal(get(app, "small.jp2/full/max/!90.0/default.png").pixels, expected)


@pytest.mark.parametrize(("form", "name"), [("jpg", "JPEG"), ("png", "PNG"), ("webp", "WEBP")])
def test_formats_and_qualities(app, folder, form, name):
    decoded = Image.fromarray(j2kdering.decode(folder / "small.jp2"))
    grey = decoded.convert("L")
    for quality, expected in {"color": decoded, "gray": grey, "bitonal": grey.point(lambda v: 255 * (v > 127))}.items():
        answer = get(app, f"small.jp2/full/max/0/{quality}.{form}")
        assert (answer.image.format, answer.headers["content-type"]) == (name, Image.MIME[name])
        assert j2kdering.quality.psnr(np.asarray(expected), np.asarray(answer.image.convert(expected.mode))) > 35


def test_jpeg_keeps_most_of_the_gain(app, folder):
    def psnr(server):
        return j2kdering.quality.psnr(
            photograph(512, 512), get(server, "tiled.jp2/0,0,512,512/max/0/default.jpg").pixels
        )

    assert psnr(app) - psnr(create_app(folder, plain=True)) > 0.75 * tiled().gain
    assert psnr(create_app(folder, jpeg_quality=50)) < psnr(app) - 0.5


@pytest.mark.parametrize("options", [{}, {"plain": True}, {"blind": "fast"}])
def test_filters_are_chosen_as_decode_chooses_them(tmp_path, options):
    (tmp_path / "bare.jp2").write_bytes(small().image)
    j2kdering.encode(photograph(96, 128), bpp=1, method="wiener", embed=True).save(tmp_path / "inside.jp2")
    (tmp_path / "inside.jp2.dering").write_bytes(small().sidecar)
    app = create_app(tmp_path, **options)
    for name in ("bare.jp2", "inside.jp2"):
        expected = j2kdering.decode(tmp_path / name, **options)
        assert np.array_equal(get(app, f"{name}/full/max/0/default.png").pixels, expected)


@pytest.mark.parametrize("kind", [bool, np.uint8])
def test_a_picture_without_levels_is_averaged_however_large(tmp_path, kind):
    samples = np.tri(2100, 2099, dtype=kind)
    samples[::3] = 0
    j2kdering.encode(samples * kind(200), lossless=True, levels=0).save(tmp_path / "flat.jp2")
    app = create_app(tmp_path, max_area=512**2)
    assert get(app, "flat.jp2/info.json").json["tiles"][0]["scaleFactors"] == [1, 2, 4, 8]
    served = get(app, "flat.jp2/full/263,263/0/default.png").pixels
    if kind is bool:
        assert np.array_equal(served, Image.fromarray(samples).convert("L").reduce(8))
    else:
        assert np.array_equal(served, j2kdering.decode(tmp_path / "flat.jp2", reduce=3))


def test_a_picture_of_few_levels_is_offered_only_as_far_as_it_may_be_decoded(tmp_path):
    j2kdering.encode(np.zeros((4200, 4200), np.uint8), lossless=True, levels=1).save(tmp_path / "flat.jp2")
    app = create_app(tmp_path, max_area=512**2)
    assert get(app, "flat.jp2/info.json").json["tiles"][0]["scaleFactors"] == [1, 2, 4]
    refusal = get(app, "flat.jp2/full/100,/0/default.jpg")
    assert refusal.status == 400
    assert b"wavelet levels" in refusal.body


def test_a_reduced_tile_is_deringed_whatever_was_asked_before(tmp_path):
    with_levels().save(path := tmp_path / "wide.jp2")
    app, plain = create_app(tmp_path), create_app(tmp_path, plain=True)
    for reduce, left in ((0, 512), (1, 512), (2, 0), (1, 0), (0, 0), (1, 512)):
        height = 128 >> reduce
        tile = f"wide.jp2/{left << reduce},0,{512 << reduce},128/512,{height}/0"
        for server, unfiltered in ((app, False), (plain, True)):
            expected = j2kdering.decode(path, reduce=reduce, region=(left, 0, 512, height), plain=unfiltered)
            for quality in ("default", "gray"):
                assert np.array_equal(get(server, f"{tile}/{quality}.png").pixels, expected)


def test_htj2k_is_served_de_ringed(tmp_path):
    j2kdering.encode(photograph(300, 1100), bpp=0.3, htj2k=True, profile="web", effort=1).save(tmp_path / "a.jph")
    app = create_app(tmp_path)
    part = get(app, "a.jph/500,20,60,70/60,70/0/default.png").pixels
    assert np.array_equal(part, j2kdering.decode(tmp_path / "a.jph", region=(500, 20, 60, 70)))
    assert np.array_equal(
        get(app, "a.jph/full/550,150/0/default.png").pixels, j2kdering.decode(tmp_path / "a.jph", reduce=1)
    )
