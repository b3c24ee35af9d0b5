"""What each package must do once installed. A check returns what it saw, or raises."""

from __future__ import annotations

import shutil
import sys
import tarfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .arm import arm_python
from .macos import check_macos
from .platforms import PLATFORMS
from .running import ROOT, expect, newest, run
from .wine import windows_python, wine

Python = Callable[..., str]
"""Runs a Python with these arguments."""

TEST_TOOLS = ("pytest", "hypothesis")
SUITE_TOOLS = (*TEST_TOOLS, "iiif-validator==1.0.5", "jpylyzer", "npe2", "playwright", "psutil", "rasterio")
SUITE_EXTRAS = "dask,imageio,pydicom,quality,serve"
KERNEL_TESTS = "tests/kernels/test_reference.py"
VECTOR_TESTS = [
    f"tests/format/test_vectors.py::{name}"
    for name in ("test_plain_samples", "test_good_with_every_backend", "test_a_region_is_a_crop", "test_bad")
]
MANYLINUX_MINORS = (17, 27, 28)
NOT_BUILT = "the C kernels were not built"
X86_KERNELS = ("avx2", "avx512", "vnni")
INSTALL = ("-m", "pip", "install", "--no-compile")
PHOTOGRAPH = "samples/astronaut.png"
ENCODE = ("-m", "j2kdering", "encode", PHOTOGRAPH, "--bpp", "0.25", "-o")


def check_sdist(folder: Path, work: Path) -> str:
    sdist = newest(folder, "*.tar.gz")
    with tarfile.open(sdist) as archive:
        held = {name.partition("/")[2] for name in archive.getnames()}
    sources = {path.relative_to(ROOT).as_posix() for path in (ROOT / "j2kdering").rglob("*.[ch]")}
    expect(sources <= held, f"{sdist.name} lacks {', '.join(sorted(sources - held))}")
    python = _linux_environment(work)
    python(*INSTALL, "--no-cache-dir", sdist, *TEST_TOOLS)
    _copy_checkout(work)
    _expect_kernels(python, "numpy")
    expect(python(*ENCODE, "picture.jp2").count(NOT_BUILT) == 1, "encoding did not warn once that there are no kernels")
    tests = _test(python, KERNEL_TESTS)
    expect("skipped" in tests, "the tests that compare kernels were not skipped")
    return f"{len(sources)} C files; with no compiler it warns once; kernel tests: {tests}"


def check_x86_64(folder: Path, work: Path) -> str:
    python = _linux_environment(work)
    _copy_checkout(work)
    seen = _session(python, PLATFORMS["linux-x86_64"].wheel_in(folder), "linux")
    python(*INSTALL, *TEST_TOOLS)
    return f"{seen}; vectors and kernel tests: {_test(python, KERNEL_TESTS, *VECTOR_TESTS)}"


def check_aarch64(folder: Path, work: Path) -> str:
    python = partial(run, *arm_python(), folder=work)
    version = python("-c", "import platform; print(platform.python_version())").strip()
    platforms = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in MANYLINUX_MINORS)]
    options = ["--only-binary=:all:", f"--python-version={version}", *(f"--platform={name}" for name in platforms)]
    wheel = PLATFORMS["linux-aarch64"].wheel_in(folder)
    run(sys.executable, *INSTALL, "--target", work, *options, wheel, *TEST_TOOLS, folder=work)
    _copy_checkout(work)
    _expect_kernels(python, "neon")
    python(*ENCODE, "picture.jp2")
    python("-m", "j2kdering", "decode", "picture.jp2")
    return f"kernels: neon; vectors and kernel tests: {_test(python, KERNEL_TESTS, *VECTOR_TESTS)}"


def check_windows(folder: Path, work: Path) -> str:
    python = _windows_environment(work)
    _copy_checkout(work)
    seen = _session(python, PLATFORMS["windows"].wheel_in(folder), "windows")
    _session(_linux_environment(work), PLATFORMS["linux-x86_64"].wheel_in(folder), "linux")
    ours, theirs = _contents(work / "windows"), _contents(work / "linux")
    differing = [str(name) for name in ours | theirs if ours.get(name) != theirs.get(name)]
    expect(not differing, f"these differ from Linux's: {', '.join(differing)}")
    python(*INSTALL, *TEST_TOOLS)
    tests = _test(python, KERNEL_TESTS, *VECTOR_TESTS)
    return f"{seen}; {len(ours)} files equal Linux's; vectors and kernel tests: {tests}"


def check_suite_on_windows(folder: Path, work: Path) -> str:
    python = _windows_environment(work)
    python(*INSTALL, f"{PLATFORMS['windows'].wheel_in(folder)}[{SUITE_EXTRAS}]", *SUITE_TOOLS)
    _copy_checkout(work)
    return _test(python)


CHECKS: dict[str, Callable[[Path, Path], str]] = {
    "sdist": check_sdist,
    "linux-x86_64": check_x86_64,
    "linux-aarch64": check_aarch64,
    **{name: partial(check_macos, PLATFORMS[name]) for name in ("macos-x86_64", "macos-arm64")},
    "windows": check_windows,
    "windows-suite": check_suite_on_windows,
}


def _linux_environment(work: Path) -> Python:
    """Its PATH has no compiler."""
    run(sys.executable, "-m", "venv", "linux-environment", folder=work)
    programs = work / "linux-environment/bin"
    return partial(run, programs / "python", folder=work, PATH=str(programs))


def _windows_environment(work: Path) -> Python:
    wine(windows_python(), "-m", "venv", "windows-environment", folder=work)
    return partial(wine, work / "windows-environment/Scripts/python.exe", folder=work)


def _copy_checkout(work: Path) -> None:
    """Copy what the tests read, but not the package, so that the installed one runs."""
    unwanted = shutil.ignore_patterns("__pycache__", "node_modules", "build")
    for name in ("docs", "format", "libdering", "samples", "tests", "tools", "web"):
        shutil.copytree(ROOT / name, work / name, ignore=unwanted)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, work)


def _session(python: Python, wheel: Path, output: str) -> str:
    """Return which kernels and which OpenJPEG made the files in ``output``."""
    python(*INSTALL, f"{wheel}[serve]")
    _expect_kernels(python, *X86_KERNELS)
    return python("-P", "tools/wheels/session.py", PHOTOGRAPH, output).splitlines()[-1]


def _expect_kernels(python: Python, *wanted: str) -> None:
    kernels = python("-c", "from j2kdering.kernels import backend_name; print(backend_name())").strip()
    expect(kernels in wanted, f"the {kernels} kernels run, not {' or '.join(wanted)}")


def _contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _test(python: Python, *tests: str) -> str:
    # Some tests read the package where a checkout has it.
    copy = "os.path.exists('j2kdering') or shutil.copytree(j2kdering.__path__[0], 'j2kdering')"
    python("-c", f"import j2kdering, os, shutil; {copy}")
    return python("-m", "pytest", "-q", *tests).splitlines()[-1]
