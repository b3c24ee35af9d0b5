import io
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import j2kdering
from j2kdering import DeringError, DeringWarning, MorphOptions, attach, decode, encode
from j2kdering.quality import psnr
from j2kdering.sidecar import read_sidecar
from j2kdering.support.arguments import thread_count
from tests.scenes import photograph

METHODS = ("auto", "wiener", "morph")


def by_pillow(pixels, size, **options):
    stream = io.BytesIO()
    options = {"irreversible": True, "mct": int(pixels.ndim == 3), "quality_layers": [pixels.size / size]} | options
    Image.fromarray(pixels).save(stream, "JPEG2000", **options)
    return stream.getvalue()


@pytest.mark.parametrize(("method", "least"), [("auto", 0.5), ("wiener", 0.1)])
def test_it_beats_plain_jpeg_2000_that_has_no_fewer_bytes(method, least):
    original = photograph(384, 384)
    coded = encode(original, bpp=0.5, method=method)
    plain = next(
        data for size in range(coded.size, 2 * coded.size, 40) if len(data := by_pillow(original, size)) >= coded.size
    )
    assert psnr(original, decode(coded.image, coded.sidecar)) > psnr(original, decode(plain)) + least


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("channels", "bits", "signed"),
    [(1, 8, False), (3, 8, True), (1, 12, True), (3, 16, False), (4, 8, False), (5, 10, False)],
)
def test_every_kind_gains_what_the_encoder_says(method, channels, bits, signed):
    original = photograph(97, 131, channels, bits, signed)
    coded = encode(original, size=900 * (channels + 1) // 2, bits=bits, method=method)
    pixels = decode(coded.image, coded.sidecar)
    assert (pixels.shape, pixels.dtype) == (original.shape, original.dtype)
    assert psnr(original, pixels, bits=bits) == pytest.approx(coded.psnr)
    assert psnr(original, decode(coded.image), bits=bits) == pytest.approx(coded.plain_psnr)
    assert coded.gain > 0.1


@given(
    st.tuples(st.integers(1, 70), st.integers(1, 70), st.integers(1, 4), st.sampled_from((1, 3, 8, 16)), st.booleans()),
    st.sampled_from(METHODS),
    st.integers(150, 1500),
    st.none() | st.integers(30, 2000),
    st.booleans(),
)
def test_a_budget_is_never_exceeded_and_filters_never_harm(kind, method, size, budget, embed):
    original = photograph(*kind)
    options = {"bits": kind[3], "method": method, "budget": budget, "embed": embed}
    try:
        coded = encode(original, size=size, **options)
    except DeringError as error:
        size = error.minimum
        coded = encode(original, size=size, **options)
    assert len(coded.image) + (0 if embed else len(coded.sidecar)) == coded.size <= size
    assert len(coded.sidecar) <= (budget or size)
    pixels = decode(coded.image, None if embed else coded.sidecar)
    assert psnr(original, pixels, bits=kind[3]) == pytest.approx(coded.psnr)
    assert coded.psnr >= coded.plain_psnr


@pytest.mark.parametrize("target", [{"bpp": 0.5}, {"ratio": 48}, {"size": 2000}])
def test_the_size_targets_agree(target):
    assert 1750 < encode(photograph(), **target).size <= 2000


def test_a_psnr_target_is_met_with_fewer_bytes_than_plain_needs():
    original = photograph()
    coded = encode(original, psnr=31)
    assert 31 <= psnr(original, decode(coded.image, coded.sidecar)) < 31.4
    assert coded.plain_psnr < 31


@pytest.mark.parametrize("method", METHODS)
def test_lossless_adds_next_to_nothing_and_a_roomy_budget_gives_it(method):
    original = photograph(64, 64)
    exact = encode(original, lossless=True, method=method)
    assert len(exact.sidecar) <= 22
    assert len(attach(original, exact.image, method)) == len(exact.sidecar)
    roomy = encode(original, size=exact.size, method=method)
    assert (roomy.lossless, roomy.gain) == (True, 0)
    np.testing.assert_array_equal(decode(roomy.image, roomy.sidecar), original)


NOISE = np.random.default_rng(0).integers(0, 2**16, (64, 64), dtype=np.uint16)


@pytest.mark.parametrize("options", [{}, {"method": "morph"}, {"budget": 10**9, "embed": True}])
@pytest.mark.parametrize("original", [NOISE, np.arange(4096, dtype=np.uint16).reshape(64, 64)], ids=["noise", "ramp"])
def test_the_lossless_size_gives_lossless_whatever_was_held_back(original, options):
    assert encode(original, size=encode(original, lossless=True, **options).size, **options).lossless


@pytest.mark.parametrize(
    ("original", "options", "least"),
    [(NOISE, {"size": 8800}, 90), (photograph(128, 128, 1), {"size": 1500, "layers": 100}, 23)],
    ids=["above the raw size", "many layers"],
)
def test_sizes_that_openjpeg_cannot_aim_at_still_give_a_picture(original, options, least):
    coded = encode(original, method="wiener", **options)
    assert 0.9 * options["size"] < coded.size <= options["size"]
    assert coded.psnr > least


@pytest.mark.parametrize("method", ["auto", "morph"])
@pytest.mark.parametrize("budget", [1000, 10**9])
def test_a_large_sidecar_budget_neither_starves_the_picture_nor_wastes_the_total(method, budget):
    original = photograph(96, 96, 1)
    coded = encode(original, size=1500, method=method, budget=budget)
    assert 1350 < coded.size <= 1500
    assert coded.plain_psnr > encode(original, size=750, method="wiener").plain_psnr


def test_numbers_beyond_all_reason_are_only_large():
    original = photograph(32, 32)
    assert encode(original, bpp=10**400).lossless
    assert encode(original, psnr=10**400).lossless
    assert thread_count(10**5) == max(thread_count(None), 64)


def test_threads_change_no_byte():
    original = photograph(400, 400)
    assert encode(original, bpp=0.3, threads=1) == encode(original, bpp=0.3, threads=3)


def test_alpha_never_enters_colour():
    original = photograph(channels=4)
    coded = encode(original, bpp=1)
    plain = decode(coded.image)
    # Another alpha with the same means, so that the pixels are still recognised.
    other = plain.copy()
    other[:80, :100, 3] = plain[:80, :100, 3][::-1, ::-1]
    np.testing.assert_array_equal(
        j2kdering.restore(other, coded.sidecar)[:, :, :3], decode(coded.image, coded.sidecar)[:, :, :3]
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options",
    [
        {"irreversible": False},
        {"tile_size": (128, 128), "offset": (5, 3), "tile_offset": (1, 1)},
        {"no_jp2": True, "mct": 0},
    ],
)
def test_attach_to_another_encoders_file(method, options):
    original = photograph()
    image = by_pillow(original, 3000, **options)
    assert psnr(original, decode(image, attach(original, image, method))) > psnr(original, decode(image)) + 0.1


def test_the_network_follows_an_offset_grid():
    original = photograph()
    image = by_pillow(original, 2000, offset=(13, 3), tile_size=(512, 512))
    assert read_sidecar(attach(original, image)).header.phase == (5, 3)


def test_attach_takes_an_original_in_wider_words():
    original = photograph(channels=1, bits=12)
    image = encode(original, bits=12, bpp=0.5).image
    assert attach(original, image) == attach(original.astype(">i4"), image, bits=12)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda pixels: pixels[:-1], "200 × 159"),
        (lambda pixels: pixels[:, :, 0], "1 channel"),
        (lambda pixels: pixels[:, ::-1], "different things"),
        (lambda pixels: np.roll(pixels, 4, (0, 1)), "different things"),
        (lambda pixels: 255 - pixels, "different things"),
        (lambda pixels: pixels.clip(None, 215) + 40, "brightness"),
        (lambda pixels: pixels.astype(np.int16) - 128, "can hold only 0 to 255"),
    ],
)
def test_attach_refuses_another_original(change, cause):
    with pytest.raises(DeringError, match=f"not this picture's.*{cause}"):
        attach(change(photograph()), by_pillow(photograph(), 1500))


