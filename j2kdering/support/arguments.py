"""Checks on the values that callers pass, each with a message that names the argument."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Sequence
from numbers import Integral, Real
from typing import cast

from ..errors import DeringError
from ..picture import Box, PictureInfo

MAX_THREADS = 64
"""Or the number of cores, if that is more. OpenJPEG starts every thread that it is offered, for each tile."""


def _named(name: str) -> str:
    """A keyword goes in backticks, for the command line to show its flag. A phrase stays as it is."""
    return f"`{name}`" if name.isidentifier() else name


def check_whole(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        whole = int(value)
        if whole >= lowest and (highest is None or whole <= highest):
            return whole
    span = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
    raise DeringError(f"{_named(name)} must be a whole number {span}, not {value!r}")


def check_positive(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < cast(float, value) < math.inf:
        try:
            return float(value)
        except OverflowError:
            return sys.float_info.max
    raise DeringError(f"{_named(name)} must be a number above 0, not {value!r}")


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if not isinstance(value, str | Integral) or value not in choices:
        raise DeringError(f"{_named(name)} must be one of {', '.join(map(str, choices))}, not {value!r}")


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise DeringError(f"`progress` must be a function of a phase and two counts, not {progress!r}")


def check_region(region: Sequence[int]) -> Box:
    try:
        x, y, width, height = region
    except (TypeError, ValueError):
        raise DeringError(f"`region` must be (x, y, width, height), not {region!r}") from None
    corner = (check_whole("the region's x", x, 0), check_whole("the region's y", y, 0))
    return Box(*corner, check_whole("the region's width", width, 1), check_whole("the region's height", height, 1))


def check_inside(region: Box, info: PictureInfo) -> Box:
    if not region.area or region.within(info.box) != region:
        raise DeringError(f"the region {tuple(region)} is not inside the picture of {info.width} × {info.height}")
    return region


def thread_count(threads: int | None) -> int:
    """Return ``threads``, or with None the number of cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores if threads is None else min(check_whole("threads", threads, 1), max(cores, MAX_THREADS))
