"""Calls that were written for Pillow, imageio or glymur, held against what the host alone makes of them."""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import glymur
import imageio.v3 as iio
import numpy as np
import pytest
from jpylyzer import jpylyzer
from numpy.testing import assert_array_equal
from PIL import Image

import j2kdering
from j2kdering import DeringError, DeringWarning, decode
from j2kdering.plugins.glymur import Jp2k
from j2kdering.plugins.imageio import DeringPlugin, unregister

from .pairs import KINDS, beside, coded, saved

ROOT = Path(__file__).parents[2]
RGB, GREY = KINDS["rgb"][0], KINDS["grey"][0]
QUICK = {"method": "wiener"}

pytestmark = [
    pytest.mark.filterwarnings("error::j2kdering.DeringWarning"),
    pytest.mark.usefixtures("registered_pillow"),
]
needs_openjpeg = pytest.mark.skipif(glymur.version.openjpeg_version < "2.4", reason="glymur finds no OpenJPEG")


def layout(path):
    jp2 = glymur.Jp2k(path)
    segments = jp2.get_codestream(header_only=False).segment
    _, siz, cod, *_ = segments
    sizes = ("xsiz", "ysiz", "xosiz", "yosiz", "xtsiz", "ytsiz", "xtosiz", "ytosiz", "bitdepth", "signed", "xrsiz")
    coding = ("scod", "prog_order", "layers", "mct", "num_res", "code_block_size", "cstyle", "xform", "precinct_size")
    return {
        **{name: getattr(siz, name) for name in sizes},
        **{name: np.asarray(getattr(cod, name)).tolist() for name in coding},
        "indexes": {segment.marker_id for segment in segments} & {"PLT", "TLM"},
        "boxes": [re.sub(r"@ .*", "", str(inner)) for box in jp2.box if box.box_id == "jp2h" for inner in box.box],
    }


def total(path):
    return path.stat().st_size + (beside(path).stat().st_size if beside(path).exists() else 0)


def is_valid(path):
    return jpylyzer.checkOneFile(str(path), "jp2" if path.suffix == ".jp2" else "j2c").findtext("isValid") == "True"


def error(path, original):
    return np.square(decode(path) - original.astype(float)).mean()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"quality_layers": [40, 20, 10], "progression": "RPCL", "plt": True, "num_resolutions": 4},
        {"tile_size": (64, 32), "codeblock_size": (32, 16), "precinct_size": (128, 64), "num_resolutions": 3},
        {"codeblock_size": (128, 16)},
        {"codeblock_size": (32, 32), "precinct_size": (32, 32)},
        {"offset": (5, 3), "tile_offset": (2, 1), "tile_size": (80, 80), "num_resolutions": 3},
        {"irreversible": False},
        {"mct": 0},
        {"comment": "Box 7"},
    ],
)
def test_pillows_options_give_its_layout_within_its_ratio(tmp_path, options):
    ours, theirs, options = tmp_path / "ours.jp2", tmp_path / "theirs.jp2", {"quality_layers": [10]} | options
    Image.fromarray(RGB).save(ours, dering=True, **options, **QUICK)
    Image.fromarray(RGB).save(theirs, **{"irreversible": True, "mct": 1} | options)
    assert layout(ours) == layout(theirs)
    assert is_valid(ours)
    assert beside(ours).exists()
    assert total(ours) <= RGB.size / 10
    assert error(ours, RGB) < 1.1 * error(theirs, RGB)


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "CMYK", "YCbCr", "I;16"])
@pytest.mark.parametrize(
    "options", [{}, {"quality_layers": [20, 0]}, {"quality_mode": "dB", "quality_layers": [30, 0]}]
)
def test_what_is_lossless_in_pillow_stays_so(tmp_path, mode, options):
    image = Image.fromarray(GREY[:40, :50] if mode == "I;16" else RGB[:40, :50]).convert(mode)
    image.save(ours := tmp_path / "ours.jp2", dering=True, **options)
    image.save(theirs := tmp_path / "theirs.jp2", **options)
    assert_array_equal(decode(ours), decode(theirs))
    assert layout(ours)["layers"] == layout(theirs)["layers"]
    assert not beside(ours).exists()


@pytest.mark.parametrize("layers", [[38], [30, 38]])
def test_decibels_are_met(layers):
    options = {"quality_mode": "dB", "quality_layers": layers}
    Image.fromarray(GREY).save(stream := io.BytesIO(), "JPEG2000", dering=True, **options, **QUICK)
    assert j2kdering.has_sidecar(stream.getvalue())
    assert 10 * np.log10(255**2 / error(stream.getvalue(), GREY)) >= 38
    assert len(stream.getvalue()) < GREY.size / 4


