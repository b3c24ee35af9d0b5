"""Opening a picture with its sidecar, and keeping the latest ones open."""

from __future__ import annotations

import logging
import threading
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache

from cachetools import LRUCache, cached

from ..decoder import pairing
from ..decoder.api import Blind, make_restorer
from ..errors import DeringError
from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.regions import MAX_BYTES_KEPT
from ..picture import Box, Raster, Samples
from ..sidecar import Sidecar, read_sidecar
from ..support.names import printable
from .display import Display
from .folder import Folder, FolderFile
from .margins import RecentSamples, SharedRaster
from .profiles import Profile
from .pyramid import Pyramid
from .refusals import NotFound
from .settings import Settings
from .tones import choose_window

MAX_OPEN, MAX_OPEN_BYTES = 128, 2**29
BYTES_PER_TILE = 2048
"""A generous guess at a tile's entry in the index of a codestream."""
UNITS_KEPT = 16
MAX_WARNINGS = 8
"""For each picture, so that a client cannot fill the log."""

log = logging.getLogger("j2kdering.server")

Beside = FolderFile | str | None
"""The sidecar beside a picture, or why it cannot be read, or None if there is none."""


class Picture:
    """One version of a picture and its sidecar. Many threads may read it at once."""

    def __init__(self, file: FolderFile, beside: Beside, settings: Settings, recent: RecentSamples) -> None:
        self.name, self.version = file.name, _version(file, beside)
        self._settings = settings
        self._warnings: set[str] = set()
        self._lock = threading.Lock()
        self._display: Display | None = None
        self._filtered: dict[int, Raster] = {}
        """By reduction."""
        self._sidecar_bytes = 0
        self._image = Jpeg2000Image(file, settings.limits, name=file.name)
        for fault in self._image.faults:
            self._warn(f"it is served, but {fault}")
        if not settings.plain:
            try:
                self._pair(beside, recent)
            except DeringError as error:
                self._warn(f"it is not de-ringed: {error}")
        self.info = self._image.info
        self.pyramid = Pyramid(self._image, settings.max_area)

    @property
    def weight(self) -> int:
        """About the most bytes that it comes to hold."""
        facts, info = self._image.describe(), self.info
        # Part of an HTJ2K tile cannot be decoded, so whole ones are kept, at every level.
        kept = min(2 * info.box.area * info.channels * info.dtype.itemsize, MAX_BYTES_KEPT) if facts["htj2k"] else 0
        return self._sidecar_bytes + len(info.icc or b"") + int(facts["tiles"]) * BYTES_PER_TILE + kept

    @property
    def display(self) -> Display:
        """Made on first use, since it may decode an overview."""
        with self._lock:
            if self._display is None:
                window = choose_window(self._image, self.pyramid, self._settings.window)
                self._display = Display(self.info, window, self._profile())
            return self._display

    def read(self, box: Box, reduce: int) -> Samples:
        """Return samples as `decode` does, but plain ones where the sidecar fails."""
        if reduce not in self._filtered:
            return self._read_plain(box, reduce)
        try:
            return self._filtered[reduce].read(box)
        except DeringError as error:
            samples = self._read_plain(box, reduce)
            self._warn(f"part of it is not de-ringed: {error}")
            return samples

    def _read_plain(self, box: Box, reduce: int) -> Samples:
        try:
            return self._image.read(box, reduce=reduce)
        except DeringError as error:
            self._warn(f"part of it cannot be served: {error}")
            raise NotFound(f"this part of {self.name} cannot be served: {error}") from error

    def _pair(self, beside: Beside, recent: RecentSamples) -> None:
        sidecar = pairing.find_sidecar(self._image, None, self._settings.limits) or self._load(beside)
        if sidecar is not None:
            self._image = pairing.paired_image(sidecar, self._image)
            self._sidecar_bytes = sidecar.size
        self._filter(0, sidecar, recent, self._settings.blind)
        if sidecar is None:
            return
        for reduce in sidecar.reductions:
            try:
                self._filter(reduce, pairing.paired_level(sidecar, self._image, reduce), recent, blind=False)
            except DeringError as error:
                self._warn(f"its level {reduce} is not de-ringed: {error}")

    def _filter(self, reduce: int, sidecar: Sidecar | None, recent: RecentSamples, blind: Blind) -> None:
        plain = SharedRaster(self._image, recent, reduce)
        if restorer := make_restorer(self._image, sidecar, plain, blind, threads=1):
            # A unit holds several tiles, and is parsed once for them.
            self._filtered[reduce] = replace(restorer, stages_of=lru_cache(UNITS_KEPT)(restorer.stages_of))

    def _load(self, beside: Beside) -> Sidecar | None:
        if beside is None:
            return None
        if isinstance(beside, str):
            raise DeringError(beside)
        self._settings.limits.check_sidecar(beside.size)
        return read_sidecar(beside.head(beside.size), self._settings.limits)

    def _profile(self) -> Profile | None:
        if not self.info.icc:
            return None
        try:
            return Profile(self.info.icc, self.info.colour)
        except DeringError as error:
            self._warn(f"its ICC profile is ignored: {error}")
            return None

    def _warn(self, message: str) -> None:
        if message not in self._warnings and len(self._warnings) < MAX_WARNINGS:
            self._warnings.add(message)
            log_fault(self.name, message)


class Pictures:
    """Every request looks at the files again, so a new picture or sidecar is served at once."""

    def __init__(self, folder: Folder, settings: Settings) -> None:
        self._folder, self._settings, self._recent = folder, settings, RecentSamples()
        cache: LRUCache[Hashable, Picture | str] = LRUCache(MAX_OPEN_BYTES, _weight)
        # With a condition, requests that come together wait for the one that opens the picture.
        self._opened = cached(cache, key=_version, condition=threading.Condition())(self._open)

    def find(self, name: str) -> Picture:
        file = self._folder.picture(name)
        beside: Beside
        try:
            beside = self._folder.sidecar(file)
        except DeringError as error:
            beside = str(error)
        picture = self._opened(file, beside)
        if isinstance(picture, str):
            raise NotFound(f"{name} cannot be served: {picture}")
        return picture

    def _open(self, file: FolderFile, beside: Beside) -> Picture | str:
        """A failure is kept too, as its message, so that it is parsed and logged once."""
        try:
            return Picture(file, beside, self._settings, self._recent)
        except DeringError as error:
            cause, _, _ = str(error).partition(" (`partial` ")  # That advice is for `decode`.
            log_fault(file.name, f"it cannot be served: {cause}")
            return cause


def _version(file: FolderFile, beside: Beside) -> Hashable:
    return file.name, file.stamp, beside.stamp if isinstance(beside, FolderFile) else beside


def _weight(picture: Picture | str) -> int:
    """The least weight bounds their number, and the greatest lets the largest picture stay open."""
    weight = picture.weight if isinstance(picture, Picture) else 0
    return min(max(weight, MAX_OPEN_BYTES // MAX_OPEN), MAX_OPEN_BYTES)


def log_fault(name: str, message: str) -> None:
    log.warning("%s: %s", printable(name), printable(message))
