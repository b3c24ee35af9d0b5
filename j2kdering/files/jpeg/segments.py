"""A JPEG's marker segments: what a decoder needs, kept apart from metadata and from whatever follows the picture."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

SOI, EOI = b"\xff\xd8", b"\xff\xd9"
APP0, APP1, APP2, APP14 = 0xE0, 0xE1, 0xE2, 0xEE
_SOS, _DNL, _COM = 0xDA, 0xDC, 0xFE
_TABLES = {0xC4, 0xCC, 0xDB, 0xDD}  # DHT, DAC, DQT, DRI
_FRAMES = set(range(0xC0, 0xD0)) - _TABLES - {0xC8}
_PROGRESSIVE = {0xC2, 0xCA}
_LOSSLESS = {0xC3, 0xCB}
_HIERARCHICAL_OR_RARE = {0xC5, 0xC6, 0xC7, 0xCB, 0xCD, 0xCE, 0xCF, 0xDE, 0xF7}  # The last is JPEG-LS.
_DQT = b"\xff\xdb"
_FIRST_ARITHMETIC = 0xC9
_APPLICATIONS = range(0xE0, 0xF0)
_KNOWN = {_SOS, _DNL, _COM, *_TABLES, *_FRAMES, *_APPLICATIONS}
_COEFFICIENTS = 64
# Not a stuffed zero, a fill byte or a restart marker, all of which belong to a scan.
_MARKER = re.compile(rb"\xff[^\x00\xff\xd0-\xd7]")


class FrameComponent(NamedTuple):
    identifier: int
    sampling: int
    table: int


class Frame(NamedTuple):
    marker: int
    bits: int
    height: int
    width: int
    components: list[FrameComponent]

    @property
    def arithmetic(self) -> bool:
        return self.marker >= _FIRST_ARITHMETIC

    @property
    def progressive(self) -> bool:
        return self.marker in _PROGRESSIVE

    @property
    def lossless(self) -> bool:
        return self.marker in _LOSSLESS

    @property
    def subsampled(self) -> bool:
        return len({component.sampling for component in self.components}) > 1


@dataclass
class JpegSegments:
    """``coded`` runs from SOI to the end of the last scan. ``covered`` says that no scan is lacking."""

    frame: Frame
    coded: bytes
    covered: bool
    has_eoi: bool
    applications: list[tuple[int, bytes]] = field(default_factory=list)
    breaches: list[str] = field(default_factory=list)
    comments: list[bytes] = field(default_factory=list)

    def payloads(self, marker: int, prefix: bytes) -> list[bytes]:
        """Return what follows ``prefix`` in each application segment of this kind."""
        bodies = (body for found, body in self.applications if found == marker)
        return [body.removeprefix(prefix) for body in bodies if body.startswith(prefix)]

    @property
    def adobe_transform(self) -> int | None:
        return next((body[6] for body in self.payloads(APP14, b"Adobe") if len(body) > 6), None)


def split_jpeg(data: bytes) -> JpegSegments:
    """Walk the segments up to EOI, or as far as they make sense. Raise ValueError if there is no scan."""
    walk = _Walk(data)
    while walk.step():
        pass
    if walk.frame is None or not walk.scanned_pieces:
        raise ValueError("it ends before its first scan")
    if not walk.has_eoi:
        walk.breaches.append("it has no end marker")
    coded = b"".join(walk.pieces[: walk.scanned_pieces])
    covered = not walk.lacking
    return JpegSegments(walk.frame, coded, covered, walk.has_eoi, walk.applications, walk.breaches, walk.comments)


class _Walk:
    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, len(SOI)
        self._frame_piece = 0
        self.frame: Frame | None = None
        self.pieces = [SOI]
        self.scanned_pieces = 0
        self.lacking: set[tuple[int, int]] = set()
        self.has_eoi = False
        self.applications: list[tuple[int, bytes]] = []
        self.breaches: list[str] = []
        self.comments: list[bytes] = []

    def step(self) -> bool:
        """Take the next segment, and say whether there may be another."""
        data = self._data
        start = self._next_marker()
        if data[self._position : start].strip(b"\xff") and start < len(data):
            self.breaches.append("it has stray bytes between its segments")
        if data.startswith(EOI, start):
            self.has_eoi = True
            return False
        if data.startswith(SOI, start) and self.frame is None:
            self.breaches.append("it repeats its start marker")
            self._position = start + len(SOI)
            return True
        length = int.from_bytes(data[start + 2 : start + 4])
        self._position = start + 2 + max(length, 2)
        if self._position > len(data):
            return False
        return self._take(data[start + 1], data[start : self._position])

    def _next_marker(self) -> int:
        match = _MARKER.search(self._data, self._position)
        return match.start() if match else len(self._data)

    def _take(self, marker: int, segment: bytes) -> bool:
        body = segment[4:]
        if self.scanned_pieces and (marker not in _KNOWN or marker in _FRAMES):
            return False  # A trailer, where the end marker should be.
        if marker in _HIERARCHICAL_OR_RARE:
            raise NotImplementedError("it is hierarchical, JPEG-LS, or lossless with arithmetic coding")
        if marker in _FRAMES:
            self._take_frame(marker, body)
            self.pieces.append(segment)
        elif marker == _SOS:
            self._take_scan(segment)
        elif marker == _DNL:
            self._take_height(body)
        elif marker in _TABLES:
            self.pieces.append(segment)
        elif marker in _APPLICATIONS:
            self.applications.append((marker, body))
            if marker in (APP0, APP14):  # JFIF and Adobe tell the decoder the colour space.
                self.pieces.append(segment)
        elif marker == _COM:
            self.comments.append(body)
        else:
            self.breaches.append(f"it has a segment of the unknown kind {marker:02X}")
        return True

    def _take_frame(self, marker: int, body: bytes) -> None:
        bits, height, width, count = struct.unpack_from(">BHHB", body)
        components = [FrameComponent(*body[6 + 3 * index : 9 + 3 * index]) for index in range(count)]
        self.frame = Frame(marker, bits, height, width, components)
        self._frame_piece = len(self.pieces)
        self.lacking = {(component.identifier, index) for component in components for index in range(_COEFFICIENTS)}

    def _take_height(self, body: bytes) -> None:
        """A scanner may state the height only after the first scan, where libjpeg does not look."""
        if self.frame and not self.frame.height:
            self.frame = self.frame._replace(height=int.from_bytes(body[:2]))
            header = self.pieces[self._frame_piece]
            self.pieces[self._frame_piece] = header[:5] + body[:2] + header[7:]

    def _take_scan(self, header: bytes) -> None:
        if self.frame is None:
            raise ValueError("it has a scan before its frame header")
        quantised = self.frame.marker not in _LOSSLESS
        if quantised and not any(piece.startswith(_DQT) for piece in self.pieces):
            raise ValueError("it has no quantisation tables before its first scan")
        identifiers = header[5:-3:2]
        first, last, approximation = header[-3:]
        if not self.frame.progressive:
            first, last, approximation = 0, _COEFFICIENTS - 1, 0
        lowest_bit = approximation & 0x0F
        if lowest_bit == 0:
            self.lacking -= {(identifier, index) for identifier in identifiers for index in range(first, last + 1)}
        end = self._next_marker()
        self.pieces += [header, self._data[self._position : end]]
        self.scanned_pieces = len(self.pieces)
        self._position = end