def test_a_call_in_pillows_words_neither_turns_the_picture_nor_keeps_its_exif(tmp_path):
    exif = Image.Exif()
    exif.update({274: 6, 315: "A private name"})
    Image.fromarray(RGB).save(tmp_path / "turned.png", exif=exif)
    with Image.open(tmp_path / "turned.png") as image:
        image.save(path := tmp_path / "out.jp2", dering=True)
    assert_array_equal(decode(path), RGB)
    assert b"private" not in path.read_bytes()


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"quality_layers": [10], "optimize": True}, "`optimize` had no effect"),
        ({"quality_layers": [10], "lossless": True}, "`lossless` had no effect"),
        ({"quality_layers": [900]}, "no room"),
    ],
)
def test_what_pillow_lets_pass_is_written_with_a_warning(tmp_path, options, warning):
    with pytest.warns(DeringWarning, match=warning):
        Image.fromarray(GREY).save(path := tmp_path / "out.jp2", dering=True, **options)
    assert 0 < error(path, GREY) < GREY.var() * 1.1


@pytest.mark.parametrize("layout", [{}, {"codeblock_size": (128, 16)}])
def test_our_target_goes_with_an_option_that_only_pillow_has(tmp_path, layout):
    Image.fromarray(RGB).save(path := tmp_path / "out.jp2", dering=True, size=3000, comment="Box 7", **layout, **QUICK)
    assert b"Box 7" in path.read_bytes()
    assert 2500 < total(path) <= 3000


def test_big_endian_samples_reach_pillows_coder_rightly(tmp_path):
    samples = KINDS["12-bit"][0]
    Image.fromarray(samples.astype(">u2")).save(path := tmp_path / "out.jp2", dering=True, comment="Box 7")
    assert_array_equal(decode(path), samples)


def test_a_quality_is_that_of_encode_in_every_host(tmp_path):
    expected = j2kdering.encode(RGB, quality=60, **QUICK)
    Image.fromarray(RGB).save(tmp_path / "pillow.jp2", dering=True, quality=60, **QUICK)
    iio.imwrite(tmp_path / "imageio.jp2", RGB, plugin=DeringPlugin, quality=60, **QUICK)
    Jp2k(tmp_path / "glymur.jp2", data=RGB, quality=60, **QUICK)
    assert sorted(path.read_bytes() for path in tmp_path.iterdir()) == sorted([expected.image, expected.sidecar] * 3)


@pytest.mark.parametrize("plugin", ["pillow", DeringPlugin])
def test_imageio_passes_the_same_options_on(tmp_path, plugin):
    options = {"dering": True, "quality_layers": [40, 20], "tile_size": (64, 64), **QUICK}
    iio.imwrite(ours := tmp_path / "imageio.jp2", RGB, plugin=plugin, mode="RGB", **options)
    Image.fromarray(RGB).save(theirs := tmp_path / "pillow.jp2", **options)
    assert (ours.read_bytes(), beside(ours).read_bytes()) == (theirs.read_bytes(), beside(theirs).read_bytes())


@needs_openjpeg
@pytest.mark.parametrize(
    ("kind", "suffix", "options"),
    [
        ("rgb", ".jp2", {}),
        ("grey", ".j2k", {"cratios": [40, 20, 10], "prog": "rpcl", "numres": 3, "sop": True, "eph": True, "tlm": True}),
        ("rgb", ".jp2", {"tilesize": (64, 128), "cbsize": (16, 32), "psizes": [(64, 128), (64, 64)], "numres": 4}),
        ("rgba", ".jp2", {"capture_resolution": (300, 400), "display_resolution": (72, 72), "plt": True}),
        ("deep rgb", ".jp2", {"modesw": 33}),
        ("grey", ".jp2", {"modesw": 8}),
        ("grey", ".j2k", {"grid_offset": (3, 5)}),
        ("rgb", ".jp2", {"mct": False}),
        ("rgb", ".jp2", {"irreversible": False}),
    ],
)
def test_glymurs_options_give_its_layout_within_its_ratio(tmp_path, kind, suffix, options):
    ours, theirs, samples = tmp_path / f"ours{suffix}", tmp_path / f"theirs{suffix}", KINDS[kind][0]
    options = {"cratios": [10]} | options
    jp2 = Jp2k(ours, data=samples, **options, **QUICK)
    glymur.Jp2k(theirs, data=samples, **{"irreversible": True} | options)
    assert layout(ours) == layout(theirs)
    assert is_valid(ours)
    assert beside(ours).exists()
    assert total(ours) <= samples.nbytes / 10
    assert error(ours, samples) < 1.1 * error(theirs, samples)
    assert_array_equal(jp2[:], decode(ours))


@needs_openjpeg
@pytest.mark.parametrize("options", [{}, {"mct": True}, {"mct": False}])
def test_many_bands_get_the_colour_transform_as_in_glymur(tmp_path, options):
    ours, theirs, samples = tmp_path / "ours.jp2", tmp_path / "theirs.jp2", np.dstack([RGB, RGB[::-1]])
    Jp2k(ours, data=samples, cratios=[20], **options, **QUICK)
    glymur.Jp2k(theirs, data=samples, cratios=[20], irreversible=True, **options)
    assert layout(ours) == layout(theirs)
    assert error(ours, samples) < error(theirs, samples)


