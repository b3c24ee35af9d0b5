"""What archives ask for, from both coders, as other programs see it."""

import shutil
import struct
import subprocess

import numpy as np
import pytest
from PIL import Image

from j2kdering import DeringError, DeringWarning, decode, encode
from j2kdering.jpeg2000 import open_image
from j2kdering.jpeg2000.writing.assembly import read_packet_index
from j2kdering.kernels import encoder as native
from j2kdering.quality import psnr
from tests.scenes import photograph

GREY, RGB = photograph(300, 560, 1), photograph(300, 560)
EFFORTS = [0, pytest.param(2, marks=pytest.mark.skipif(not native.is_available(), reason="no C kernels"))]


def coded(pixels, **options):
    return encode(pixels, method="none", **options).image


def report(data, tmp_path):
    """Return jpylyzer's values by name, once it has found the file valid."""
    jpylyzer = pytest.importorskip("jpylyzer.jpylyzer")
    path = tmp_path / "page.jp2"
    path.write_bytes(data)
    result = jpylyzer.checkOneFile(str(path))
    assert result.findtext("isValid") == "True"
    values = {}
    for element in result.find("properties").iter():
        values.setdefault(element.tag, []).append(element.text)
    return values


@pytest.mark.parametrize("effort", EFFORTS)
def test_ndnp(effort, tmp_path):
    data = coded(GREY, profile="ndnp", effort=effort)
    assert 0.98 * GREY.size / 8 < len(data) <= GREY.size / 8
    expected = {"levels": "6", "xTsiz": "1024", "yTsiz": "1024", "order": "RLCP", "layers": "25", "codingBypass": "yes"}
    expected |= {"codeBlockWidth": "64", "codeBlockHeight": "64", "transformation": "9-7 irreversible"}
    values = report(data, tmp_path)
    assert {name: values[name] for name in expected} == {name: [value] for name, value in expected.items()}
    assert len(values["cod"]) == len(values["qcd"]) == 1


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("target", [{"bpp": 1}, {"lossless": True}])
def test_iiif(effort, target, tmp_path):
    values = report(coded(RGB, profile="iiif", effort=effort, **target), tmp_path)
    expected = {"levels": "6", "xTsiz": "512", "order": "RPCL", "layers": "6", "sop": "yes", "eph": "yes"}
    assert {name: values[name][0] for name in expected} == expected
    assert values["precinctSizeX"] == ["128"] * 5 + ["256"] * 2
    assert (len(values["tilePart"]), len(values["tlm"]), sum(map(int, values["pltCount"]))) == (14, 1, 14)


def segments(data, start, last):
    """Return the marker segments from ``start``, and where the ``last`` marker is."""
    found = []
    while (marker := int.from_bytes(data[start : start + 2])) != last:
        end = start + 2 + int.from_bytes(data[start + 2 : start + 4])
        found.append((marker, data[start + 4 : end]))
        start = end
    return found, start


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(
    "layout",
    [
        {"profile": "iiif"},
        {"profile": "iiif", "progression": "LRCP", "tile_parts": "layer", "tile": (279, 100)},
        {"profile": "iiif", "progression": "CPRL", "tile_parts": "component", "precincts": [(64, 32)]},
    ],
)
def test_the_indexes_point_at_the_tile_parts_and_packets(effort, layout):
    data = coded(RGB, bpp=3, container="j2k", effort=effort, **layout)
    header, position = segments(data, 2, 0xFF90)
    for tile, size in struct.iter_unpack(">HI", dict(header)[0xFF55][2:]):
        assert struct.unpack_from(">HHHI", data, position) == (0xFF90, 10, tile, size)
        tile_header, start = segments(data, position + 12, 0xFF93)
        ends = start + 2 + np.cumsum([0, *read_packet_index(body for marker, body in tile_header if marker == 0xFF58)])
        position += size
        assert {data[end : end + 2] for end in ends[:-1]} == {b"\xff\x91"}
        assert ends[-1] == position
    assert data[position:] == b"\xff\xd9"


def cut_after_each_layer(data):
    _, end = segments(data, 2, 0xFF90)
    while data[end : end + 2] == b"\xff\x90":
        end += int.from_bytes(data[end + 6 : end + 10])
        yield end, psnr(RGB, decode(data[:end], partial=True))


@pytest.mark.skipif(not native.is_available(), reason="no C kernels")
@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
def test_layers_end_at_their_rates_and_are_as_good_as_openjpegs():
    rates = [0.125, 0.25, 0.5, 1]
    options = {"layer_rates": rates, "tile_parts": "layer", "container": "j2k", "tune": "psnr"}
    files = (coded(RGB, effort=effort, **options) for effort in (2, 0))
    ours, theirs = (np.array(list(cut_after_each_layer(data))) for data in files)
    shares = 8 * ours[:, 0] / GREY.size / rates
    assert 0.9 < shares.min() <= shares.max() <= 1
    assert np.diff(ours[:, 1]).min() > 1
    # A doubling of the bytes is worth about 4 dB here.
    theirs_at_our_bytes = theirs[:, 1] + 4 * np.log2(ours[:, 0] / theirs[:, 0])
    assert (ours[:, 1] - theirs_at_our_bytes).min() > -0.15


