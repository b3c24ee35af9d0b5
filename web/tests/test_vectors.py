"""The frozen vectors, in Node and in Chromium."""

import json

import pytest

from tests.format.test_vectors import FOLDER, MANIFEST, VECTORS, each, image_and_sidecar, reduce_of, ways


@pytest.mark.parametrize("picture", MANIFEST["pictures"])
def test_plain_samples(anywhere, host, picture):
    facts = dict(MANIFEST["pictures"][picture])
    facts["sha256"] = facts.pop("plain_sha256")
    result = anywhere(picture=f"{host.url}/format/vectors/{picture}")
    assert {name: result[name] for name in facts} == facts


@each(VECTORS)
def test_hash_or_verdict(anywhere, host, vector, tmp_path):
    image, sidecar = image_and_sidecar(vector)
    (tmp_path / "picture").write_bytes(image)
    (tmp_path / "sidecar").write_bytes(sidecar)
    for way in ways(vector):
        is_embedded = way == "codestream" and not vector["file"].endswith(".dering")
        given = None if is_embedded else f"{host.url}/files/sidecar"
        result = anywhere(
            picture=f"{host.url}/files/picture", sidecar=given, restore=way == "samples", reduce=reduce_of(vector)
        )
        assert (result.get("sha256"), result.get("code")) == (vector.get("sha256"), vector.get("verdict")), result


@pytest.mark.parametrize("case", json.loads((FOLDER.parent / "readings/manifest.json").read_text()), ids=str)
def test_both_readings_of_implied_sycc(anywhere, host, case):
    picture, sidecar = (f"{host.url}/format/readings/{case[name]}" for name in ("picture", "file"))
    assert anywhere(picture=picture, sidecar=sidecar)["sha256"] == case["sha256"]