@pytest.mark.parametrize(
    "options", [{}, {"cratios": [20, 10, 1]}, pytest.param({"psnr": [30, 40, 0]}, marks=needs_openjpeg)]
)
def test_what_is_lossless_in_glymur_stays_so_and_takes_the_old_sidecar_away(tmp_path, options):
    jp2 = Jp2k(path := saved(tmp_path), **options)
    jp2[:] = GREY[:50]
    assert (jp2.shape, jp2.codestream.segment[2].layers) == ((50, 131), 3 if options else 1)
    assert_array_equal(jp2[:], GREY[:50])
    assert not beside(path).exists()


def by_tiles(jp2, samples):
    tiles = (samples[top : top + 64, left : left + 64] for top in (0, 64) for left in (0, 64, 128))
    for writer, tile in zip(jp2.get_tilewriters(), tiles, strict=False):
        writer[:] = tile


@pytest.mark.parametrize("options", [{}, pytest.param({"modesw": 8}, marks=needs_openjpeg)])
def test_the_tile_writer_gives_the_file_of_the_whole_picture(tmp_path, options):
    options |= {"tilesize": (64, 64), "cratios": [10], "numres": 2, **QUICK}
    by_tiles(tiled := Jp2k(tmp_path / "tiled.jp2", shape=RGB.shape, **options), RGB)
    whole = Jp2k(tmp_path / "whole.jp2", data=RGB, **options)
    assert tiled.path.read_bytes() == whole.path.read_bytes()
    assert_array_equal(tiled[:], whole[:])


@pytest.mark.parametrize(
    "call",
    [
        lambda path: Jp2k(path, data=RGB.astype(float)),
        lambda path: Jp2k(path, data=RGB, cratios=[10], psnr=[40]),
        lambda path: Jp2k(path, data=RGB, cratios=[10], method="best"),
        lambda path: Jp2k(path, data=RGB, cbsize=(3, 3)),
        lambda path: Jp2k(path, data=RGB, shape=(5, 5, 3)),
        lambda path: Jp2k(path).__setitem__(slice(5), RGB),
        lambda path: by_tiles(Jp2k(path, shape=RGB.shape, tilesize=(64, 64)), RGB[:90]),
        lambda path: list(Jp2k(path, shape=RGB.shape, tilesize=(64, 64)).get_tilewriters()),
    ],
)
def test_a_refused_call_leaves_the_old_pair(tmp_path, call):
    path = saved(tmp_path)
    with pytest.raises((DeringError, ValueError, glymur.jp2box.InvalidJp2kError)):
        call(path)
    assert {file.read_bytes() for file in tmp_path.iterdir()} == {coded("rgb").image, coded("rgb").sidecar}


def test_wrapping_takes_the_sidecar_along_unless_the_samples_change(tmp_path):
    jp2 = Jp2k(tmp_path / "four.jp2", data=KINDS["rgba"][0], cratios=[20], **QUICK)
    jp2.box[2].box.append(roles := glymur.jp2box.ChannelDefinitionBox([0, 0, 0, 1], [1, 2, 3, 0]))
    assert_array_equal(jp2.wrap(path := saved(tmp_path), boxes=jp2.box)[:], jp2[:])
    roles.association = (3, 2, 1, 0)
    jp2.wrap(path, boxes=jp2.box)
    assert not beside(path).exists()


WITHOUT_OPENJPEG = """
import ctypes.util, sys
ctypes.util.find_library = lambda name: None
import numpy as np, j2kdering
from j2kdering.plugins.glymur import Jp2k
samples = np.tri(64, dtype=np.uint8) * 200
print(Jp2k(sys.argv[1], data=samples, cratios=[10], capture_resolution=(9, 9))[:].shape)
try:
    Jp2k(sys.argv[1], data=samples, modesw=8)
except j2kdering.DeringError as error:
    print(error)
"""


def test_writing_needs_no_system_openjpeg(tmp_path):
    command = [sys.executable, "-c", WITHOUT_OPENJPEG, path := tmp_path / "out.jp2"]
    shape, refusal = subprocess.check_output(command, text=True, cwd=ROOT).splitlines()
    assert (shape, beside(path).exists()) == ("(64, 64)", True)
    assert "cannot write `modesw` 8; glymur's own coder needs OpenJPEG" in refusal


def test_the_guide_runs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    names = {}
    try:
        for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/guides/python.md").read_text(), re.DOTALL):
            exec(example, names)
    finally:
        unregister()
    assert_array_equal(names["restored"], decode("pillow.jp2"))
    assert_array_equal(names["detail"], decode("glymur.jp2")[100:300, 200:400])
    assert_array_equal(names["estimate"], decode("imageio.jp2"))
    assert [j2kdering.has_sidecar(path) for path in tmp_path.glob("*.jp2")] == [True] * 4
