"""Whole commands on pictures of the size that archives have, beside Grok's and OpenJPEG's with the same threads."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tifffile

import j2kdering

from .pictures import Picture, patchwork

Row = dict[str, Any]
Command = Sequence[str | int | Path]

SIZE, BPP, THREADS, ROUNDS = (6144, 4096), 1, 2, 5
SIZES_FOR_MEMORY = ((2640, 2640), (4096, 4096))
"""The largest colour pictures that are not tiled, and that have large tiles."""

OURS: dict[str, Command] = {
    "effort 1, no sidecar": ("--effort", 1, "--method", "none"),
    "effort 2, no sidecar": ("--method", "none"),
    "fast": ("--method", "fast"),
    "the default": (),
    "the default, one thread": ("--jobs", 1),
    "the default, no reduced levels": ("--no-reduced-levels",),
}

# A child's peak memory starts from its parent's, so a small process stands between.
_MEASURE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def run(command: Command) -> tuple[float, float]:
    """Return a command's seconds, and its peak memory in MiB."""
    # An installed package has its bytecode, so a checkout may keep it too.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    measuring = [sys.executable, "-c", _MEASURE, *map(str, command)]
    printed = subprocess.run(measuring, capture_output=True, check=True, env=environment)
    seconds, peak = map(float, printed.stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def ours(*arguments: str | int | Path) -> Command:
    return (sys.executable, "-m", "j2kdering", *arguments, "--force", "--quiet")


def encoding(picture: Picture, our_flags: dict[str, Command] = OURS) -> Iterator[Row]:
    """The commands take turns, and each is compared with Grok's of the same round."""
    with tempfile.TemporaryDirectory() as folder:
        source, coded = Path(folder, "source.tif"), Path(folder, "coded.jp2")
        tifffile.imwrite(source, picture.pixels)
        peer = ("-i", source, "-o", coded, "-I", "-r", picture.pixels.size // picture.bytes_at(BPP), "-t", "1024,1024")
        commands: dict[str, Command] = {
            "Grok": ("grk_compress", *peer, "-H", THREADS),
            "OpenJPEG": ("opj_compress", *peer, "-threads", THREADS),
        }
        common: Command = ("encode", source, "-o", coded, "--bpp", BPP, "--jobs", THREADS)
        commands |= {name: ours(*common, *flags) for name, flags in our_flags.items()}
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
        results: dict[str, Row] = {}
        for _ in range(ROUNDS):
            for name, command in commands.items():
                runs[name].append(run(command))
                results[name] = results.get(name) or _result(picture, coded)
                Path(f"{coded}.dering").unlink(missing_ok=True)
    for name, own in runs.items():
        times = {"s": statistics.median(seconds for seconds, _ in own), "ratio": _time_ratio(own, runs["Grok"])}
        yield {"job": name, **times, "MiB": max(peak for _, peak in own), **results[name]}
    if "the default, one thread" in runs:
        yield {
            "job": "two threads over one",
            "ratio": _time_ratio(runs["the default"], runs["the default, one thread"]),
        }


def memory(pictures: Sequence[Picture]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source.tif")
        for width, height in SIZES_FOR_MEMORY:
            tifffile.imwrite(source, patchwork(pictures, width, height))
            seconds, peak = run(ours("encode", source, "--bpp", BPP, "--jobs", THREADS))
            yield {"job": f"{width} × {height}", "s": seconds, "MiB": peak}


def _time_ratio(runs: Sequence[tuple[float, float]], peers: Sequence[tuple[float, float]]) -> float:
    return statistics.median(own[0] / peer[0] for own, peer in zip(runs, peers, strict=True))


def _result(picture: Picture, coded: Path) -> Row:
    reader = j2kdering.Reader(coded)
    sidecar = len(reader.sidecar or b"")
    return {"bytes": coded.stat().st_size + sidecar, "sidecar": sidecar, "psnr": picture.psnr(reader.read())}