@pytest.mark.parametrize(
    ("options", "layers"),
    [
        ({"layer_rates": [1, 0.25]}, 2),
        ({"layer_rates": [0.25, 1], "bpp": 1}, 2),
        ({"layer_rates": [0.25, 1], "bpp": 2}, 3),
        ({"layer_rates": [0.25, 1], "lossless": True}, 3),
        ({"profile": "ndnp", "bpp": 0.5}, 25),
        ({"profile": "ndnp", "layers": 4}, 4),
        ({"profile": "ndnp", "layer_rates": [0.1, 0.4]}, 2),
    ],
)
def test_rates_targets_and_profiles_make_the_layers(options, layers):
    assert open_image(coded(GREY[:128, :128], **options)).describe()["layers"] == layers


def test_a_single_option_overrides_the_profile(tmp_path):
    values = report(coded(GREY, profile="ndnp", bypass=False, tile=256, code_block=(32, 16)), tmp_path)
    found = [values[name][0] for name in ("codingBypass", "xTsiz", "codeBlockWidth", "codeBlockHeight", "order")]
    assert found == ["no", "256", "32", "16", "RLCP"]


def test_ndnp_in_colour_warns():
    with pytest.warns(DeringWarning, match="8-bit grey"):
        coded(RGB[:200, :200], profile="ndnp")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"profile": "nasa"}, "one of ndnp, web, iiif"),
        ({"code_block": 48}, "powers of two"),
        ({"code_block": 128}, "from 4 to 64"),
        ({"precincts": [64, 1]}, "from 2 to 32768"),
        ({"precincts": "64"}, "whole number"),
        ({"tile_parts": "row"}, "one of none"),
        ({"sop": "yes"}, "`sop` must be"),
        ({"layer_rates": 1}, "list of bits"),
        ({"layer_rates": [0.5, 0.5]}, "twice"),
        ({"layer_rates": [0.5, 2]}, "above the target"),
        ({"layer_rates": [0.5, 1], "layers": 5}, "make 2"),
        ({"layers": 100, "tile_parts": "resolution"}, "allows 255"),
        ({"effort": 3}, "`effort` must be"),
        ({"tune": "ssim"}, "one of psnr, balanced, visual"),
        ({"tune": "visual", "effort": 0}, "needs `effort`"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(DeringError, match=cause):
        coded(GREY, bpp=1, **options)


READERS = {
    "grk_decompress": ["-i", "in.jp2", "-o", "out.png"],
    "opj_decompress": ["-i", "in.jp2", "-o", "out.png"],
    "ffmpeg": ["-c:v", "jpeg2000", "-i", "in.jp2", "out.png"],
}


def with_mask():
    y, x = np.mgrid[: len(RGB), : RGB.shape[1]]
    return np.dstack([RGB, np.where((x - 200) ** 2 + (y - 140) ** 2 < 15000, 255, 0).astype(np.uint8)])


@pytest.mark.skipif(not native.is_available(), reason="no C kernels")
@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (RGB, {"bpp": 0.2}),
        (RGB, {"bpp": 1, "tune": "visual", "tile": 200}),
        (GREY, {"profile": "ndnp"}),
        (RGB, {"bpp": 4, "profile": "iiif", "bypass": True, "segmentation_symbols": True}),
        (RGB, {"bpp": 2, "code_block": (16, 32), "precincts": 64, "progression": "PCRL", "layers": 3}),
        (with_mask(), {"bpp": 0.5}),
    ],
    ids=["plain", "visual", "ndnp", "iiif", "small blocks", "mask"],
)
def test_other_readers_agree(pixels, options, tmp_path):
    if not (readers := [name for name in READERS if shutil.which(name)]):
        pytest.skip("no other reader is installed")
    data = coded(pixels, **options)
    (tmp_path / "in.jp2").write_bytes(data)
    report(data, tmp_path)
    for name in readers:
        (tmp_path / "out.png").unlink(missing_ok=True)
        subprocess.run([name, *READERS[name]], cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL)
        theirs = np.asarray(Image.open(tmp_path / "out.png"))
        assert np.abs(theirs.astype(int) - decode(data)).max() <= 1, name
        if pixels.shape[-1] == 4:
            np.testing.assert_array_equal(theirs[:, :, 3], pixels[:, :, 3], name)


@pytest.mark.parametrize("target", [{"bpp": 1}, {"bpp": 1, "effort": 0}, {"lossless": True}])
def test_every_tiles_lower_resolution_precedes_any_higher_one(target):
    image = encode(photograph(), tile=128, levels=2, profile="iiif", method="none", **target).image
    parts = [(part[6], part[1]) for part in image.split(b"\xff\x90\x00\x0a")[1:]]
    assert parts == [(resolution, tile) for resolution in range(3) for tile in range(4)]
