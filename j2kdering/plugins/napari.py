"""A napari reader: the de-ringed picture, and the plain one as a hidden layer above it. See napari.yaml."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..decoder import DecodedPicture, decode, open_picture
from ..jpeg2000 import is_jpeg2000
from ..picture import Box, PictureInfo
from .dask_array import to_dask
from .hosting import or_plain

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
                if not is_jpeg2000(file.read(12)):
                    return None
    except OSError:
        return None
    return _read


def _listed(path: Paths) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list | tuple) else [str(path)])]


def _read(path: Paths) -> list[Layer]:
    return [layer for each in _listed(path) for layer in or_plain(partial(_layers, each), each)]


def _layers(path: Path, plain: bool) -> list[Layer]:
    picture = open_picture(path, plain=plain)
    info = picture.info
    lazy = max(info.width, info.height) > LARGEST_EAGER
    read: Callable[..., Any] = to_dask if lazy else decode
    if lazy:
        # Later, inside napari's drawing, a refusal could no longer become a warning.
        picture.check_sidecar()
    coarsest = _coarsest(picture) if lazy else 0
    # Reduced levels are never filtered, so the two layers share them.
    reduced = [to_dask(path, reduce=level) for level in range(1, coarsest + 1)]
    rgb = info.colour == "rgb" and not info.signed
    shared = {
        "rgb": rgb,
        "multiscale": bool(reduced),
        "contrast_limits": _contrast_limits(path, picture.image.reduced_info(coarsest), coarsest, rgb),
    }

    def layer(unfiltered: bool, **settings: Any) -> Layer:
        levels = [read(path, plain=unfiltered), *reduced]
        if not rgb and info.channels > 1:
            levels = [level.transpose(2, 0, 1) for level in levels]  # napari gives leading axes a slider.
        facts = {"bits": info.bits, "dpi": info.dpi, "deringed": not unfiltered}
        return (levels if reduced else levels[0]), shared | settings | {"metadata": facts}, "image"

    if picture.sidecar is None:
        return [layer(True, name=path.stem)]
    return [layer(False, name=f"{path.stem} de-ringed"), layer(True, name=f"{path.stem} plain", visible=False)]


def _coarsest(picture: DecodedPicture) -> int:
    info = picture.info
    wanted = ((max(info.width, info.height) - 1) // OVERVIEW).bit_length()
    return min(wanted, picture.image.levels, min(info.width, info.height).bit_length() - 1)


def _contrast_limits(path: Path, overview: PictureInfo, reduce: int, rgb: bool) -> tuple[int, int]:
    """Both layers need the same limits, and without any napari would decode the picture to find its own."""
    if overview.bits <= 8 or (rgb and overview.alpha):
        return overview.lowest, overview.highest
    middle = Box(overview.width // 2, overview.height // 2, 0, 0).grown(LARGEST_EAGER // 2).within(overview.box)
    samples = decode(path, plain=True, reduce=reduce, region=middle)
    lowest = int(np.min(samples))
    return lowest, max(int(np.max(samples)), lowest + 1)
