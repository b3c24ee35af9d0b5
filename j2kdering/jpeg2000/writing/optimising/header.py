"""The main header's segments that say how our coder's components are coded and quantised."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Sequence

from ...syntax import markers
from ...syntax.markers import COC, COD, QCC, QCD, Segment
from ..job import Job
from .block_coders import block_coder_for
from .clipped_mask import ClippedMask
from .quantisation import Quantiser, Steps
from .reversible_mask import ReversibleMask


def main_header(
    job: Job, quantisers: Sequence[Quantiser], steps: Steps, mask: ClippedMask | ReversibleMask | None
) -> list[Segment]:
    by_quantiser = {quantiser: quantiser.bodies(steps) for quantiser in set(quantisers)}
    bodies = [body for quantiser in quantisers for body in by_quantiser[quantiser]]
    kinds = [kind for quantiser in quantisers for kind in quantiser.kinds()]
    coding = [_coding_segment(job)]
    if mask:
        bodies.append(mask.quantisation)
        kinds.append(b"mask")
    if isinstance(mask, ReversibleMask):
        coding.append(_reversible_coding(coding[0], len(kinds)))
    return [*coding, *_quantisation_segments(bodies, kinds)]


def _coding_segment(job: Job) -> Segment:
    """Return the COD segment, for the 9/7 wavelet."""
    options, levels = job.options, job.assembler.levels
    style = markers.USES_PRECINCTS * options.has_precincts
    style |= markers.USES_SOP * options.sop | markers.USES_EPH * options.eph
    block_style = markers.BYPASS * options.bypass | markers.SEGMENTATION_SYMBOLS * options.segmentation_symbols
    block_style |= block_coder_for(options).block_style
    order = markers.PROGRESSIONS.index(options.progression)
    width, height = (side.bit_length() - 3 for side in options.block)
    body = struct.pack(">BBHB", style, order, options.layers, job.colour_transform)
    body += bytes([levels, width, height, block_style, 0])
    if options.has_precincts:
        sizes = options.precincts_for(levels)
        body += bytes((height.bit_length() - 1) << 4 | width.bit_length() - 1 for width, height in sizes)
    return Segment(COD, body)


def _reversible_coding(coding: Segment, components: int) -> Segment:
    """Return the COC segment that gives the last component the 5/3 wavelet, and all else as in ``coding``."""
    style, levels_to_modes, precincts = coding.body[0], coding.body[5:9], coding.body[10:]
    index = _component_index(components - 1, components)
    return Segment(COC, index + bytes([style & markers.USES_PRECINCTS, *levels_to_modes, 1]) + precincts)


def _quantisation_segments(bodies: list[bytes], kinds: list[bytes]) -> list[Segment]:
    """Return a QCD for the commonest kind of component, and a QCC for each other one.

    Going by kinds and not by values keeps the header's size the same at every step.
    """
    usual, _ = Counter(kinds).most_common(1)[0]
    others = [number for number, kind in enumerate(kinds) if kind != usual]
    own_segments = [Segment(QCC, _component_index(number, len(kinds)) + bodies[number]) for number in others]
    return [Segment(QCD, bodies[kinds.index(usual)]), *own_segments]


def _component_index(component: int, components: int) -> bytes:
    return component.to_bytes(1 if components <= 256 else 2)