def test_another_original_is_refused_before_a_large_picture_is_fitted():
    original, phases = photograph(64, 2100), []
    with pytest.raises(DeringError, match="different things"):
        attach(original[::-1], by_pillow(original, 9000), progress=lambda *phase: phases.append(phase))
    assert phases == [("fitting", 0, 3)]


@pytest.mark.parametrize("size", [210, 240, 300, 500])
def test_attach_knows_its_original_however_coarse_the_picture(size):
    assert read_sidecar(attach(photograph(), by_pillow(photograph(), size), "wiener")).header.width == 200


@pytest.mark.parametrize("options", [{"tile": 64, "size": 680}, {"levels": 1, "size": 400}])
def test_a_picture_left_partly_uncoded_gets_a_warning_and_no_refusal(options):
    original = np.add.outer(np.arange(256), 200 * np.arange(256)).astype(np.uint16)
    with pytest.warns(DeringWarning, match="too coarsely"):
        assert attach(original, encode(original, method="wiener", effort=0, **options).image, "wiener")


@pytest.mark.filterwarnings("error")
def test_ringing_that_leaks_into_a_blank_first_unit_is_no_mismatch():
    original = np.full((32, 2100), 30000, np.uint16)
    original[:, 1024:] = photograph(32, 1076, 1, 16)
    assert attach(original, encode(original, size=1500, method="wiener").image, "wiener")


