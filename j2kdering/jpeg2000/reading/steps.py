"""The quantiser steps that a codestream's headers state."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..syntax.markers import QCC, QCD, Segment
from .image import Jpeg2000Image

_STYLE_BITS, _EXPOUNDED = 0x1F, 2
_MANTISSA_BITS = 11
_TEXT = b"\0\1"


def stated_steps(image: Jpeg2000Image, component: int) -> NDArray[np.float64] | None:
    """Return each band's step in sample values, in the order of the QCD segment.

    None unless the main header lists them all, and for every tile. An encoder that leaves coding passes out has
    quantised more coarsely than it states.
    """
    stream = image._stream
    components = stream.grid.components
    if component >= len(components) or any(tile.segments for tile in stream.tiles):
        return None
    style = stream.coding.styles[component]
    gains = np.array([0, *[1, 1, 2] * style.levels])
    body = _quantisation(stream.segments, component.to_bytes(1 if len(components) <= 256 else 2))
    if style.reversible or len(body) != 1 + 2 * len(gains) or body[0] & _STYLE_BITS != _EXPOUNDED:
        return None
    exponents, mantissas = np.divmod(np.frombuffer(body[1:], ">u2").astype(np.int64), 2**_MANTISSA_BITS)
    ranges = components[component].bits + gains
    steps: NDArray[np.float64] = 2.0 ** (ranges - exponents) * (1 + mantissas / 2**_MANTISSA_BITS)
    return steps


def has_text_comment(image: Jpeg2000Image) -> bool:
    """Most encoders leave their name in one."""
    starts = [body.start for body in image._stream.comments if body.size >= len(_TEXT)]
    return any(image._source.read([start], len(_TEXT)) == _TEXT for start in starts)


def _quantisation(segments: list[Segment], number: bytes) -> bytes:
    """Return the fields of the QCC segment of the component with this number, or else those of the QCD segment."""
    own = [body.removeprefix(number) for marker, body in segments if marker == QCC and body.startswith(number)]
    usual = [body for marker, body in segments if marker == QCD]
    return (own or usual)[-1]
