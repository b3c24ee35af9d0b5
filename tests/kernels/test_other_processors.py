"""The paths that this processor may lack, with SIMDe standing in for their instructions. It says nothing of speed."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from j2kdering import kernels

from . import test_reference as cases

SOURCES = Path(kernels.__file__).with_name("c") / "filters"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("no compiler")
    if subprocess.run(["cc", "-E", "-"], input=b"#include <simde/simde-common.h>", capture_output=True).returncode:
        pytest.skip("no SIMDe")
    path = tmp_path_factory.mktemp("emulated") / "kernels.so"
    # Without optimisation it compiles in seconds.
    flags = ["-shared", "-fPIC", "-std=c11", "-O0", "-DEMULATED", "-DSIMDE_NO_INLINE", "-Wno-psabi"]
    subprocess.run(["cc", *flags, *SOURCES.glob("*.c"), "-o", path], check=True)
    return ctypes.CDLL(str(path))


@pytest.fixture(params=["avx512", "vnni", "neon"])
def emulated(request, library, monkeypatch):
    monkeypatch.setattr(kernels.library, "load", lambda: library)
    for module in (kernels.library, cases):
        monkeypatch.setattr(module, "backends", lambda: ("numpy", request.param))


def test_network(emulated):
    cases.check_network(seed=1, rows=1, columns=3, kind=(3, 8, False), step_code=40)


def test_a_network_at_the_edge_of_the_overflow_bound(emulated):
    cases.test_a_network_at_the_edge_of_the_overflow_bound()


def test_layers_of_other_shapes(emulated):
    cases.test_layers_of_other_shapes()


@pytest.mark.parametrize("emulated", ["neon"], indirect=True)
@pytest.mark.parametrize("kind", [(3, 8, False), (3, 8, True), (1, 8, False), (1, 1, False)])
def test_wiener(emulated, kind):
    for seed in np.random.default_rng(0).integers(2**32, size=4):
        cases.check_wiener(seed, 5, 70, kind)
