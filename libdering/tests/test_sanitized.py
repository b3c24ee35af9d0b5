"""The frozen vectors, under AddressSanitizer, LeakSanitizer and UBSan."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from tests.format.test_vectors import FOLDER, MANIFEST, VECTORS, WORDING, each, plain_of, reduce_of, sha256, ways
from tools.libdering import STATUSES

READINGS = FOLDER.parent / "readings"


def by_example(example, picture, sidecar, folder, reduce=0):
    copy = shutil.copy(picture, folder)
    if sidecar.suffix == ".dering":
        shutil.copy(sidecar, f"{copy}.dering")
    return subprocess.run([example, copy, str(reduce)], capture_output=True)


def samples_of(pam, *, signed):
    header, data = pam.split(b"ENDHDR\n", 1)
    peak = int(header.split()[-1])
    samples = np.frombuffer(data, ">u2" if peak > 255 else "u1").astype(np.int32)
    return samples - (peak + 1) // 2 if signed else samples


@each([vector for vector in VECTORS if "codestream" in ways(vector)])
def test_given_the_codestream(vector, sanitized_example, tmp_path):
    file = FOLDER / vector["file"]
    picture = FOLDER / vector["picture"] if file.suffix == ".dering" else file
    result = by_example(sanitized_example, picture, file, tmp_path, reduce_of(vector))
    if "verdict" in vector:
        (line,) = result.stderr.decode().splitlines()
        assert (result.returncode, result.stdout) == (1, b"")
        assert WORDING[vector["verdict"]] in line
    else:
        assert (result.returncode, result.stderr) == (0, b"")
        signed = MANIFEST["pictures"][vector["picture"]]["signed"]
        assert sha256(samples_of(result.stdout, signed=signed)) == vector["sha256"]


@each([vector for vector in VECTORS if "samples" in ways(vector)])
def test_given_the_samples_and_short_of_memory(vector, sanitized_restore):
    facts, samples = MANIFEST["pictures"][vector["picture"]], plain_of(vector)
    file = FOLDER / vector["file"]
    files = (file, FOLDER / vector["picture"]) if file.suffix == ".dering" else ("", file)
    numbers = map(
        str, (samples.shape[1], len(samples), facts["channels"], facts["bits"], int(facts["signed"]), reduce_of(vector))
    )
    result = subprocess.run([sanitized_restore, *files, *numbers], input=samples.tobytes(), capture_output=True)
    assert result.stderr == b""
    assert STATUSES[result.returncode] == vector.get("verdict", "ok")
    if "sha256" in vector:
        assert sha256(np.frombuffer(result.stdout, samples.dtype)) == vector["sha256"]


@pytest.mark.parametrize("case", json.loads((READINGS / "manifest.json").read_text()), ids=lambda case: case["case"])
def test_both_readings_of_implied_sycc(case, sanitized_example, tmp_path):
    result = by_example(sanitized_example, READINGS / case["picture"], READINGS / case["file"], tmp_path)
    assert sha256(samples_of(result.stdout, signed=False)) == case["sha256"]
