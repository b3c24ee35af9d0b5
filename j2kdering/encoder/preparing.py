"""What `encode` takes along from its source besides the samples, and what that changes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from ..files.nodata_mask import NodataMask, nodata_pixel
from ..jpeg2000.syntax.markers import TILE_OVERHEAD
from ..jpeg2000.syntax.metadata_budget import affordable_metadata
from ..jpeg2000.syntax.wrapping import jp2_preamble
from ..jpeg2000.writing.options import CodingOptions
from ..metadata import Metadata
from ..metadata.nodata import nodata_text
from ..metadata.xmp import without_padding
from ..picture import PictureInfo, Raster, stripped, with_metadata


class Prepared(NamedTuple):
    raster: Raster
    notes: list[str]
    mask_psnr_offset: float = 0.0
    """The decibels that a mask and its hidden pixels would add to the PSNR if they counted as samples.

    Taking them off charges the whole error to the valid samples, whose own PSNR is then no lower than stated.
    """


def prepare(source: Raster, *, lossless: bool, strip: bool, nodata_mask: bool) -> Prepared:
    """Return the raster to code."""
    prepared = _masked(source, lossless=lossless) if nodata_mask else Prepared(source, [])
    raster = stripped(prepared.raster) if strip else prepared.raster
    if not lossless:
        metadata = raster.info.metadata
        raster = with_metadata(raster, replace(metadata, xmp=without_padding(metadata.xmp)))
    return prepared._replace(raster=raster)


def _masked(source: Raster, *, lossless: bool) -> Prepared:
    nodata = nodata_pixel(source.info)
    if nodata is None:
        return Prepared(source, ["`nodata_mask` does nothing: the source has no nodata value that a pixel can hold"])
    mask = NodataMask(source, nodata)
    notes = []
    if source.info.signed or len(nodata) not in (1, 3):
        notes.append("the alpha marks nodata, but GDAL takes it for a mask only beside one or three unsigned channels")
    if lossless:
        return Prepared(mask.exact(), notes)
    return Prepared(mask.filled(), notes, -10 * math.log10(mask.valid_share or 1))


def settle_metadata(raster: Raster, options: CodingOptions, total: int | None) -> Raster:
    """Return the raster with as much of its metadata as the container and a ``total`` size can hold."""
    info = raster.info
    if info.metadata.kinds and options.container != "jp2":
        names = info.metadata.in_words(info.metadata.kinds)
        loss = f"a raw codestream cannot hold the source's {names}: write a .jp2 to keep that, or give `strip`"
        return with_metadata(raster, Metadata(lost=info.metadata.lost).noting(loss))
    if not info.metadata.kinds or total is None:
        return raster
    headers = len(jp2_preamble(stripped(raster).info)) + TILE_OVERHEAD * options.grid_for(info).tile_count
    return with_metadata(raster, affordable_metadata(info, total - headers))


def nodata_notes(info: PictureInfo) -> list[str]:
    """Say what lossy coding does to a picture with nodata."""
    if nodata_pixel(info) is None:
        return []
    value = nodata_text(info.metadata.nodata)
    return [f"lossy coding moves pixels off and onto the nodata value {value}: `nodata_mask` keeps an exact mask"]
