"""A whole file's structure: a codestream, inside a JP2 container or not."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO, NamedTuple

from ...errors import DeringError
from ...support.limits import Limits
from . import boxes, codestream
from .box_walk import box_starts_at, boxes_to_codestream
from .source import Span, read_span, truncated
from .tile_parts import find_end_marker


class Layout(NamedTuple):
    container: boxes.Container | None
    stream: codestream.Codestream


def parse_layout(file: BinaryIO, size: int, limits: Limits, *, partial: bool = False, name: str = "this") -> Layout:
    """Index a file. One that is cut off is refused, unless ``partial``."""
    head = read_span(file, Span(0, min(size, len(boxes.SIGNATURE))))
    if head == boxes.SIGNATURE:
        return _parse_jp2(file, size, limits, partial=partial)
    if head.startswith(codestream.SIGNATURE):
        return Layout(None, codestream.parse_codestream(file, Span(0, size), limits, partial=partial))
    if boxes.SIGNATURE.startswith(head) or codestream.SIGNATURE.startswith(head):
        raise truncated("it ends inside its signature" if head else "it is empty")
    raise DeringError(f"{name} is not a JPEG 2000 file: it starts with neither signature")


def _parse_jp2(file: BinaryIO, size: int, limits: Limits, *, partial: bool) -> Layout:
    opening, wrong = boxes_to_codestream(file, Span(len(boxes.SIGNATURE), size))
    boxes.check_opening_boxes(file, opening, size)
    *before, box = opening
    stated = box.body
    believable = stated.end == size or box_starts_at(file, stated.end, size)
    holds_its_end = stated.end <= size and find_end_marker(file, stated) is not None
    span = stated if believable or holds_its_end else Span(stated.start, size)
    stream = codestream.parse_codestream(file, span, limits, partial=partial)

    is_cut = any(tile.cut for tile in stream.tiles)
    too_long = not believable and box_starts_at(file, stream.end, size)
    if stream.end != stated.end and (span != stated or too_long):
        box = box._replace(body=Span(stated.start, size if is_cut else stream.end))
        if not is_cut:
            wrong.append(box.kind)
    faults = [f"its {kind.decode('latin-1').strip()!a} box states a wrong length" for kind in wrong]
    return Layout(boxes.parse_container(file, before, box, size), replace(stream, faults=faults + stream.faults))
