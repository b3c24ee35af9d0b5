"""Debian's aarch64 Python, unpacked into a folder and run by qemu. The system's packages are left alone."""

from __future__ import annotations

import shutil
from pathlib import Path

from .running import ROOT, require, run

HOME = ROOT / "build/aarch64"
PACKAGES = ("python3", "libstdc++6")


def arm_python() -> list[str | Path]:
    """Return the command that runs it. The first call fetches it."""
    require({"qemu-aarch64": "qemu-user", "apt-get": "apt", "dpkg-deb": "dpkg"})
    system = HOME / "system"
    if not system.exists():
        _fetch(system)
    return ["qemu-aarch64", "-L", system, system / "usr/bin/python3"]


def _fetch(system: Path) -> None:
    shutil.rmtree(HOME, ignore_errors=True)
    apt, unpacked = HOME / "apt", HOME / "unpacked"
    for name in ("lists/partial", "archives/partial"):
        (apt / name).mkdir(parents=True)
    (apt / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": apt,
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
        "Debug::NoLocking": "true",
    }
    apt_get = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt_get, "update", folder=HOME)
    run(*apt_get, "install", "--download-only", "--no-install-recommends", *PACKAGES, folder=HOME)
    for package in (apt / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, unpacked, folder=HOME)
    if not (unpacked / "lib").exists():
        (unpacked / "lib").symlink_to("usr/lib")
    unpacked.rename(system)
