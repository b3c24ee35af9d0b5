"""Keeping nodata and each band's description true when the samples are converted or reordered."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from .items import COLOUR, OFFSET, ROLE, SCALE, Item, roles_in_words
from .model import Metadata
from .nodata import as_nodata

RGB, ALPHA, UNNAMED = ["red", "green", "blue"], "alpha", "undefined"
_COLOURS = {"rgb": RGB, "cmyk": ["cyan", "magenta", "yellow", "black"]}


def rescaled(metadata: Metadata, factor: float, shift: int = 0) -> Metadata:
    """Return it for samples that have each become ``factor * sample + shift``."""
    roles = {(item.band, item.name): item.value for item in metadata.bands if item.domain == ROLE}
    items = []
    for band in dict.fromkeys(band for band, role in roles if role in (SCALE, OFFSET)):
        with suppress(ValueError):
            scale = float(roles.get((band, SCALE), 1)) / factor
            offset = float(roles.get((band, OFFSET), 0)) - shift * scale
            items += [Item(band, ROLE, SCALE, repr(scale)), Item(band, ROLE, OFFSET, repr(offset))]
    return replace(metadata.with_items(items), nodata=tuple(factor * value + shift for value in metadata.nodata))


def through_palette(metadata: Metadata, palette: NDArray[Any]) -> Metadata:
    """Return it for indices that have become their colours, which are the rows of ``palette``."""
    described = tuple(item for item in metadata.bands if item.name != COLOUR)
    coloured = replace(metadata, nodata=(), bands=())
    if described:
        words = roles_in_words(described) or "items"
        coloured = coloured.noting(f"the source's band {words} are left out: they are of palette indices, not colours")
    if not metadata.nodata or metadata.nodata[0] not in range(len(palette)):
        return coloured
    colour = palette[int(metadata.nodata[0])]
    if (palette == colour).all(axis=1).sum() > 1:
        return coloured.noting("the nodata value is left out: it is a palette entry whose colour other entries share")
    return replace(coloured, nodata=as_nodata(colour.astype(float).tolist()))


def reordered(metadata: Metadata, order: Sequence[int]) -> Metadata:
    """Return it for channels that were these, counted from 0."""
    numbers = {old + 1: new + 1 for new, old in enumerate(order)}
    bands = tuple(item._replace(band=numbers[item.band]) for item in metadata.bands if item.band in numbers)
    nodata = metadata.nodata
    if len(nodata) > 1:
        nodata = tuple(nodata[old] for old in order if old < len(nodata))
    return replace(metadata, bands=bands, nodata=nodata)


def implied_colours(colour: str, channels: int, *, alpha: bool) -> list[str]:
    """Return GDAL's word for each channel of such a picture."""
    names = (_COLOURS.get(colour, []) + [UNNAMED] * channels)[:channels]
    return [*names[:-1], ALPHA] if alpha else names


def stated_colours(metadata: Metadata, implied: list[str]) -> list[str]:
    """Return each channel's colour as an item states it, or else as it is ``implied``."""
    stated = {item.band: _colour_of(item) for item in metadata.bands if _is_colour(item)}
    return [stated.get(band, name) for band, name in enumerate(implied, 1)]


def without_implied_colours(metadata: Metadata, implied: list[str]) -> Metadata:
    """Drop the items that say no more than the picture does, and those of bands that it lacks."""
    bands = [item for item in metadata.bands if item.band <= len(implied)]
    telling = (item for item in bands if not _is_colour(item) or _colour_of(item) != implied[item.band - 1])
    return replace(metadata, bands=tuple(telling))


def _is_colour(item: Item) -> bool:
    return (item.domain, item.name) == (ROLE, COLOUR)


def _colour_of(item: Item) -> str:
    name = item.value.strip().lower()
    return UNNAMED if name in ("gray", "palette") else name
