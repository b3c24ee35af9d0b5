"""Build the C code with sanitizers in a scratch folder, then run each fuzz target in turn on one core."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import click

ROOT = Path(__file__).parents[2]
SHARES = {"sidecar": 4, "agreement": 3, "kernels": 5, "jpeg2000": 3, "sources": 3, "jpeg": 2}
SHARES |= {"c_sidecar": 6, "c_picture": 4}
SANITIZED = ("sidecar", "kernels", "c_sidecar", "c_picture")
SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
# Edges only: tracing every comparison in the inner loops would take most of the time.
COVERAGE = "-fsanitize-coverage=inline-8bit-counters,pc-table"
# Python does not free everything on exit, and allocates too often to record where.
ASAN_OPTIONS = "detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16"
LIBFUZZER = ("-max_len=4096", "-timeout=20", "-rss_limit_mb=2048", "-detect_leaks=0", "-print_final_stats=1")


def build_library(folder: Path) -> Path:
    """Build libdering with its kernels exported, so that it serves the Python package too."""
    flags = ["-g", "-O2", *SANITIZERS, COVERAGE, "-fvisibility=default"]
    settings = ["CC=clang", f"BUILD={folder / 'library'}", f"CFLAGS={' '.join(flags)}"]
    if subprocess.run(["make", "--silent", "-C", ROOT / "libdering", *settings]).returncode:
        raise click.ClickException("libdering did not build")
    return folder / "library/libdering.so.0"


def fuzz(target: str, seconds: int, folder: Path, library: Path | None, only: Path | None) -> bool:
    """Run one target until its time is up or it finds a fault, and say whether it passed."""
    corpus, log = folder / target, folder / f"{target}.log"
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(import_module(f"{__package__}.{target}").seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if library:
        runtime = Path(import_module("atheris").path()) / "asan_with_fuzzer.so"
        environment |= {"LD_PRELOAD": str(runtime), "ASAN_OPTIONS": ASAN_OPTIONS}
    command = [sys.executable, "-m", f"{__package__}.worker", target, str(library or ""), str(only or corpus)]
    command += [*LIBFUZZER, f"-max_total_time={seconds}", f"-artifact_prefix={folder / target}-"]
    with log.open("wb") as output:
        passed = subprocess.run(command, cwd=ROOT, env=environment, stdout=output, stderr=output).returncode == 0
    runs = re.search(rb"number_of_executed_units: (\d+)", log.read_bytes())
    click.echo(f"{target}: {int(runs[1]) if runs else 0:,} executions, {'no fault' if passed else f'FAULT, see {log}'}")
    return passed


@click.command(help=__doc__)
@click.argument("targets", nargs=-1, type=click.Choice(list(SHARES)))
@click.option("--seconds", type=click.IntRange(1), default=600, show_default=True, help="For all targets together.")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    default=ROOT / "build/fuzz",
    help="For the library, corpora, logs and finds.  [default: build/fuzz]",
)
@click.option(
    "--replay",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    help="Run only this input.",
)
def main(targets: tuple[str, ...], seconds: int, folder: Path, replay: Path | None) -> None:
    targets = targets or tuple(SHARES)
    sanitized = set(targets) & set(SANITIZED)
    if find_spec("atheris") is None or (sanitized and not shutil.which("clang")):
        raise click.ClickException("fuzzing needs atheris and clang: see docs/fuzzing.md")
    folder.mkdir(parents=True, exist_ok=True)
    library = build_library(folder) if sanitized else None
    per_share = seconds / sum(SHARES[target] for target in targets)
    passed = [
        fuzz(
            target, max(round(SHARES[target] * per_share), 1), folder, library if target in sanitized else None, replay
        )
        for target in targets
    ]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
