"""What each package must do once installed. A check returns what it saw, or raises."""

from __future__ import annotations

import json
import shutil
import sys
import tarfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from .arm import arm_python
from .running import ROOT, newest, run

Python = Callable[..., str]
"""Runs a Python with these arguments."""

TEST_TOOLS = ("pytest", "hypothesis")
KERNEL_TESTS = "tests/kernels/test_reference.py"
VECTOR_TESTS = [
    f"tests/format/test_vectors.py::{name}"
    for name in ("test_plain_samples", "test_good_with_every_backend", "test_a_region_is_a_crop", "test_bad")
]
MANYLINUX_MINORS = (17, 27, 28)
NOT_BUILT = "the C kernels were not built"


def check_sdist(folder: Path, work: Path) -> str:
    sdist = newest(folder, "*.tar.gz")
    with tarfile.open(sdist) as archive:
        held = {name.partition("/")[2] for name in archive.getnames()}
    sources = {path.relative_to(ROOT).as_posix() for path in (ROOT / "j2kdering").rglob("*.[ch]")}
    _expect(sources <= held, f"{sdist.name} lacks {', '.join(sorted(sources - held))}")
    python = _without_compiler(work)
    _install(python, work, sdist)
    _expect(_kernels(python) == "numpy", "kernels were built, so a compiler was found")
    _expect(_encode(python).count(NOT_BUILT) == 1, "encoding did not warn exactly once that there are no kernels")
    tests = _test(python, KERNEL_TESTS)
    _expect("skipped" in tests, "the tests that compare kernels were not skipped")
    return f"{len(sources)} C files; with no compiler it warns once; kernel tests: {tests}"


def check_x86_64(folder: Path, work: Path) -> str:
    python = _without_compiler(work)
    _install(python, work, newest(folder, "*_x86_64.whl"))
    return _exercise(python, ("avx2", "avx512", "vnni"))


def check_aarch64(folder: Path, work: Path) -> str:
    python = partial(run, *arm_python(), folder=work)
    version = python("-c", "import platform; print(platform.python_version())").strip()
    platforms = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in MANYLINUX_MINORS)]
    options = ["--only-binary=:all:", f"--python-version={version}", *(f"--platform={name}" for name in platforms)]
    _install(partial(run, sys.executable, folder=work), work, newest(folder, "*_aarch64.whl"), *options)
    return _exercise(python, ("neon",))


CHECKS = {"sdist": check_sdist, "x86_64": check_x86_64, "aarch64": check_aarch64}


def _without_compiler(work: Path) -> Python:
    run(sys.executable, "-m", "venv", "environment", folder=work)
    programs = work / "environment/bin"
    return partial(run, programs / "python", folder=work, PATH=str(programs))


def _install(python: Python, work: Path, package: Path, *options: str) -> None:
    """Make ``work`` look like the checkout, but with the installed package in place of its sources."""
    python("-m", "pip", "install", "--no-cache-dir", "--no-compile", "--target", work, *options, package, *TEST_TOOLS)
    for name in ("format", "samples", "tests", "tools"):
        shutil.copytree(ROOT / name, work / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", work)


def _exercise(python: Python, tuned: tuple[str, ...]) -> str:
    kernels = _kernels(python)
    _expect(kernels in tuned, f"the {kernels} kernels run, not {' or '.join(tuned)}")
    report = json.loads(_encode(python, "--json"))
    python("-m", "j2kdering", "decode", "picture.jp2", "-o", "picture.png")
    score = "from PIL.Image import open; from j2kdering.quality import psnr; print(psnr(*map(open, {!r})))"
    psnr = float(python("-c", score.format(("samples/astronaut.png", "picture.png"))))
    _expect(abs(psnr - report["psnr"]) < 0.01, f"decoding gave {psnr} dB, and encoding promised {report['psnr']}")
    _expect(report["gross_gain"] > 0, "the sidecar gained nothing")
    tests = _test(python, KERNEL_TESTS, *VECTOR_TESTS)
    return f"{kernels} kernels; {report['total_bytes']:,} B decode to {psnr:.2f} dB; vectors and kernel tests: {tests}"


def _kernels(python: Python) -> str:
    return python("-c", "from j2kdering.kernels import backend_name; print(backend_name())").strip()


def _encode(python: Python, *flags: str) -> str:
    return python("-m", "j2kdering", "encode", "samples/astronaut.png", "--bpp", "0.25", "-o", "picture.jp2", *flags)


def _test(python: Python, *tests: str) -> str:
    return python("-m", "pytest", "-q", *tests).splitlines()[-1]


def _expect(holds: bool, failure: str) -> None:
    if not holds:
        raise click.ClickException(failure)
