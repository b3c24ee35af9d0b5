"""A folder as a book. A page is known by its headers alone."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from typing import NamedTuple

from cachetools import LRUCache, cached

from ..errors import DeringError
from ..jpeg2000 import Jpeg2000Image
from ..picture import Box, PictureInfo
from ..support.limits import Limits
from .credits import Credits, read_credits
from .folder import FileChanged, Folder, FolderFile, natural_order
from .pictures import log_fault
from .refusals import NotFound

PAGES_KEPT = 2**14


class Page(NamedTuple):
    name: str
    """Inside its folder."""
    box: Box
    credits: Credits

    @classmethod
    def of(cls, path: str, info: PictureInfo) -> Page:
        return cls(path.rpartition("/")[2], info.box, read_credits(info.metadata))


class Books:
    """Pages are kept apart from open pictures, which one long book would otherwise push out."""

    def __init__(self, folder: Folder, limits: Limits) -> None:
        self._folder, self._limits = folder, limits
        cache: LRUCache[Hashable, Page | None] = LRUCache(PAGES_KEPT)
        self._page = cached(cache, key=lambda file: (file.name, file.stamp), lock=threading.Lock())(self._read_page)

    def pages(self, name: str) -> list[Page]:
        """Return the pictures that lie in this folder itself and can be served, in natural order."""
        names = sorted((entry.name for entry in self._folder.entries(name) if not entry.is_folder), key=natural_order)
        pages = [page for each in names if (page := self._find(f"{name}/{each}" if name else each))]
        if not pages:
            raise NotFound(f"the folder {name or self._folder.name} holds no picture that can be served")
        return pages

    def _find(self, name: str) -> Page | None:
        try:
            return self._page(self._folder.picture(name))
        except (NotFound, FileChanged):  # It has gone since the listing, or is being written.
            return None

    def _read_page(self, file: FolderFile) -> Page | None:
        try:
            return Page.of(file.name, Jpeg2000Image(file, self._limits, name=file.name).info)
        except DeringError as error:
            log_fault(file.name, f"it is left out of its book: {error}")
            return None
