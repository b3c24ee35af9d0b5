"""Running other programs, and failing with what they said."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import click

ROOT = Path(__file__).parents[2]

# These would let the checkout, or the caller's choices, stand in for what a package holds.
_LEFT_OUT = {"PYTHONPATH", "J2KDERING_KERNELS", "J2KDERING_STRICT_BUILD", "CC", "CI", "OPENBLAS_CORETYPE"}
_LEFT_OUT |= {"PYTHONDONTWRITEBYTECODE"}  # Or each process would compile NumPy anew.


def run(*command: str | Path, folder: Path, **variables: str) -> str:
    """Run a command in ``folder``, and return all that it printed."""
    environment = {name: value for name, value in os.environ.items() if name not in _LEFT_OUT} | variables
    # Pipes all round: under Wine, Python cannot start on some other kinds of stream.
    streams: dict[str, Any] = {"input": "", "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, cwd=folder, env=environment, text=True, errors="replace", **streams)
    if done.returncode:
        raise click.ClickException(f"{' '.join(map(str, command))} failed:\n{done.stdout}")
    return done.stdout


def expect(holds: bool, failure: str) -> None:
    if not holds:
        raise click.ClickException(failure)


def require(programs: dict[str, str]) -> None:
    """Refuse to start without these programs, and name the packages that hold them."""
    if missing := [packages for program, packages in programs.items() if not shutil.which(program)]:
        raise click.ClickException(f"this needs more tools: install {' '.join(missing)}")


def newest(folder: Path, pattern: str) -> Path:
    if found := list(folder.glob(pattern)):
        return max(found, key=lambda path: path.stat().st_mtime)
    raise click.ClickException(f"{folder} has no {pattern}: run `make wheels`")
