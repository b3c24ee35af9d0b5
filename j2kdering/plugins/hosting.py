"""What the adapters share: the path behind an open file, and showing a picture whose sidecar is bad."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import IO, Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import DeringError, DeringWarning

Result = TypeVar("Result")

Pixels = NDArray[np.integer[Any]]

# How a host recognises the format: by a file's name, or by its first bytes.
RAW_SUFFIXES = (".j2k", ".j2c", ".jpc", ".jhc")
SUFFIXES = (".jp2", ".jpf", ".jpx", ".jph", *RAW_SUFFIXES)
SIGNATURES = (b"\0\0\0\x0cjP  \r\n\x87\n", b"\xff\x4f\xff\x51")


def container_for(suffix: str) -> Literal["jp2", "j2k"]:
    return "j2k" if suffix.lower() in RAW_SUFFIXES else "jp2"


def implied_by(suffix: str) -> dict[str, Any]:
    """Return the options of `encode` that a name implies, apart from its container."""
    return {"htj2k": True} if suffix.lower() in (".jph", ".jhc") else {}


def path_behind(stream: IO[bytes]) -> Path | None:
    """Return the file that a stream reads or writes. A name is not enough: members of archives have one too."""
    raw = getattr(stream, "raw", stream)
    if not isinstance(raw, io.FileIO) or isinstance(raw.name, int):
        return None
    path = Path(os.fsdecode(raw.name)).absolute()
    try:
        return path if path.is_file() and os.path.samestat(os.fstat(raw.fileno()), path.stat()) else None
    except OSError:
        return None


def or_plain(attempt: Callable[[bool], Result], name: object) -> Result:
    """Return ``attempt(plain=False)``, or with a warning ``attempt(plain=True)`` if only the sidecar is at fault."""
    try:
        return attempt(False)
    except DeringError as error:
        cause = str(error)
    result = attempt(True)
    warnings.warn(f"{name or 'the picture'} is not de-ringed: {cause}", DeringWarning, stacklevel=3)
    return result


def embedding_in_stream(options: dict[str, Any]) -> dict[str, Any]:
    """Return `encode`'s options for a picture that goes to a stream."""
    has_sidecar = options.get("method") != "none" and not options.get("lossless")
    if has_sidecar and not options.get("embed", True):
        raise DeringError("a stream has no place beside it for a sidecar: leave `embed` on, or write to a path")
    return {"embed": has_sidecar} | options


def refuse_unknown(options: dict[str, object], function: Callable[..., object], advice: str) -> None:
    """Refuse options that ``function`` lacks: they are the host's own, and would silently do nothing."""
    _, *known = signature(function).parameters
    if unknown := sorted(options.keys() - known):
        raise DeringError(f"j2kdering.{function.__name__} has no option {', '.join(unknown)}: {advice}")
