"""conda-forge's Python for Windows, in a folder of its own and run by Wine. The user's Wine settings are left alone."""

from __future__ import annotations

import shutil
from pathlib import Path

from .building import build_library
from .platforms import PLATFORMS
from .running import ROOT, require, run

HOME = ROOT / "build/windows"
PYTHON = "3.11"
"""Later ones call functions that Wine 8 lacks."""
SETTINGS = {
    "WINEPREFIX": str(HOME / "prefix"),
    "WINEDEBUG": "-all",
    # No .NET, browser or debugger; and Microsoft's C library, which Python brings, before Wine's own.
    "WINEDLLOVERRIDES": "mscoree=;mshtml=;winedbg.exe=;ucrtbase=n,b",
    "LC_ALL": "C.UTF-8",
}


def wine(*command: str | Path, folder: Path, **variables: str) -> str:
    return run("wine", *command, folder=folder, **SETTINGS, **variables)


def windows_python() -> Path:
    """Return its path. The first call fetches it."""
    require({"wine": "wine", "micromamba": "micromamba"})
    system = HOME / f"python-{PYTHON}"
    if not system.exists():
        _fetch(system)
    return system / "python.exe"


def _fetch(system: Path) -> None:
    unpacked = HOME / "unpacked"
    shutil.rmtree(unpacked, ignore_errors=True)
    HOME.mkdir(parents=True, exist_ok=True)
    options = ["--quiet", "--yes", "--always-copy", "--platform=win-64", "--channel=conda-forge"]
    run("micromamba", "create", *options, "--prefix", unpacked, f"python={PYTHON}", folder=HOME)
    stand_in = Path(__file__).with_name("bcryptprimitives.c")
    build_library(PLATFORMS["windows"], unpacked / f"{stand_in.stem}.dll", stand_in)
    unpacked.rename(system)
