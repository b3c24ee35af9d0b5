"""Loading the compiled kernels, and choosing the backend: one of their code paths, or NumPy."""

from __future__ import annotations

import ctypes
import os
import warnings
from functools import cache
from importlib.util import find_spec

from ..errors import DeringError, DeringWarning

OVERRIDE = "J2KDERING_KERNELS"
PATH_NAMES = ("portable", "avx2", "avx512", "vnni", "neon")
"""In the order of c/paths.h."""


@cache
def _find() -> ctypes.CDLL | None:
    """Return None where the package was installed without a compiler."""
    spec = find_spec("._native", __package__)
    try:
        return ctypes.CDLL(spec.origin) if spec else None
    except OSError:
        return None


def load() -> ctypes.CDLL:
    """Return the compiled kernels, for a backend other than NumPy."""
    library = _find()
    assert library is not None
    return library


@cache
def backends() -> tuple[str, ...]:
    """Return the names of those that this machine can run, fastest last."""
    library = _find()
    if library is None:
        return ("numpy",)
    best = library.j2kdering_best_path()
    if PATH_NAMES[best] == "neon":
        return ("numpy", "portable", "neon")
    return ("numpy", *PATH_NAMES[: best + 1])


def backend_name() -> str:
    """Return which kernels run: ``vnni``, ``avx512``, ``avx2``, ``neon``, ``portable`` or ``numpy``."""
    name = os.environ.get(OVERRIDE) or backends()[-1]
    if name not in backends():
        raise DeringError(f"{OVERRIDE} is {name!r}, but the kernels here are {', '.join(backends())}")
    return name


@cache
def warn_if_uncompiled() -> None:
    """Say once that the C build failed: pip shows an optional extension's errors only when asked."""
    if len(backends()) == 1 and not os.environ.get(OVERRIDE):
        warnings.warn(
            "the C kernels were not built, so de-ringing is over ten times slower and OpenJPEG does all encoding: "
            "install a C compiler and then j2kdering again (pip's -v shows why a build fails)",
            DeringWarning,
            stacklevel=2,
        )
