"""The source package, and wheels that Zig cross-compiles from it."""

from __future__ import annotations

import shlex
import shutil
import sys
from pathlib import Path

from ..web.build import OPENJPEG, OPENJPEG_FOR_SIZE, OPENJPEG_FOR_SPEED, WEB, fetch_sources, zig_folder
from .platforms import Platform
from .running import ROOT, newest, run

HOME = ROOT / "build/wheels"
WORK = HOME / "work"
"""Always the same folder, so that Zig's cache knows the files that have not changed."""
CACHE = {name: str(HOME / "cache") for name in ("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR")}

BUILD = (sys.executable, "-P", "-m", "build", "--no-isolation")
# No fused multiply-add, so that the 9/7 wavelet rounds as it does in Pillow's copy on Linux.
OPENJPEG_FLAGS = ["-O3", "-w", "-DNDEBUG", "-ffp-contract=off", "-fno-math-errno", f"-I{WEB}/native/config"]
OPENJPEG_FLAGS += ["-DOPJ_EXPORTS", "-DMUTEX_win32", "-DOPJ_HAVE__ALIGNED_MALLOC"]


def build_sdist(folder: Path) -> Path:
    # Setuptools would add whatever an earlier build listed there.
    shutil.rmtree(ROOT / "j2kdering.egg-info", ignore_errors=True)
    run(*BUILD, "--sdist", "--outdir", folder, folder=ROOT)
    return newest(folder, "*.tar.gz")


def build_wheel(sdist: Path, platform: Platform, folder: Path) -> Path:
    """The kernels use no Python header, so any Python can build them for any other."""
    shutil.rmtree(WORK, ignore_errors=True)
    shutil.unpack_archive(sdist, WORK, filter="data")
    source = newest(WORK, "j2kdering-*")
    # Zig links in the parts of its own runtime that the code calls.
    licences = {"zig": zig_folder() / "LICENSE"}
    if platform.is_windows:
        _build_openjpeg(platform, source / "j2kdering/jpeg2000/openjpeg/openjp2.dll")
        licences |= {"OpenJPEG": OPENJPEG / "LICENSE", "mingw-w64": zig_folder() / "lib/libc/mingw/COPYING"}
    for name, path in licences.items():
        shutil.copy(path, source / f"LICENSE.{name}")
    run(
        *(*BUILD, "--wheel", "--outdir", folder, f"--config-setting=--build-option=--plat-name={platform.tag}"),
        folder=source,
        J2KDERING_STRICT_BUILD="1",
        SETUPTOOLS_EXT_SUFFIX=".pyd" if platform.is_windows else ".abi3.so",
        # Given whole, since Python's own are for this machine and may name its folders.
        CC=shlex.join(_compiler(platform)),
        CFLAGS="-DNDEBUG",
        LDSHARED=shlex.join(_linker(platform)),
        **CACHE,
    )
    return platform.wheel_in(folder)


def build_library(platform: Platform, library: Path, *arguments: str | Path) -> None:
    HOME.mkdir(parents=True, exist_ok=True)
    run(*_linker(platform), *arguments, "-o", library, folder=HOME, **CACHE)


def _compiler(platform: Platform) -> list[str]:
    return [str(zig_folder() / "zig"), "cc", f"--target={platform.target}"]


def _linker(platform: Platform) -> list[str]:
    # An import library would otherwise land beside the DLL.
    extra = [f"-Wl,--out-implib,{HOME / 'unused.lib'}"] if platform.is_windows else []
    return [*_compiler(platform), "-shared", "-s", "-O2", *extra]


def _build_openjpeg(platform: Platform, library: Path) -> None:
    """Pillow's wheels for the other platforms have a shared one."""
    fetch_sources()
    names = f"{OPENJPEG_FOR_SPEED} {OPENJPEG_FOR_SIZE}".split()
    build_library(platform, library, *OPENJPEG_FLAGS, *(OPENJPEG / f"src/lib/openjp2/{name}.c" for name in names))
