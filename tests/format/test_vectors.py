import hashlib
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import j2kdering
from j2kdering.kernels.library import OVERRIDE, backends
from tools import networks
from tools.vectors.__main__ import main as write_vectors

from . import reference
from .reference.network import FOLDER as WEIGHTS

FOLDER = Path(__file__).parents[2] / "format/vectors"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
FURTHER = {path.parent.name: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*/manifest.json"))}
VECTORS = [vector for manifest in (MANIFEST, *FURTHER.values()) for vector in manifest["vectors"]]
GOOD = [vector for vector in VECTORS if "sha256" in vector]
BAD = [vector for vector in VECTORS if "verdict" in vector]
WORDING = {
    "damaged": "the sidecar is damaged",
    "truncated": "the sidecar is truncated",
    "newer": "the sidecar is of a newer version",
    "another picture": "made for another picture",
}
ERRORS = {
    "damaged": j2kdering.DamagedSidecarError,
    "truncated": j2kdering.DamagedSidecarError,
    "newer": j2kdering.NewerSidecarError,
    "another picture": j2kdering.WrongSidecarError,
}


def each(vectors):
    return pytest.mark.parametrize("vector", vectors, ids=lambda vector: Path(vector["file"]).stem)


def sha256(samples):
    return hashlib.sha256(samples.astype("<i4").tobytes()).hexdigest()


@cache
def plain(picture, reduce=0):
    return np.atleast_3d(j2kdering.decode(FOLDER / picture, plain=True, reduce=reduce))


def reduce_of(vector):
    return vector.get("reduce", 0)


def plain_of(vector):
    return plain(vector["picture"], reduce_of(vector))


def ways(vector):
    return ["codestream", "samples"] if vector["given"] == "either" else [vector["given"]]


def image_and_sidecar(vector):
    data = (FOLDER / vector["file"]).read_bytes()
    if vector["file"].endswith(".dering"):
        return (FOLDER / vector["picture"]).read_bytes(), data
    return data, reference.embedded_sidecar(data)


def by_package(vector, given, **options):
    image, sidecar = image_and_sidecar(vector)
    if given == "samples":
        return j2kdering.restore(plain_of(vector), sidecar)
    beside = sidecar if vector["file"].endswith(".dering") else None
    return j2kdering.decode(image, beside, reduce=reduce_of(vector), **options)


def by_reference(vector, given):
    image, sidecar = image_and_sidecar(vector)
    facts = MANIFEST["pictures"][vector["picture"]]
    codestream = image if given == "codestream" else None
    depth = {"bits": facts["bits"], "signed": facts["signed"]}
    return reference.decode(plain_of(vector), sidecar, codestream=codestream, reduce=reduce_of(vector), **depth)


def test_the_weights_are_those_of_the_vectors():
    listed = {"network-1.bin": MANIFEST["network_sha256"]}
    for manifest in FURTHER.values():
        listed |= manifest.get("networks", {})
    assert listed == {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in WEIGHTS.glob("*.bin")}


def test_the_manifest_lists_every_file_once():
    listed = [*MANIFEST["pictures"], *(vector["file"] for vector in VECTORS)]
    listed += [f"{folder}/{name}" for folder in FURTHER for name in ("README.md", "manifest.json")]
    assert sorted(listed) == sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("*/*"))


@pytest.mark.parametrize("picture", MANIFEST["pictures"])
def test_plain_samples(picture):
    assert sha256(plain(picture)) == MANIFEST["pictures"][picture]["plain_sha256"]


@each([vector for vector in VECTORS if "reduce" in vector])
def test_plain_levels(vector):
    assert sha256(plain_of(vector)) == vector["plain_sha256"]
    assert (vector.get("sha256") == vector["plain_sha256"]) == ("is-plain" in vector["file"])


def test_good_vectors_change_their_pictures():
    idle = {v["file"] for v in GOOD if v["sha256"] == MANIFEST["pictures"][v["picture"]]["plain_sha256"]}
    assert idle <= {f"good/{name}.dering" for name in ("no-stages", "morph-no-filters", "1x1")} | {
        "network-3/grey-least-step.dering",
        "cross-band/no-taps.dering",
    }


@each(GOOD)
def test_good_with_every_backend(vector, monkeypatch):
    for backend in backends():
        monkeypatch.setenv(OVERRIDE, backend)
        assert sha256(by_package(vector, ways(vector)[0])) == vector["sha256"], backend
    assert sha256(by_package(vector, ways(vector)[-1])) == vector["sha256"]


@each([vector for vector in GOOD if vector["given"] == "either"])
def test_a_region_is_a_crop(vector):
    whole = by_package(vector, "samples")
    height, width = whole.shape[:2]
    x, y = max(width - 37, width // 3), max(height - 27, height // 3)
    part = by_package(vector, "codestream", region=(x, y, width - x, height - y))
    np.testing.assert_array_equal(part, whole[y:, x:])


@each(GOOD)
def test_good_with_the_reference(vector):
    for given in ways(vector) if "fingerprint" in vector["file"] else ways(vector)[:1]:
        assert sha256(by_reference(vector, given)) == vector["sha256"]


@each(BAD)
def test_bad(vector):
    for given in ways(vector):
        with pytest.raises(ERRORS[vector["verdict"]], match=WORDING[vector["verdict"]]):
            by_package(vector, given)
        with pytest.raises(reference.Rejected, match=vector["verdict"]):
            by_reference(vector, given)


def test_the_tool_writes_these_cases_and_never_overwrites(tmp_path):
    assert CliRunner().invoke(write_vectors, [str(tmp_path)], catch_exceptions=False).exit_code == 0
    manifest = tmp_path / "manifest.json"
    written = [
        json.loads(file.read_text())["vectors"] for file in (manifest, *sorted(tmp_path.glob("*/manifest.json")))
    ]
    assert [v["file"] for vectors in written for v in vectors] == [v["file"] for v in VECTORS]
    manifest.write_text("frozen")
    again = CliRunner().invoke(write_vectors, [str(tmp_path)])
    assert (again.exit_code, manifest.read_text()) == (1, "frozen")


def test_every_table_of_networks_is_the_packages():
    for path, text in networks.contents().items():
        assert path.read_text("utf-8") == text, "run python -m tools.networks"
    assert [file.name for file in sorted(WEIGHTS.glob("*.bin"))] == networks.NAMES
