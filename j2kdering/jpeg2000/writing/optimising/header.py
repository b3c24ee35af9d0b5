"""The main header's segments that say how our coder's components are coded and quantised."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Sequence

from ...syntax import markers
from ...syntax.markers import COC, COD, QCC, QCD, Segment
from ..job import Job
from ..options import CodingOptions
from .block_coders import block_coder_for
from .quantisation import Quantiser, Steps

_NO_QUANTISATION = 0


def main_header(
    job: Job, quantisers: Sequence[Quantiser], steps: Steps, mask_quantisation: bytes | None
) -> list[Segment]:
    """Return the segments for a lossy picture. An exact mask is its last component."""
    by_quantiser = {quantiser: quantiser.bodies(steps) for quantiser in set(quantisers)}
    bodies = [body for quantiser in quantisers for body in by_quantiser[quantiser]]
    kinds = [kind for quantiser in quantisers for kind in quantiser.kinds()]
    coding = [
        coding_segment(job.options, job.assembler.levels, colour_transform=job.colour_transform, reversible=False)
    ]
    if mask_quantisation:
        bodies.append(mask_quantisation)
        kinds.append(b"mask")
    if mask_quantisation and mask_quantisation[0] & 0x1F == _NO_QUANTISATION:
        coding.append(_reversible_coding(coding[0], len(kinds)))
    return [*block_coder_for(job.options).capabilities(bodies), *coding, *_quantisation_segments(bodies, kinds)]


def coding_segment(options: CodingOptions, levels: int, *, colour_transform: bool, reversible: bool) -> Segment:
    style = markers.USES_PRECINCTS * options.has_precincts
    style |= markers.USES_SOP * options.sop | markers.USES_EPH * options.eph
    block_style = markers.BYPASS * options.bypass | markers.SEGMENTATION_SYMBOLS * options.segmentation_symbols
    block_style |= block_coder_for(options).block_style
    order = markers.PROGRESSIONS.index(options.progression)
    width, height = (side.bit_length() - 3 for side in options.block)
    body = struct.pack(">BBHB", style, order, options.layers, colour_transform)
    body += bytes([levels, width, height, block_style, reversible])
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
