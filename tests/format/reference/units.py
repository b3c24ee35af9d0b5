"""Section 3: units and chunks."""

import numpy as np

from .conventions import Fields, Patch, clamp, require
from .cross_band import cross_band_stage
from .envelope import Header, open_envelope
from .morphological import morphological_stage
from .network import network_stage
from .picture import digest
from .wiener import wiener_stage

REACH = 40


def decode(plain, sidecar, *, bits, signed=False, codestream=None, reduce=0):
    """Return the filtered ``plain[y][x][channel]``, or raise ``Rejected``."""
    fields = open_envelope(sidecar)
    header = Header(fields)
    if reduce:
        body = level_body(fields, reduce)
        if body is None:
            return plain
        fields = Fields(body)
        header.reduce(fields, reduce)
    claimed = (header.height, header.width, header.channels, header.bits, header.signed)
    require(claimed == (*plain.shape, bits, signed), "another picture")
    plain = plain.astype(np.int64)
    result = plain.copy()
    for y in range(0, header.height, header.unit_size):
        for x in range(0, header.width, header.unit_size):
            inside = np.s_[y : y + header.unit_size, x : x + header.unit_size]
            unit = Patch(plain[inside], y, x)
            stored_digest, stored_fingerprint = fields.integer(4), fields.take(3)
            groups = read_chunks(Fields(fields.take(fields.number())), header)
            if codestream is None:
                require(fingerprint_matches(stored_fingerprint, unit.values, header), "another picture")
            else:
                found = digest(codestream, x, y, len(unit.columns), len(unit.rows), reduce=reduce)
                require(stored_digest == found, "another picture")
            for group, stages in groups.items():
                channels = header.channels_of(group)
                result[inside][:, :, channels] = decode_group(plain, channels, unit, stages, header)
    require(fields.used_up)
    return result


def level_body(fields, reduce):
    """Return the body of the first unit's chunk for this level, or None."""
    fields.take(7)
    chunks, bodies = Fields(fields.take(fields.number())), {}
    while not chunks.used_up:
        tag = chunks.number()
        bodies[tag] = chunks.take(chunks.number())
    return bodies.get(8 + reduce) if reduce <= 6 else None


def read_chunks(fields, header):
    """Return each group's stages, as functions and their bodies."""
    stages = {1: network_stage, 2: wiener_stage, 3: morphological_stage, 5: cross_band_stage}
    groups, last = {}, -1
    while not fields.used_up:
        tag = fields.number()
        body = fields.take(fields.number())
        group, type_ = divmod(tag, 16)
        require(tag > last and header.channels_of(group)[-1] < header.channels)
        last = tag
        if type_ < 8:
            require(type_ in stages, "newer")
            groups.setdefault(group, []).append((stages[type_], Fields(body)))
    return groups


def fingerprint_matches(stored, samples, header):
    h, w, _ = samples.shape
    parts = samples[: (h + 1) // 2], samples[-((h + 1) // 2) :], samples[:, : (w + 1) // 2]
    found = [128 * int((part - header.lowest).sum()) // (part.size * 2**header.bits) for part in parts]
    worst = max(abs(a - b) for a, b in zip(stored, found, strict=True))
    return stored == b"\xff\xff\xff" or worst <= max(128 >> header.bits, 1)


def mirrored(positions, size):
    p = max(2 * size - 2, 1)
    m = positions % p
    return np.minimum(m, p - m)


def decode_group(picture, channels, unit, stages, header):
    # Each stage returns only what it can work out, so this also proves the reach that the text states.
    rows = np.arange(unit.rows[0] - REACH, unit.rows[-1] + REACH + 1)
    columns = np.arange(unit.columns[0] - REACH, unit.columns[-1] + REACH + 1)
    around = Patch(picture[mirrored(rows, header.height)][:, mirrored(columns, header.width)], rows[0], columns[0])
    samples = plain = Patch(around.values[:, :, channels], rows[0], columns[0])
    for stage, body in stages:
        others = {"every_channel": around} if stage is cross_band_stage else {}
        samples = stage(body, samples, plain, unit, header, **others)
        require(body.used_up)
        samples.values = clamp(samples.values, header.lowest, header.highest)
    return samples.at(unit.rows, unit.columns)
