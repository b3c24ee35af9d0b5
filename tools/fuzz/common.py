"""What the targets share. Each is a module with ``seeds()``, and ``check(data)``, which raises on a fault."""

from __future__ import annotations

from pathlib import Path

from j2kdering.picture import Box, Raster
from j2kdering.support.limits import Limits

VECTORS = Path(__file__).parents[2] / "format/vectors"
SMALL = Limits(pixels=2**16, components=16)
"""Keeps the work that a header can rightly ask for to milliseconds."""


def read_checked(raster: Raster) -> None:
    """Read the whole picture and a corner, which must be as its description says and agree."""
    info = raster.info
    samples = raster.read(info.box)
    assert (samples.shape, samples.dtype) == ((info.height, info.width, info.channels), info.dtype)
    assert info.lowest <= int(samples.min()) <= int(samples.max()) <= info.highest
    corner = Box(info.width // 2, info.height // 3, info.width, info.height).within(info.box)
    assert (raster.read(corner) == samples[corner.slices]).all()
