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
from j2kdering.kernels.dispatch import OVERRIDE, backend_name, backends
from j2kdering.picture import Samples

from .baseline import pillow_decode, pillow_encode

Job = Callable[[], Any]
Row = dict[str, Any]
BPP = 0.25
ROUNDS = 9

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


def measure(pixels: Samples) -> Iterator[Row]:
    """Yield the cost of encoding and decoding a picture, on one core and then on two."""
    size = int(BPP * pixels.shape[0] * pixels.shape[1] / 8)
    plain = pillow_encode(pixels, size)
    encode: dict[str, Job] = {"encode: Pillow, plain": partial(pillow_encode, pixels, size)}
    decode: dict[str, Job] = {"decode: Pillow, plain": partial(pillow_decode, plain)}
    for method in ("auto", "wiener", "morph"):
        encode[f"encode: {method}"] = partial(j2kdering.encode, pixels, size=size, method=method, threads=1)
        coded = encode[f"encode: {method}"]()
        decode[f"decode: {method}"] = partial(j2kdering.decode, coded.image, coded.sidecar, threads=1)
    decode["decode: blind"] = partial(j2kdering.decode, plain, blind=True, threads=1)
    auto = decode["decode: auto"]
    slower = [name for name in reversed(backends()) if name != backend_name()]
    other_kernels = {f"decode: auto, {name} kernels": partial(_with_kernels, name, auto) for name in slower}

    with on_cores(1):
        for jobs in (encode, decode | other_kernels):
            peaks = {name: peak_mebibytes(job) for name, job in jobs.items() if name not in other_kernels}
            peer = next(iter(peaks.values()))
            for row in time_ratios(jobs):
                peak = peaks.get(row["job"])
                yield row | ({"MiB": peak, "memory": peak / peer} if peak and peer else {})
    with on_cores(2):
        for name, job in (("encode: auto", encode["encode: auto"]), ("decode: auto", auto)):
            _, row = time_ratios({"one": job, f"{name}, two threads over one": partial(job, threads=2)})  # type: ignore[call-arg]
            yield row