@pytest.mark.filterwarnings("error")
def test_a_ruled_page_is_its_own_original():
    original = np.full((200, 200), 255, np.uint8)
    original[::5] = original[:, ::5] = 0
    original[:60] = photograph(60, 200, 1)
    assert attach(original, by_pillow(original, 600), "wiener")


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_attach_takes_levels_that_are_spread_over_a_byte(bits):
    stored = photograph(64, 64, 1, bits)
    image = encode(stored, bits=bits, size=400).image
    assert attach(stored * np.uint8(255 // (2**bits - 1)), image) == attach(stored, image)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bpp": 1, "size": 900}, "only one target"),
        ({"bpp": float("nan")}, "`bpp` must be"),
        ({"ratio": 0}, "`ratio` must be"),
        ({"size": "9"}, "`size` must be"),
        ({"size": 50}, "too small"),
        ({"bpp": 1, "method": "best"}, "`method` must be"),
        ({"bpp": 1, "budget": 5}, "sidecar budget of 5 bytes is too small"),
        ({"bpp": 1, "threads": 0}, "`threads` must be"),
        ({"bpp": 1, "progress": True}, "`progress` must be"),
        ({"bpp": 1, "limits": None}, "`limits` must be"),
        ({"bpp": 1, "morph": MorphOptions()}, "belong to method morph"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(DeringError, match=cause):
        encode(photograph(), **options)


def test_limits_are_checked_wherever_they_are_given():
    with pytest.raises(DeringError, match=r"`limits.pixels` must be"):
        j2kdering.Limits(pixels=None)
    for function, arguments in ((decode, [b""]), (j2kdering.restore, [[], b""]), (j2kdering.deblock, [b""])):
        with pytest.raises(DeringError, match="`limits` must be"):
            function(*arguments, limits=10**6)


@pytest.mark.parametrize(("path", "cause"), [(io.BytesIO(), "takes a path"), ("a\0b.jp2", "null character")])
def test_save_refuses_what_is_no_path(path, cause):
    with pytest.raises(DeringError, match=cause):
        encode(photograph(8, 8), lossless=True).save(path)


def test_save_writes_the_pair_and_keeps_what_exists(tmp_path):
    coded, path = encode(photograph(), bpp=0.5), tmp_path / "page.jp2"
    coded.save(path)
    assert (path.read_bytes(), (tmp_path / "page.jp2.dering").read_bytes()) == (coded.image, coded.sidecar)
    with pytest.raises(DeringError, match="exists"):
        coded.save(path)
    with pytest.warns(DeringWarning, match="despite its name"):
        coded.save(tmp_path / "page.j2k")


@pytest.mark.parametrize("embed", [False, True])
@pytest.mark.parametrize("container", ["jp2", "j2k"])
@pytest.mark.parametrize("reader", ["pillow", "opj_decompress", "ffmpeg"])
def test_any_reader_opens_the_picture_and_restore_takes_its_pixels(reader, container, embed, tmp_path):
    if reader != "pillow" and not shutil.which(reader):
        pytest.skip(f"no {reader}")
    original, path, output = photograph(), tmp_path / f"page.{container}", tmp_path / "page.ppm"
    coded = encode(original, bpp=1, method="morph", container=container, embed=embed)
    coded.save(path)
    if reader != "pillow":
        arguments = (
            ["-i", path, "-o", output] if reader == "opj_decompress" else ["-c:v", "jpeg2000", "-i", path, output]
        )
        subprocess.run([reader, *arguments], check=True, capture_output=True, stdin=subprocess.DEVNULL)
    with Image.open(path if reader == "pillow" else output) as opened:
        theirs = np.asarray(opened)
    assert np.abs(theirs.astype(int) - decode(path, plain=True)).max() <= (reader == "ffmpeg")
    assert psnr(original, j2kdering.restore(theirs, coded.sidecar)) > coded.psnr - 0.02


@pytest.mark.parametrize(
    ("channels", "colour", "alpha"), [(3, "bands", False), (4, "cmyk", False), (4, "rgb", True), (6, "rgb", False)]
)
def test_colour_names_an_arrays_channels(channels, colour, alpha):
    reader = j2kdering.Reader(encode(photograph(32, 32, channels), colour=colour, lossless=True).image)
    assert (reader.colour, reader.alpha) == (colour, alpha)


@pytest.mark.parametrize(
    ("source", "colour", "cause"),
    [
        (photograph(), "cmyk", "takes 4 channels"),
        (photograph(), "lab", "one of grey"),
        (b"P5", "grey", "only for arrays"),
    ],
)
def test_a_colour_that_does_not_fit_is_named(source, colour, cause):
    with pytest.raises(DeringError, match=cause):
        encode(source, colour=colour, quality=50)
