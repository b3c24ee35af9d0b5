"""A sidecar is never passed over, or passed wrongly."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pytest

from j2kdering import DeringWarning, Reader, decode, has_sidecar
from tests.cli.running import run
from tests.format.test_vectors import BAD, FOLDER, GOOD, WORDING
from tests.plugins.pairs import beside, coded, saved

from ..systems import needs_links

READINGS = FOLDER.parent / "readings"
NEED_SAMPLES = {"choice-lacking-in-replay", "replay-checksum-wrong", "pin-past-the-end", "fingerprint-off-by-two"}
NEED_SAMPLES |= {"wrong-fingerprint"}


@pytest.mark.parametrize("buffering", [-1, 0])
def test_an_open_file_finds_the_sidecar_beside_it(tmp_path, buffering):
    path = saved(tmp_path)
    with open(path, "rb", buffering=buffering) as file:
        assert has_sidecar(file)
        assert Reader(file).sidecar == coded("rgb").sidecar
        np.testing.assert_array_equal(decode(file), decode(path))


@pytest.mark.skipif(os.name == "nt", reason="an open file cannot be replaced")
def test_an_open_file_does_not_take_the_sidecar_of_its_successor(tmp_path):
    with saved(tmp_path).open("rb") as file:
        coded("grey").save(file.name, force=True)
        assert Reader(file).sidecar is None


@pytest.mark.parametrize("name", ["picture.dering", "picture.jp2.DERING", "picture.jp2.dering.bin", "old.jp2.dering"])
def test_a_sidecar_under_another_name_gets_a_hint(tmp_path, name):
    path = saved(tmp_path)
    beside(path).rename(tmp_path / name)
    if beside(path).exists():
        pytest.skip("this disk ignores case")
    with pytest.warns(DeringWarning, match=f"{name} fits it"):
        assert Reader(path).sidecar is None
    assert f"{name} fits it" in run("info", path).stderr
    assert "--sidecar" in run("decode", path).stderr


@needs_links
def test_a_link_gets_a_hint_of_its_targets_sidecar(tmp_path):
    (tmp_path / "link.jp2").symlink_to(saved(tmp_path))
    with pytest.warns(DeringWarning, match="picture.jp2.dering fits it"):
        Reader(tmp_path / "link.jp2")


@pytest.mark.filterwarnings("error")
def test_a_stray_that_does_not_fit_gets_none(tmp_path):
    path = saved(tmp_path)
    beside(path).unlink()
    (tmp_path / "picture.dering").write_bytes(coded("grey").sidecar)
    (tmp_path / "junk.dering").write_bytes(b"junk")
    assert Reader(path).sidecar is None


def info_arguments(vector):
    path = FOLDER / vector["file"]
    return [FOLDER / vector["picture"], "--sidecar", path] if path.suffix == ".dering" else [path]


def test_info_fails_on_every_bad_vector_that_needs_no_samples():
    for vector in BAD:
        if Path(vector["file"]).stem not in NEED_SAMPLES:
            assert WORDING[vector["verdict"]] in run("info", "-q", *info_arguments(vector), status=1).stderr, vector
            if vector["verdict"] != "another picture":
                run("info", "-q", FOLDER / vector["file"], status=1)


def test_info_passes_every_good_vector():
    run("info", "-q", *(FOLDER / vector["file"] for vector in GOOD if "a-damaged-level" not in vector["file"]))


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
@pytest.mark.parametrize("case", json.loads((READINGS / "manifest.json").read_text()), ids=lambda case: case["case"])
def test_each_reading_of_a_wrong_colour_box(case):
    picture, sidecar = READINGS / case["picture"], READINGS / case["file"]
    for samples in (decode(picture, sidecar), Reader(picture, sidecar, partial=True).read()):
        assert hashlib.sha256(samples.astype("<i4").tobytes()).hexdigest() == case["sha256"]
    run("info", picture, "--sidecar", sidecar)
