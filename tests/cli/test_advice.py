"""Whatever a message of `encode` suggests works when it is followed, and gives a good picture."""

import ast
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image
from pydicom import examples

import j2kdering
from j2kdering.cli import main
from j2kdering.plugins.pydicom import compress
from j2kdering.support.flags import with_flags
from tests.metadata.made import nodata_tiff, packet, rights_tiff
from tests.scenes import photograph

from .running import run

PHOTO, CT = photograph(96, 128), photograph(96, 128, 1, 12)
PAGE = np.where(photograph(96, 128, 1) > 128, 255, 0).astype(np.uint8)
TARGETS = {"--quality", "--psnr", "--ratio", "--bpp", "--size", "--lossless"}


class Case(NamedTuple):
    source: str
    options: str
    says: str
    values: dict = {}  # noqa: RUF012
    """For the flags that the message names without a value. None leaves the flag out."""
    together: bool = False
    """Whether its flags make one suggestion, and not one each."""


CASES = [
    Case("ct.tif", "", "no default target for deep data"),
    Case("bands.tif", "", "no default target for deep many-band data"),
    Case("ct.tif", "--psnr 50", "but the samples span only"),
    Case("page.png", "--bpp 1", "only black and white", together=True),
    Case("nodata.tif", "--quality 90", "off and onto the nodata value"),
    Case("rights.tif", "--container j2k", "raw codestream cannot hold"),
    Case("rights.tif", "--size 5000", "no room for the source's"),
    Case("pages.tif", "", "multi-page", {"--page": "2"}),
    Case("photo.png", "--effort 0 --tune visual", "OpenJPEG aims only at PSNR", {"--tune": None}),
    Case("mask.png", "--effort 0", "does not keep a two-level alpha exact"),
    Case(
        "photo.png",
        "--method morph --threshold 0 --budget 300",
        "at this threshold the sidecar takes",
        {"--threshold": None},
    ),
    Case(
        "photo.png",
        "--layers 70 --levels 5 --tile-parts resolution",
        "a tile-part for each resolution",
        {"--progression": "RPCL"},
    ),
    Case(
        "photo.png",
        "--effort 0 --psnr 40 --layer-rates 0.5,1",
        "cannot aim at",
        {"--layer-rates": None, "--psnr": "40", "--layers": "2"},
        together=True,
    ),
]

NOT_FOLLOWED = {"tile", "plt", "tlm", "partial"}
"""The first three are suggested only for files of gigabytes, and what the last reads is no whole picture."""


@pytest.fixture
def originals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bands, masked = photograph(96, 128, 5, 12), np.dstack([PHOTO, PAGE])
    for name, samples in {"photo.png": PHOTO, "page.png": PAGE, "mask.png": masked}.items():
        Image.fromarray(samples).save(name)
    tifffile.imwrite("ct.tif", CT)
    tifffile.imwrite("bands.tif", bands, photometric="minisblack", planarconfig="contig")
    tifffile.imwrite("pages.tif", np.stack([PHOTO, PHOTO]), photometric="rgb")
    with_nodata, holed = nodata_tiff(CT)
    Path("nodata.tif").write_bytes(with_nodata)
    Path("rights.tif").write_bytes(rights_tiff(PHOTO, packet(f"<dc:source>{'long ' * 2000}</dc:source>")))
    return {"ct.tif": CT, "nodata.tif": holed, "bands.tif": bands, "page.png": PAGE}


def flags_in(text):
    """Return each flag with the number that follows it, if one does."""
    return dict(re.findall(r"(--[a-z-]+)(?: (\d+)\b)?", text))


def followed(options, suggestion):
    words = re.findall(r"(--[a-z-]+)(?: ([^- ]\S*))?", options)
    kept = {flag: value for flag, value in words if not (flag in TARGETS and TARGETS & suggestion.keys())}
    return [word for flag, value in (kept | suggestion).items() if value is not None for word in (flag, value) if word]


def assert_good(original, decoded):
    original, decoded = np.atleast_3d(original), np.atleast_3d(decoded).astype(float)
    colours, alpha = np.split(decoded, [original.shape[2]], axis=2)
    differences = colours * (255 if colours.max() == 1 else 1) - original
    error = np.sqrt(np.mean(np.square(differences[alpha.all(axis=2)])))
    assert error < np.ptp(original) / 45  # 33 dB of the range in use.


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.says)
def test_a_suggestion_can_be_followed(case, originals):
    command = ["encode", case.source, "--force", "-o", "out.j2k" if "j2k" in case.options else "out.jp2"]
    printed = CliRunner().invoke(main, [*command, *case.options.split()]).stderr
    (message,) = (line for line in printed.splitlines() if case.says in line)
    flags = flags_in(message) | case.values
    assert flags.keys() == flags_in(message).keys()
    for suggestion in [flags] if case.together else [{flag: value} for flag, value in flags.items()]:
        assert case.says not in run(*command, *followed(case.options, suggestion)).stderr
        assert_good(originals.get(case.source, PHOTO), j2kdering.decode(command[-1]))


def test_every_suggested_option_has_a_case(originals):
    package = Path(j2kdering.__file__).parent
    folders = ("encoder", "jpeg2000/writing")
    paths = [path for folder in folders for path in (package / folder).rglob("*.py")] + [package / "files/faults.py"]
    suggested = set()
    for path in paths:
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                advice = re.split(r"\b(?:give|raise|use|choose|leave out|takes)\b", node.value, maxsplit=1)[1:]
                suggested |= set(re.findall(r"`(\w+)`", "".join(advice)))
    covered = set()
    for case in CASES:
        arguments = ["encode", case.source, "--force", *case.options.split()]
        covered |= {*flags_in(CliRunner().invoke(main, arguments).stderr), *flags_in(case.options)}
    assert len(suggested) > 10
    assert {with_flags(f"`{name}`") for name in suggested - NOT_FOLLOWED} <= covered


@pytest.mark.parametrize("pixels", [CT, PAGE], ids=["deep", "two-tone"])
def test_the_pydicom_plugin_takes_what_it_suggests(pixels):
    def scan():
        dataset = examples.ct
        dataset.set_pixel_data(pixels, "MONOCHROME2", 8 * pixels.itemsize)
        del dataset.PixelPaddingValue
        return dataset

    with warnings.catch_warnings(record=True, action="always") as advice:
        compress(scan(), psnr=50)
    suggestions = [found for warning in advice for found in re.findall(r"`(\w+)` (\d+)", str(warning.message))]
    assert len(suggestions) == (pixels is CT)
    for name, value in suggestions:
        assert_good(pixels, compress(scan(), **{name: int(value)}).pixel_array)
