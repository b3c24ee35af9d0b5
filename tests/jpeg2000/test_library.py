"""Finding OpenJPEG, and doing without it."""

import ctypes
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import j2kdering
from j2kdering import DeringError
from j2kdering.jpeg2000 import open_image, openjpeg_version
from j2kdering.jpeg2000.openjpeg import library, structures
from j2kdering.picture import Box

from .making import decode, lossless, lossy, picture, psnr, some_boxes, uneven


@pytest.fixture
def without_library(monkeypatch):
    """Return a function that makes this machine one with no shared OpenJPEG."""
    return lambda: monkeypatch.setattr(library, "load", lambda: None)


@pytest.mark.parametrize(
    ("name", "package"),
    [
        ("pillow.libs/libopenjp2-abc.so.2.5.4", "Pillow"),
        ("PIL/.dylibs/libopenjp2.2.5.4.dylib", "Pillow"),
        ("j2kdering/jpeg2000/openjpeg/openjp2.dll", "j2kdering"),
    ],
)
def test_a_wheels_copy_comes_before_the_systems(monkeypatch, tmp_path, name, package):
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).touch()
    monkeypatch.setattr(library, "_package_folder", tmp_path.joinpath)
    monkeypatch.setattr("ctypes.util.find_library", lambda _: "libopenjp2.so.7")
    assert [origin for _, origin in library._candidates()] == [f"bundled with {package}", "system library"]


def test_a_library_that_does_not_load_or_is_too_old_is_passed_over(monkeypatch):
    candidates = [("no-such-library", "broken"), *library._candidates()]
    monkeypatch.setattr(library, "_candidates", lambda: candidates)
    assert library.load.__wrapped__().origin == candidates[1][1]
    monkeypatch.setattr(library, "OLDEST", (99, 0))
    assert library.load.__wrapped__() is None


def test_coding_and_decoding_do_without_glymur():
    script = """
import sys
sys.modules["glymur"] = None
import j2kdering, numpy
assert not j2kdering.decode(j2kdering.encode(numpy.zeros((8, 8), "u1"), lossless=True).image).any()
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(j2kdering.__file__).parents[1], check=True)


def test_our_structures_are_laid_out_as_in_the_header(tmp_path):
    folders = [folder for prefix in ("/usr", "/usr/local") for folder in Path(prefix).glob("include/openjpeg-2.[5-9]")]
    if not folders or not shutil.which("cc"):
        pytest.skip("needs openjpeg.h and a C compiler")
    ours = {}
    for structure in ctypes.Structure.__subclasses__():
        if structure.__module__ == structures.__name__:
            name = structure.__doc__.rstrip(".")
            ours[f"sizeof({name})"] = ctypes.sizeof(structure)
            ours |= {f"offsetof({name}, {field})": getattr(structure, field).offset for field, _ in structure._fields_}
    prints = "".join(f'printf("%zu ", {expression});' for expression in ours)
    source = f"#include <stddef.h>\n#include <openjpeg.h>\nint main(void) {{ {prints} }}"
    program = tmp_path / "layout"
    subprocess.run(["cc", "-w", "-xc", "-", f"-I{folders[0]}", "-o", program], input=source, text=True, check=True)
    theirs = map(int, subprocess.check_output([program]).split())
    assert "sizeof(opj_cparameters_t)" in ours
    assert ours == dict(zip(ours, theirs, strict=True))


@pytest.mark.parametrize("tile", [None, 33])
@pytest.mark.parametrize(
    "raster",
    [
        picture(bits=1),
        picture(bits=8, signed=True),
        picture(bits=9),
        picture(bits=14, signed=True),
        picture(bits=16),
        picture(channels=2, alpha=True),
        picture(channels=3, bits=5),
        picture(channels=3),
        picture(channels=4, colour="cmyk"),
    ],
    ids=lambda raster: f"{raster.info.channels}x{raster.info.bits}",
)
def test_pillow_alone_gives_the_same_samples(raster, tile, without_library):
    size = len(lossless(raster, tile=tile)) * 3 // 4
    theirs = lossy(raster, size, tile=tile)
    expected = decode(theirs)
    without_library()
    assert "through Pillow" in openjpeg_version()
    image = open_image(theirs)
    for box in (image.info.box, *some_boxes(image.info, 3)):
        assert_array_equal(image.read(box), expected[box.slices])
    assert_array_equal(decode(lossless(raster, tile=tile)), raster.samples)
    ours = lossy(raster, size, tile=tile)
    assert len(ours) <= size
    assert psnr(raster, decode(ours)) > psnr(raster, expected) - 1


def test_pillow_alone_says_what_to_install(without_library):
    deep, rgba = picture(channels=3, bits=12), picture(channels=4, alpha=True)
    coded, subsampled = lossless(deep), uneven(Box(0, 0, 9, 9), Box(0, 0, 9, 9), [(8, False, 2, 2)])[0]
    without_library()
    assert open_image(coded).info == deep.info
    assert_array_equal(decode(lossless(rgba)), rgba.samples)
    attempts = {
        "more than 8 bits": lambda: decode(coded),
        "components of more": lambda: lossless(deep),
        "more than four": lambda: lossless(picture(channels=5)),
        "subsampled": lambda: decode(subsampled),
        "reduced resolution": lambda: decode(lossless(picture()), reduce=1),
        "lossy RGBA": lambda: lossy(rgba, 900),
    }
    for feature, attempt in attempts.items():
        with pytest.raises(DeringError, match=f"{feature}.*install OpenJPEG"):
            attempt()
