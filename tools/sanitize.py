"""Run the tests of the C code under AddressSanitizer and UndefinedBehaviorSanitizer, on a scratch copy. Needs GCC."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click

ROOT = Path(__file__).parents[1]
TESTS = (
    "tests/jpeg2000/test_optimising.py",
    "tests/readers/test_htj2k.py",
    "tests/api/test_bound.py",
    "tests/api/test_bands.py",
    "tests/kernels/test_reference.py",
    "tests/kernels/test_fitting.py",
)
FLAGS = ("-O1", "-g", "-std=c11", "-pthread", "-ffp-contract=off", "-shared", "-fPIC")
SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
# Python does not free everything on exit, and allocates too often to record where.
ASAN_OPTIONS = "detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16"


@click.command(help=__doc__)
@click.option("--examples", default=120, show_default=True, help="Random pictures and layouts for the encoder.")
def main(examples: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("j2kdering", "tests", "tools", "samples"):
            shutil.copytree(ROOT / name, Path(folder, name), ignore=shutil.ignore_patterns("_native*", "__pycache__"))
        kernels = Path(folder, "j2kdering", "kernels")
        sources = sorted(kernels.glob("c/**/*.c"))
        subprocess.run(["gcc", *FLAGS, *SANITIZERS, *sources, "-lm", "-o", kernels / "_native.so"], check=True)
        runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
        settings = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": ASAN_OPTIONS, "J2KDERING_EXAMPLES": str(examples)}
        # A sanitizer ends the process, so its report must not be captured.
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "--capture=no",
            "-k",
            "not (Grok or OpenJPH or ffmpeg)",
            *TESTS,
        ]
        sys.exit(subprocess.run(command, cwd=folder, env=os.environ | settings | {"PYTHONPATH": folder}).returncode)


if __name__ == "__main__":
    main()
