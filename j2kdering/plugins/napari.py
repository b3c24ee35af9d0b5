"""A napari reader: the de-ringed picture, and the plain one as a hidden layer above it. See napari.yaml."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..public import Reader
from .dask_array import lazy_array
from .hosting import SIGNATURES, or_plain

__all__ = ["get_reader"]

Paths = str | Sequence[str]
Layer = tuple[Any, dict[str, Any], str]

LARGEST_EAGER = 2048
"""A picture with a longer side is read lazily, as a pyramid."""
OVERVIEW = 1024


def get_reader(path: Paths) -> Callable[[Paths], list[Layer]] | None:
    """Return the reader, if every path is a JPEG 2000 file.

    >>> get_reader(__file__) is None
    True
    """
    try:
        for each in _listed(path):
            with open(each, "rb") as file:
                if not file.read(12).startswith(SIGNATURES):
                    return None
    except OSError:
        return None
    return _read


def _listed(path: Paths) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list | tuple) else [str(path)])]


def _read(path: Paths) -> list[Layer]:
    return [layer for each in _listed(path) for layer in or_plain(partial(_layers, each), each)]


def _layers(path: Path, plain: bool) -> list[Layer]:
    lazy = max(Reader(path, plain=True).shape[:2]) > LARGEST_EAGER
    threads = 1 if lazy else None  # Dask runs the chunks side by side.
    unfiltered = Reader(path, plain=True, threads=threads)
    deringed = Reader(path, plain=plain, threads=threads)
    if lazy:
        deringed.verify()  # Later, inside napari's drawing, a refusal could no longer become a warning.
    coarsest = _coarsest(unfiltered) if lazy else 0
    rgb = _is_rgb(unfiltered)
    shared = {
        "rgb": rgb,
        "multiscale": coarsest > 0,
        "contrast_limits": _contrast_limits(unfiltered.reduced(coarsest)),
    }

    def layer(reader: Reader, **settings: Any) -> Layer:
        pyramid = (lazy_array(reader.reduced(level)) for level in range(coarsest + 1))
        levels: list[Any] = list(pyramid) if lazy else [reader.read()]
        if not rgb and reader.channels > 1:
            levels = [level.transpose(2, 0, 1) for level in levels]  # napari gives leading axes a slider.
        facts = {"bits": reader.bits, "dpi": reader.dpi, "deringed": reader.sidecar is not None}
        return (levels if coarsest else levels[0]), shared | settings | {"metadata": facts}, "image"

    if deringed.sidecar is None:
        return [layer(unfiltered, name=path.stem)]
    return [layer(deringed, name=f"{path.stem} de-ringed"), layer(unfiltered, name=f"{path.stem} plain", visible=False)]


def _is_rgb(reader: Reader) -> bool:
    """napari would take a fourth band, such as near infrared, for opacity."""
    rgb_channels = 4 if reader.alpha else 3
    return reader.colour == "rgb" and reader.channels == rgb_channels and reader.dtype.kind == "u"


def _coarsest(reader: Reader) -> int:
    wanted = ((max(reader.width, reader.height) - 1) // OVERVIEW).bit_length()
    down_to_one_pixel = min(reader.width, reader.height).bit_length() - 1
    return min(wanted, reader.levels, down_to_one_pixel)


def _contrast_limits(overview: Reader) -> tuple[int, int]:
    """Both layers need the same limits, and without any napari would decode the picture to find its own."""
    if overview.bits <= 8 or (_is_rgb(overview) and overview.alpha):
        return overview.sample_range
    width, height = min(overview.width, LARGEST_EAGER), min(overview.height, LARGEST_EAGER)
    middle = overview.read(((overview.width - width) // 2, (overview.height - height) // 2, width, height))
    lowest = int(middle.min())
    return lowest, max(int(middle.max()), lowest + 1)
