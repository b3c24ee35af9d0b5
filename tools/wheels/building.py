"""The source package, and wheels that are cross-compiled from it."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import click

from .running import ROOT, newest, run

ARCHITECTURES = {"x86_64": "gcc libc6-dev", "aarch64": "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"}
"""With the Debian packages that compile for each."""
NEWEST_GLIBC = (2, 28)
"""The most that a wheel may need. NumPy's and Pillow's need as much."""
OLD_GLIBC = Path(__file__).with_name("old_glibc.h")


def build_sdist(folder: Path) -> Path:
    # Setuptools would add whatever an earlier build listed there.
    shutil.rmtree(ROOT / "j2kdering.egg-info", ignore_errors=True)
    run(sys.executable, "-P", "-m", "build", "--sdist", "--outdir", folder, folder=ROOT)
    return newest(folder, "*.tar.gz")


def build_wheel(sdist: Path, architecture: str, folder: Path) -> Path:
    """The kernels use no Python header, so any Python can build them for any other."""
    compiler = f"{architecture}-linux-gnu-gcc"
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        shutil.unpack_archive(sdist, work, filter="data")
        shutil.copy(OLD_GLIBC, work)
        run(
            *(sys.executable, "-m", "build", "--wheel", "--outdir", work, newest(work, "j2kdering-*")),
            f"--config-setting=--build-option=--plat-name=linux_{architecture}",
            folder=work,
            J2KDERING_STRICT_BUILD="1",
            CC=compiler,
            # Given whole, since Python's own are for this machine and may name its folders.
            CFLAGS=f"-DNDEBUG -include {work / OLD_GLIBC.name}",
            LDSHARED=f"{compiler} -shared -s -Wl,--no-as-needed -l:libpthread.so.0",
        )
        run(
            # It can be told only this machine's platforms, so it works the platform out.
            *(sys.executable, "-m", "auditwheel", "repair", "--wheel-dir", folder, newest(work, "*.whl")),
            folder=work,
            PATH=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),  # It runs patchelf.
        )
    wheel = newest(folder, f"*_{architecture}.whl")
    needed = min((int(major), int(minor)) for major, minor in re.findall(r"manylinux_(\d+)_(\d+)", wheel.name))
    if needed > NEWEST_GLIBC:
        raise click.ClickException(f"{wheel.name} needs too new a glibc: see {OLD_GLIBC}")
    return wheel
