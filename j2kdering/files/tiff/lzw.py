"""TIFF's LZW, decoded a table at a time with NumPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

_CLEAR, _END, _FIRST_ENTRY = 256, 257, 258
_MAX_CODES = 4096 - _FIRST_ENTRY + 1024  # libtiff lets a full table run on this far before it must be cleared.
_SHORT_STRING = 12

Indices = NDArray[np.intp]


def decode_lzw(data: bytes, size: int) -> bytes:
    """Return the first ``size`` bytes that ``data`` expands to, or fewer if it ends. Raise ValueError if damaged."""
    pieces = []
    for codes in _tables(data):
        pieces.append(_expand(codes, size))
        size -= len(pieces[-1])
        if size <= 0:
            break
    return b"".join(pieces)


def _tables(data: bytes) -> Iterator[Indices]:
    """Yield the codes between one clear code and the next. Their widths follow from their places alone."""
    # Before TIFF 6, codes were packed low bit first, so the opening clear code looks different.
    old_style = len(data) > 1 and data[0] == 0 and data[1] % 2 == 1
    widths, starts, ends = _code_places(old_style)
    padded = data + bytes(3)
    words = np.ndarray(len(data), "<u4" if old_style else ">u4", padded, strides=(1,))
    position = 0
    while count := int(np.searchsorted(ends, 8 * len(data) - position, "right")):
        places, width = position + starts[:count], widths[:count]
        shifts = places & 7 if old_style else 32 - width - (places & 7)
        codes = (words[places >> 3] >> shifts) & ((1 << width) - 1)
        stops = np.flatnonzero((codes == _CLEAR) | (codes == _END))
        stop = int(stops[0]) if stops.size else count
        if stop:
            yield codes[:stop]
        if stop == count or codes[stop] == _END:
            return
        position += int(ends[stop])


@cache
def _code_places(old_style: bool) -> tuple[Indices, Indices, Indices]:
    """Return the width in bits of each code after a clear code, where it starts, and where it ends."""
    next_entry = _FIRST_ENTRY - 1 + np.arange(_MAX_CODES)
    early_change = 0 if old_style else 1
    widths = 9 + np.searchsorted([512, 1024, 2048], next_entry + early_change, "right")
    ends = np.cumsum(widths)
    return widths, ends - widths, ends


def _expand(codes: Indices, size: int) -> bytes:
    """Table entry n is the string of the nth code, then the first byte of the next code's."""
    places = np.arange(len(codes))
    literal = codes < _CLEAR
    prefixes = np.where(literal, places, codes - _FIRST_ENTRY)
    undefined = ~literal & (prefixes >= places)
    prefixes[undefined] = places[undefined]
    lengths, roots = _follow(prefixes)
    ends = np.cumsum(lengths)
    needed = int(np.searchsorted(ends, size)) + 1
    if undefined[:needed].any():
        raise ValueError("its LZW codes do not decode")
    following = np.minimum(prefixes + 1, len(codes) - 1)
    last_bytes = np.where(literal, codes, codes[roots[following]]).astype(np.uint8)
    return _spell(prefixes, last_bytes, lengths[:needed], ends[:needed])[:size]


def _follow(prefixes: Indices) -> tuple[Indices, Indices]:
    """Return each string's length, and the place of the literal that it starts with, by pointer doubling."""
    roots = prefixes
    steps = (prefixes != np.arange(len(prefixes))).astype(np.intp)
    while (further := steps[roots]).any():
        steps += further
        roots = roots[roots]
    return steps + 1, roots


def _spell(prefixes: Indices, last_bytes: NDArray[np.uint8], lengths: Indices, ends: Indices) -> bytes:
    """Write short strings all at once from their ends, then copy each long one from its prefix."""
    buffer = bytearray(int(ends[-1]))
    output = np.frombuffer(buffer, np.uint8)
    output[ends - 1] = last_bytes[: len(ends)]
    strings = links = np.flatnonzero((lengths > 1) & (lengths <= _SHORT_STRING))
    written = 1
    while strings.size:
        links = prefixes[links]
        written += 1
        output[ends[strings] - written] = last_bytes[links]
        unfinished = lengths[strings] > written
        strings, links = strings[unfinished], links[unfinished]
    long = np.flatnonzero(lengths > _SHORT_STRING)
    starts = ends - lengths
    copies = np.column_stack([starts[long], starts[prefixes[long]], lengths[long] - 1])
    for target, origin, count in copies.tolist():
        buffer[target : target + count] = buffer[origin : origin + count]
    return bytes(buffer)
