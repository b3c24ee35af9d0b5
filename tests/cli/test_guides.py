"""The commands of the README and the guides, as they are written there."""

import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from pydicom import dcmread, examples

from j2kdering.server import create_app
from tests.scenes import photograph
from tests.server.serving import get

from .running import run

ROOT = Path(__file__).parents[2]
OTHER_ENCODERS = (ROOT / "docs/guides/other-encoders.md").read_text("utf-8")


def commands(page):
    lines = re.findall(r"^j2kdering (.*)", (ROOT / page).read_text("utf-8"), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture(autouse=True)
def sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("masters")
    os.mkdir("samples")
    for name in ("masters/p1.tif", "masters/p2.tif", "master.tif"):
        tifffile.imwrite(name, photograph())
    for name in ("in.png", "page.png", "samples/astronaut.png"):
        Image.fromarray(photograph()).save(name)
    Image.fromarray(photograph()).save("access.jp2", quality_layers=[40], irreversible=True)


@pytest.mark.parametrize("page", ["README.md", "docs/guides/other-encoders.md"])
def test_a_pages_commands(page):
    assert [run(*command).exit_code for command in commands(page)][:2] == [0, 0]


@pytest.mark.parametrize("flags", re.findall(r"`(-[^`]*)` \|$", OTHER_ENCODERS, re.MULTILINE))
def test_each_flag_in_the_table(flags):
    run("encode", "in.png", *flags.split())
    assert run("info", "in.jph" if "--htj2k" in flags else "in.jp2").stdout


def test_the_bounds():
    os.mkdir("series")
    examples.ct.save_as("series/1.dcm")
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/guides/bound.md").read_text("utf-8"), re.DOTALL)
    exec(script, {})
    assert np.abs(dcmread("bounded/1.dcm").pixel_array - examples.ct.pixel_array).max() == 4

    scene = np.dstack([photograph(bits=12), photograph(bits=12)[::-1]])
    tifffile.imwrite("scene.tif", scene, photometric="minisblack", planarconfig="contig")
    encoded, _ = (run(*command) for command in commands("docs/guides/bound.md"))
    assert "largest error 4" in encoded.output
    assert np.abs(tifffile.imread("check.tif").astype(int) - scene).max() == 4


def test_the_book():
    *making, (serve, folder) = commands("docs/guides/book.md")
    for command in making:
        run(*command, "-j", 1)
    (address,) = re.findall(r"/iiif/\S*manifest.json", (ROOT / "docs/guides/book.md").read_text("utf-8"))
    manifest = get(create_app(folder), address).json
    assert (serve, len(manifest["items"]), Path("p1.html").exists()) == ("serve", 2, True)
