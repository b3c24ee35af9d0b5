"""Which of a TIFF's directories is the picture, and which are its previews, pyramid levels, labels and masks."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Literal

import tifffile
from tifffile import PHOTOMETRIC, TiffPage

from ...errors import DeringError
from ...support.byte_source import ByteSource
from ..faults import camera_raw, page_index, several_pictures, warn
from .descriptions import json_description

_MAX_DIRECTORIES = 100
"""Without a page number, a file with this many is taken for multi-page unread."""

_SLIDE_EXTRA = re.compile(r"\b(label|macro|overview|thumbnail)\b", re.IGNORECASE)
_LARGEST_PREVIEW, _LARGEST_MARKED_PREVIEW, _LARGEST_THUMBNAIL = 1024, 512, 256


def choose_page(file: tifffile.TiffFile, source: ByteSource, number: int | None) -> TiffPage:
    """Return page ``number``, or the only picture. Pages are the directories not marked as previews or masks."""
    pages: list[TiffPage] = []
    marked: list[TiffPage] = []
    for count, family in enumerate(_families(file, source), 1):
        pages += _full_size(family)
        marked += filter(_is_marked, family)
        if number is None and count == _MAX_DIRECTORIES:
            raise several_pictures(source.name, f"{_MAX_DIRECTORIES} pages or more")
        if number is not None and len(pages) > number:  # One more, so that the page's own mask has been seen.
            break
    if not pages:
        pages = [_largest_preview(marked, source)]
    if number is None:
        pages = _without_previews(pages, source.name)
    page = pages[page_index(source.name, number, len(pages))]
    if any(other.is_mask and _area(other) == _area(page) for other in marked):
        warn(f"the transparency mask of {source.name} is not kept")
    return page


def choose_slice(file: tifffile.TiffFile, source: ByteSource, number: int | None) -> TiffPage | None:
    """Return a slice of a stack that describes only its first, as ImageJ and tifffile write. Otherwise return None."""
    slices = (file.imagej_metadata or {}).get("images", 1)
    if (described := json_description(file.pages.first)).get("truncated"):
        slices = math.prod(map(int, described["shape"])) // file.pages.first.size
    if slices <= 1 or len(list(islice(file.pages, 2))) > 1:
        return None
    page = file.pages.first
    index = page_index(source.name, number, slices, "slice")
    if index and not page.is_contiguous:
        raise source.truncated()
    page.dataoffsets = tuple(offset + index * page.nbytes for offset in page.dataoffsets)
    return page


def _families(file: tifffile.TiffFile, source: ByteSource) -> Iterator[list[TiffPage]]:
    """Yield each directory of the main chain with its SubIFDs."""
    seen = set()
    for directory in file.pages:
        if directory.offset in seen:  # A damaged file's chain can run in a circle.
            return
        seen.add(directory.offset)
        parent = directory.aspage()
        family = [parent, *_children(parent, source)]
        for member in family:
            if member.photometric == PHOTOMETRIC.CFA:
                raise camera_raw(source.name)
            if member.photometric == PHOTOMETRIC.LINEAR_RAW:
                raise camera_raw(source.name, "linear raw samples")
        yield family
        if not (parent.is_ndpi or _next_offset(parent)):  # Some files end before their last pointer.
            return


def _children(parent: TiffPage, source: ByteSource) -> list[TiffPage]:
    children: list[TiffPage] = []
    for offset in (parent.subifds or ())[:_MAX_DIRECTORIES]:
        try:
            parent.parent.filehandle.seek(offset)
            children.append(TiffPage(parent.parent, index=(parent.index, len(children))))
        except Exception:  # Editors leave stale offsets. That matters only if the picture was there.
            if parent.is_reduced:
                raise source.truncated() from None
    return children


def _full_size(family: list[TiffPage]) -> list[TiffPage]:
    unmarked = [member for member in family if not _is_marked(member)]
    largest = max(map(_area, unmarked), default=0)
    if family[0] in unmarked and _area(family[0]) == largest:
        return family[:1]
    return [member for member in unmarked if _area(member) == largest]


def _largest_preview(marked: list[TiffPage], source: ByteSource) -> TiffPage:
    """A level that was copied out of a pyramid keeps its mark. A file that lost its picture points past its end."""
    previews = [page for page in marked if not page.is_mask]
    if not previews:
        raise DeringError(f"{source.name} holds only a transparency mask")
    if _next_offset(previews[-1]) >= source.size:
        raise source.truncated()
    warn(f"{source.name} marks its picture as a reduced copy of another, which it does not hold")
    return max(previews, key=_area)


def _next_offset(page: TiffPage) -> int:
    layout, handle = page.parent.tiff, page.parent.filehandle
    order: Literal["little", "big"] = "little" if layout.byteorder == "<" else "big"
    handle.seek(page.offset)
    entries = int.from_bytes(handle.read(layout.tagnosize), order)
    handle.seek(page.offset + layout.tagnosize + entries * layout.tagsize)
    return int.from_bytes(handle.read(layout.offsetsize), order)


def _without_previews(pages: list[TiffPage], name: str) -> list[TiffPage]:
    """Return the largest page alone if the others are its unmarked previews, and otherwise all."""
    main = max(pages, key=_area)
    others = [page for page in pages if page is not main]
    if all(_belongs_to_pyramid(page, main) for page in others):
        return [main]
    if all(_looks_like_thumbnail(page, main) for page in others):
        # Only its size says so, and a small page is possible.
        size = f"{others[0].imagewidth} × {others[0].imagelength}"
        warn(f"{name} also has a page of {size}, which is taken for a thumbnail (`page` chooses one)")
        return [main]
    return pages


def _belongs_to_pyramid(page: TiffPage, main: TiffPage) -> bool:
    """Slide scanners do not mark their levels, thumbnails and labels."""
    if not (main.is_tiled or main.is_ndpi) or _area(page) == _area(main):
        return False
    if main.is_svs or main.is_ndpi or _SLIDE_EXTRA.search(page.description):
        return True
    return _reduction(page, main) > 1.9 and _same_shape(page, main)


def _looks_like_thumbnail(page: TiffPage, main: TiffPage) -> bool:
    if _reduction(page, main) < 2.9:
        return False
    side = max(page.imagewidth, page.imagelength)
    if page.is_multipage:  # Some writers mark every directory as a page.
        return main.is_multipage and _same_shape(page, main) and side <= _LARGEST_MARKED_PREVIEW
    return side <= (_LARGEST_PREVIEW if _same_shape(page, main) else _LARGEST_THUMBNAIL)


def _reduction(page: TiffPage, main: TiffPage) -> float:
    return max(main.imagewidth, main.imagelength) / max(page.imagewidth, page.imagelength, 1)


def _same_shape(page: TiffPage, main: TiffPage) -> bool:
    reduction = _reduction(page, main)
    across = abs(main.imagewidth / reduction - page.imagewidth)
    down = abs(main.imagelength / reduction - page.imagelength)
    return max(across, down) <= 2


def _is_marked(page: TiffPage) -> bool:
    return page.is_reduced or page.is_mask


def _area(page: TiffPage) -> int:
    return page.imagewidth * page.imagelength
