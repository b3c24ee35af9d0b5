"""Carries a sidecar inside the picture, where other decoders skip it."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import BinaryIO

from ...errors import DeringError
from ...metadata.inventory import SIDECAR_UUID as UUID
from ...support.limits import NO_LIMITS, Limits
from .box_walk import FileBox
from .boxes import Container, pack_box_header
from .codestream import Codestream
from .grid import ceil_div
from .layout import Layout, parse_layout
from .markers import COM, LONGEST_BODY, SOC, Segment, pack_marker, pack_segments
from .source import Piece, Span, join, read_span, size_of

COMMENT_TAG = b"\0\0DRNG"  # Rcom = 0 says binary; the letters tell our comments from other binary ones.
_COMMENT_ROOM = LONGEST_BODY - len(COMMENT_TAG)
_SEGMENT_HEAD = 4
_CHUNK_BYTES = 2**22
_JPIP_INDEXES = {b"iptr", b"cidx", b"fidx", b"phld"}


def embedding_overhead(sidecar_size: int, *, jp2: bool) -> int:
    """Return the most bytes that embedding adds beyond the sidecar's own.

    >>> embedding_overhead(60, jp2=True), embedding_overhead(60, jp2=False)
    (24, 10)
    """
    in_comments = (_SEGMENT_HEAD + len(COMMENT_TAG)) * max(ceil_div(sidecar_size, _COMMENT_ROOM), 1)
    in_a_box = len(pack_box_header(b"uuid", len(UUID) + sidecar_size)) + len(UUID)
    return max(in_a_box, in_comments) if jp2 else in_comments


def embed(image: bytes, sidecar: bytes) -> bytes:
    """Return the picture with this sidecar inside it, in place of any earlier one.

    >>> import numpy as np
    >>> from j2kdering.jpeg2000 import CodingOptions, encode_image, open_image
    >>> from j2kdering.picture import ArrayRaster, PictureInfo
    >>> raster = ArrayRaster(PictureInfo(4, 4, 1, 8), np.zeros((4, 4, 1), np.uint8))
    >>> image = encode_image(raster, CodingOptions(), lossless=True).data
    >>> open_image(embed(image, b"sidecar")).embedded_sidecar()
    b'sidecar'
    """
    return b"".join(embedded_pieces(io.BytesIO(image), len(image), sidecar))


def embedded_pieces(file: BinaryIO, size: int, sidecar: bytes) -> Iterator[bytes]:
    """As `embed`, for a file of any size, a little at a time."""
    for piece in _with_sidecar(file, size, sidecar):
        if isinstance(piece, Span):
            starts = range(piece.start, piece.end, _CHUNK_BYTES)
            yield from (read_span(file, Span(start, min(start + _CHUNK_BYTES, piece.end))) for start in starts)
        else:
            yield piece


def _with_sidecar(file: BinaryIO, size: int, sidecar: bytes) -> list[Piece]:
    container, stream = parse_layout(file, size, NO_LIMITS)
    stale = [Span(body.start - _SEGMENT_HEAD, body.end) for body in _own_comments(file, stream)]
    if container is None:
        return _commented(Span(0, size), stream, stale, sidecar)

    carrier = pack_box_header(b"uuid", len(UUID) + len(sidecar)) + UUID + sidecar
    if any(box.kind in _JPIP_INDEXES for box in container.boxes):
        return [_appended(read_span(file, Span(0, size)), stream, container, carrier)]
    stale += [Span(box.start, box.body.end) for box in _own_boxes(file, size, container)]
    _, start, body = container.codestream
    if pack_marker(SOC) in carrier:  # ffmpeg would take that for a second frame, but it skips comments whole.
        codestream, carrier = _commented(body, stream, stale, sidecar), b""
    else:
        codestream = _without(body, stale)
    # The length is written anew: it may have been 0, "to the end of the file". ffmpeg needs our box to come after.
    pieces = [*_without(Span(0, start), stale), pack_box_header(b"jp2c", size_of(codestream)), *codestream]
    return [*pieces, carrier, *_without(Span(body.end, size), stale)]


def _commented(whole: Span, stream: Codestream, stale: list[Span], sidecar: bytes) -> list[Piece]:
    """Return the codestream with the sidecar in comments at the end of its main header."""
    starts = range(0, max(len(sidecar), 1), _COMMENT_ROOM)
    comments = pack_segments(Segment(COM, COMMENT_TAG + sidecar[at : at + _COMMENT_ROOM]) for at in starts)
    return [*_without(Span(whole.start, stream.header_end), stale), comments, Span(stream.header_end, whole.end)]


def _appended(image: bytes, stream: Codestream, container: Container, carrier: bytes) -> bytes:
    """Put the sidecar's box last, and move nothing: JPIP's index boxes hold offsets into the file."""
    file = io.BytesIO(image)
    own = _own_boxes(file, len(image), container)
    for comment in _own_comments(file, stream):
        file.seek(comment.start)
        file.write(bytes(comment.size))
    last = [box for box in container.boxes if box.body.end <= len(image)][-1]
    if not any(image[last.start : last.start + 4]):  # A length of 0, "to the end of the file", is no longer true.
        length = last.body.end - last.start
        if length >= 2**32:
            raise DeringError("a sidecar cannot be embedded in this file without moving what its JPIP index points to")
        file.seek(last.start)
        file.write(length.to_bytes(4))
    stale = [Span(box.start, box.body.end) for box in own]
    before, after = Span(0, last.body.end), Span(last.body.end, len(image))
    return join(file, [*_without(before, stale), carrier, *_without(after, stale)])


def find_sidecar(file: BinaryIO, size: int, layout: Layout, limits: Limits) -> bytes | None:
    """Return the embedded sidecar. One in comments is found inside a JP2 too, since wrapping keeps them."""
    pieces: list[Piece]
    if layout.container and (own := _own_boxes(file, size, layout.container)):
        if own[0].body.end > size:
            raise DeringError("the sidecar embedded in the picture is truncated")
        pieces = [Span(own[0].body.start + len(UUID), own[0].body.end)]
    else:
        pieces = [Span(body.start + len(COMMENT_TAG), body.end) for body in _own_comments(file, layout.stream)]
    limits.check_sidecar(size_of(pieces))
    return join(file, pieces) if pieces else None


def _starts_with(file: BinaryIO, span: Span, tag: bytes) -> bool:
    return span.size >= len(tag) and read_span(file, Span(span.start, span.start + len(tag))) == tag


def _own_comments(file: BinaryIO, stream: Codestream) -> list[Span]:
    return [body for body in stream.comments if _starts_with(file, body, COMMENT_TAG)]


def _own_boxes(file: BinaryIO, size: int, container: Container) -> list[FileBox]:
    return [box for box in container.uuids if _starts_with(file, Span(box.body.start, min(box.body.end, size)), UUID)]


def _without(span: Span, cuts: list[Span]) -> list[Piece]:
    pieces: list[Piece] = []
    position = span.start
    for cut in sorted(cut for cut in cuts if span.start <= cut.start < span.end):
        pieces.append(Span(position, cut.start))
        position = min(cut.end, span.end)
    return [*pieces, Span(position, span.end)]
