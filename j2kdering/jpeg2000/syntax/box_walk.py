"""Walks a file's boxes, and finds its way again after one whose length is wrong."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from .source import Span, read_span

_HEAD = 8
_PRINTABLE = re.compile(rb"[ -~]{4}")
_TOP_LEVEL = re.compile(rb"jP  |jp2h|jp2c|jp2i|rreq|uuid|uinf|xml |asoc|iptr|free")
_SEARCHED = 1 << 24
_MAX_REPAIRS = 4


class FileBox(NamedTuple):
    kind: bytes
    start: int
    body: Span
    """As its header claims: it may run past the end of a truncated file."""


def walk_boxes(file: BinaryIO, span: Span) -> Iterator[FileBox]:
    """Yield boxes for as long as the bytes can be boxes."""
    position = span.start
    while position + _HEAD <= span.end:
        head = read_span(file, Span(position, min(position + 16, span.end)))
        length, kind = struct.unpack_from(">I4s", head)
        start = position + _HEAD
        end = position + length if length else span.end
        if length == 1:
            start, end = start + 8, position + int.from_bytes(head[_HEAD:])
        if kind == b"jp2c" and start <= span.end:
            end = max(start, end)  # Its codestream will tell where it ends.
        if end < start:
            return
        yield FileBox(kind, position, Span(start, end))
        position = end


def box_starts_at(file: BinaryIO, position: int, size: int) -> bool:
    """Say whether these bytes are a box. A printable kind is not enough: one place in 50 of coded data has that."""
    box = next(walk_boxes(file, Span(position, size)), None)
    if box is None:
        return False
    # Four zeros or a stray length would reach the file's end, so a box that does must be of a kind that we know.
    kinds = _PRINTABLE if box.body.end < size else _TOP_LEVEL
    return bool(kinds.fullmatch(box.kind))


def boxes_to_codestream(file: BinaryIO, span: Span) -> tuple[list[FileBox], list[bytes]]:
    """Return the top-level boxes as far as the first codestream's, and the kinds of those that state a wrong length."""
    found: list[FileBox] = []
    wrong: list[bytes] = []
    position = span.start
    while box := next(walk_boxes(file, Span(position, span.end)), None):
        if box.kind == b"jp2c":
            return [*found, box], wrong
        lost = not box_starts_at(file, box.body.end, span.end)
        if lost and len(wrong) < _MAX_REPAIRS and (end := _next_known_box(file, Span(box.body.start, span.end))):
            box = box._replace(body=Span(box.body.start, end))
            wrong.append(box.kind)
        found.append(box)
        position = box.body.end
    return found, wrong


def _next_known_box(file: BinaryIO, span: Span) -> int | None:
    window = read_span(file, Span(span.start, min(span.end, span.start + _SEARCHED)))
    for match in _TOP_LEVEL.finditer(window, 4):
        if match[0] == b"jP  ":  # A file within this one, such as a thumbnail, must not pass for the picture.
            return None
        start = span.start + match.start() - 4
        box = next(walk_boxes(file, Span(start, span.end)), None)
        if box is None:
            continue
        if box.kind == b"jp2c":
            if window.startswith(b"\xff\x4f\xff\x51", box.body.start - span.start):
                return start
        elif box_starts_at(file, box.body.end, span.end):
            return start
    return None
