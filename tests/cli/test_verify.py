"""`verify` finds each fault of a collection, and blames the right file."""

import json
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from PIL import Image

from j2kdering.cli import main

from ..scenes import photograph


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("collection")
    (folder / "masters/inner").mkdir(parents=True)
    for name, samples in (("a", photograph()), ("b", photograph()[::-1] // 2), ("inner/c", photograph(90, 70))):
        Image.fromarray(samples).save(folder / f"masters/{name}.png")
    command = ["encode", f"{folder}/masters", "-o", f"{folder}/access", "--bpp", "1", "--method", "wiener", "-j", "1"]
    assert CliRunner().invoke(main, command).exit_code == 0
    return folder / "access"


@pytest.fixture(params=[True, False], ids=["report", "no report"])
def has_report(request, made, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "moved"))
    if not request.param:
        os.remove("j2kdering-encode.jsonl")
    return request.param


def faults(*paths):
    result = CliRunner().invoke(main, ["verify", *(paths or ["."]), "--json"])
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    found = {Path(line["file"]).as_posix(): line["error"] for line in lines if "error" in line}
    assert (result.exit_code, lines[-1]["faults"]) == (bool(found), len(found))
    return found


def flip(name, offset):
    """Keep the file's time, as decay does."""
    data, status = bytearray(Path(name).read_bytes()), os.stat(name)
    data[offset] ^= 1
    Path(name).write_bytes(data)
    os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_sound_collection(has_report):
    assert faults() == faults("a.jp2", "inner/c.jp2.dering") == {}


@pytest.mark.parametrize("place", ["header", "data"])
def test_a_flipped_bit_in_a_picture(has_report, place):
    flip("a.jp2", Path("a.jp2").read_bytes().index(b"\xff\x5c") + 12 if place == "header" else -200)
    for found in (faults(), faults("a.jp2")):
        assert list(found) == ["a.jp2"]
        assert "has changed since" in found["a.jp2"]


def test_a_flipped_bit_in_a_sidecar(has_report):
    flip("inner/c.jp2.dering", -4)
    assert list(faults()) == ["inner/c.jp2.dering"]


def test_a_cut_picture(has_report):
    os.truncate("b.jp2", 900)
    assert list(faults()) == ["b.jp2"]


def test_a_lost_sidecar(has_report):
    os.remove("a.jp2.dering")
    assert list(faults()) == ["a.jp2.dering"] * has_report
    assert has_report or "a.jp2: it has no sidecar" in CliRunner().invoke(main, ["verify", "."]).stderr


def test_swapped_sidecars(has_report):
    for old, new in (("a.jp2.dering", "spare"), ("b.jp2.dering", "a.jp2.dering"), ("spare", "b.jp2.dering")):
        os.rename(old, new)
    found = faults()
    assert found.keys() == {"a.jp2.dering", "b.jp2.dering"}
    assert "belongs to b.jp2" in found["a.jp2.dering"]


def test_orphans(has_report):
    shutil.copy("inner/c.jp2.dering", "old.jp2.dering")
    os.remove("b.jp2")
    found = faults()
    assert f"belongs to {Path('inner/c.jp2')}" in found["old.jp2.dering"]
    assert "orphan" in found["b.jp2.dering"]
    assert ("b.jp2" in found) == has_report
