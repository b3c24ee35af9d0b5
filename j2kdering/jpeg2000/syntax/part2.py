"""Tells a codestream that uses Part 2 (ISO/IEC 15444-2) from one that only has its flag set.

Every extension shows in a header. Other wavelets and component transforms are refused where COD is read.
"""

from __future__ import annotations

from collections.abc import Iterable

from .grid import Grid
from .markers import COC, COD, QCC, QCD, RGN, USES_EPH, USES_PRECINCTS, USES_SOP, Segment
from .source import unsupported

_MARKERS = {
    0xFF70: "a variable DC offset",
    0xFF71: "visual masking",
    0xFF76: "a non-linear point transform",
    0xFF79: "an arbitrary wavelet",
    **dict.fromkeys((0xFF5A, 0xFF5B), "quantisation by precinct"),
    **dict.fromkeys((0xFF72, 0xFF73), "an arbitrary decomposition"),
    **dict.fromkeys((0xFF74, 0xFF75, 0xFF77, 0xFF78), "a multiple component transform"),
}
_PART_1_CODING = USES_PRECINCTS | USES_SOP | USES_EPH
_LAST_PART_1_QUANTISER = 2


def check_marker(marker: int, grid: Grid) -> None:
    if grid.claims_part_2 and marker in _MARKERS:
        raise unsupported(f"a Part 2 (JPX) extension, {_MARKERS[marker]}")


def check_segments(segments: Iterable[Segment], grid: Grid) -> None:
    """Refuse the values that Part 2 adds to Part 1's segments."""
    component_size = 1 if len(grid.components) <= 256 else 2
    for marker, body in segments:
        start = component_size if marker in (COC, QCC, RGN) else 0
        style = int.from_bytes(body[start : start + 1])
        if marker in (COD, COC) and style & ~_PART_1_CODING:
            raise unsupported("a Part 2 (JPX) extension, a coding style")
        if marker in (QCD, QCC) and style & 0x1F > _LAST_PART_1_QUANTISER:
            raise unsupported("a Part 2 (JPX) extension, trellis-coded quantisation")
        if marker == RGN and style:
            raise unsupported("a Part 2 (JPX) extension, a shaped region of interest")
