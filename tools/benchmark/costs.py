"""Time and memory, as ratios to plain OpenJPEG through Pillow in the same run."""

from __future__ import annotations

import os
import pickle
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest import mock

import j2kdering
from j2kdering.kernels.library import OVERRIDE, backend_name, backends
from j2kdering.picture import Samples

from .baseline import pillow_decode, pillow_encode

Job = Callable[[], Any]
Row = dict[str, Any]
DECODING_RATE, ENCODING_RATES = 0.25, (0.25, 1.0)
ROUNDS, ENCODING_ROUNDS = 15, 7
ENCODINGS: dict[str, dict[str, Any]] = {
    "effort 1, no sidecar": {"effort": 1, "method": "none"},
    "effort 2, no sidecar": {"method": "none"},
    "the default": {},
}

# Run in a new process, because a peak cannot be reset. Linux alone reports it without counting the parent's.
_PEAK = """import pickle, sys
pickle.load(sys.stdin.buffer)()
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))"""


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def time_ratios(jobs: dict[str, Job], rounds: int = ROUNDS) -> Iterator[Row]:
    """Time the jobs in turn, round after round, and compare each with the first job of the same round."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for job in jobs.values():
        job()
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    peer = next(iter(seconds.values()))
    for name, times in seconds.items():
        ratio = statistics.median(ours / theirs for ours, theirs in zip(times, peer, strict=True))
        yield {"job": name, "ms": 1000 * statistics.median(times), "ratio": ratio}


def peak_mebibytes(job: Job) -> float | None:
    if not sys.platform.startswith("linux"):
        return None
    done = subprocess.run([sys.executable, "-c", _PEAK], input=pickle.dumps(job), capture_output=True, check=True)
    return int(done.stdout) / 1024


def _with_kernels(name: str, job: Job) -> None:
    with mock.patch.dict(os.environ, {OVERRIDE: name}):
        job()


def encoding(pixels: Samples) -> Iterator[Row]:
    """Yield the cost of encoding a picture, on one core and then on two."""
    for bpp in ENCODING_RATES:
        size = _bytes_at(pixels, bpp)
        ours = partial(j2kdering.encode, pixels, size=size, threads=1)
        jobs: dict[str, Job] = {"Pillow": partial(pillow_encode, pixels, size)}
        jobs |= {name: partial(ours, **options) for name, options in ENCODINGS.items()}
        rows = [*_on_one_core(jobs, ENCODING_ROUNDS), _on_two_cores("the default", ours)]
        yield from ({"bpp": bpp, **row} for row in rows)


def decoding(pixels: Samples, *, every_kernel: bool) -> Iterator[Row]:
    size = _bytes_at(pixels, DECODING_RATE)
    plain = pillow_encode(pixels, size)
    jobs: dict[str, Job] = {"Pillow": partial(pillow_decode, plain)}
    for method in ("morph", "wiener", "fast", "auto"):
        coded = j2kdering.encode(pixels, size=size, method=method)  # type: ignore[arg-type]
        jobs[method] = partial(j2kdering.decode, coded.image, coded.sidecar, threads=1)
    jobs["blind"] = partial(j2kdering.decode, coded.image, blind=True, threads=1)
    jobs["blind, fast"] = partial(j2kdering.decode, coded.image, blind="fast", threads=1)
    yield from _on_one_core(jobs, ROUNDS)
    if every_kernel:
        others = [name for name in reversed(backends()) if name != backend_name()]
        with_others = {f"auto, {name} kernels": partial(_with_kernels, name, jobs["auto"]) for name in others}
        with on_cores(1):
            _, *rows = time_ratios({"Pillow": jobs["Pillow"], **with_others}, rounds=3)
        yield from rows
        yield _on_two_cores("auto", jobs["auto"])


def _bytes_at(pixels: Samples, bpp: float) -> int:
    return int(bpp * pixels.shape[0] * pixels.shape[1] / 8)


def _on_one_core(jobs: dict[str, Job], rounds: int) -> list[Row]:
    with on_cores(1):
        peaks = [peak_mebibytes(job) for job in jobs.values()]
        rows = list(time_ratios(jobs, rounds))
    for row, peak in zip(rows, peaks, strict=True):
        if peak and peaks[0]:
            row |= {"MiB": peak, "memory": peak / peaks[0]}
    return rows


def _on_two_cores(name: str, job: Callable[..., Any]) -> Row:
    with on_cores(2):
        _, row = time_ratios({"one": job, f"{name}, two threads over one": partial(job, threads=2)})
    return row
