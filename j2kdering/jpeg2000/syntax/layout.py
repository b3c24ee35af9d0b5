"""A whole file's structure: a codestream, inside a JP2 container or not."""

from __future__ import annotations

from typing import BinaryIO, NamedTuple

from ...errors import DeringError
from ...limits import Limits
from . import boxes, codestream
from .source import Span, read_span, truncated

NO_LIMITS = Limits(pixels=2**64, components=2**16)
"""For our own output, and for work that decodes nothing."""


class Layout(NamedTuple):
    container: boxes.Container | None
    stream: codestream.Codestream


def parse_layout(file: BinaryIO, size: int, limits: Limits) -> Layout:
    head = read_span(file, Span(0, min(size, len(boxes.SIGNATURE))))
    if head == boxes.SIGNATURE:
        container = boxes.parse_container(file, size)
        return Layout(container, codestream.parse_codestream(file, container.codestream.body, limits))
    if head.startswith(codestream.SIGNATURE):
        return Layout(None, codestream.parse_codestream(file, Span(0, size), limits))
    if boxes.SIGNATURE.startswith(head) or codestream.SIGNATURE.startswith(head):
        raise truncated("it ends inside its signature" if head else "it is empty")
    raise DeringError("this is not a JPEG 2000 file: it starts with neither signature")
