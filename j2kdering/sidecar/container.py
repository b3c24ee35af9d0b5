"""The sidecar's envelope, header and units."""

from __future__ import annotations

import io
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from construct import (
    BitsInteger,
    BitStruct,
    Byte,
    Bytes,
    Const,
    ConstructError,
    Flag,
    GreedyBytes,
    GreedyRange,
    Int32ub,
    Prefixed,
    StreamError,
    Struct,
    ValidationError,
)

from ..caching import cached_property
from ..errors import DamagedSidecarError, LimitError
from ..picture import Box
from ..stages.chain import Stages
from ..support.limits import DEFAULT_LIMITS, Limits
from .chunks import CHUNK_TYPES, FIRST_IGNORABLE_TYPE, TYPES_PER_GROUP, ChunkScope, newer, write_chunk
from .fields import Number
from .fingerprint import SIZE as FINGERPRINT_SIZE
from .model import SidecarHeader, Unit

MAGIC = b"\xd7R"
VERSION = 1
CRC_SIZE = 4
UNIT_SIZES = (512, 1024, 2048, 4096)
EMPTY_UNIT_SIZE = 1 + 4 + FINGERPRINT_SIZE
LEVEL_TAGS, MAX_REDUCE = 8, 6
"""A level's chunk is in the first unit, and its tag is this plus its reduction."""

# The envelope is the same in every version, so that damage can be told from a newer format.
_ENVELOPE = Struct(Const(MAGIC), "version" / Byte, "length" / Number)
_GRID = BitStruct("unit" / BitsInteger(2), "phase_y" / BitsInteger(3), "phase_x" / BitsInteger(3))
_HEADER = Struct(
    "width" / Number,
    "height" / Number,
    "channels" / Number,
    "samples" / BitStruct("reserved" / BitsInteger(2), "colour" / Flag, "signed" / Flag, "depth" / BitsInteger(4)),
    "grid" / _GRID,
)
_LEVEL_HEADER = Struct("width" / Number, "height" / Number, "grid" / _GRID)
_UNIT = Struct("digest" / Int32ub, "fingerprint" / Bytes(FINGERPRINT_SIZE), "chunks" / Prefixed(Number, GreedyBytes))
_CHUNK = Struct("tag" / Number, "body" / Prefixed(Number, GreedyBytes))


def is_sidecar(head: bytes) -> bool:
    return head.startswith(MAGIC)


def pack_unit(unit: Unit) -> bytes:
    chunks = b"".join(write_chunk(params, group) for group in sorted(unit.groups) for params in unit.groups[group])
    return bytes(_UNIT.build({"digest": unit.digest, "fingerprint": unit.fingerprint, "chunks": chunks}))


def write_sidecar(header: SidecarHeader, packed_units: Sequence[bytes], levels: Mapping[int, bytes] = {}) -> bytes:
    """``levels`` are from `pack_level`, by their reduction."""
    if levels:
        packed_units = [_with_levels(packed_units[0], levels), *packed_units[1:]]
    fields = {
        "width": header.width,
        "height": header.height,
        "channels": header.channels,
        "samples": {"reserved": 0, "colour": header.colour, "signed": header.signed, "depth": header.bits - 1},
        "grid": _grid_fields(header),
    }
    return seal(_HEADER.build(fields) + b"".join(packed_units))


def pack_level(header: SidecarHeader, packed_units: Sequence[bytes]) -> bytes:
    fields = {"width": header.width, "height": header.height, "grid": _grid_fields(header)}
    return bytes(_LEVEL_HEADER.build(fields) + b"".join(packed_units))


def levels_size(levels: Mapping[int, bytes]) -> int:
    return sum(len(_CHUNK.build({"tag": LEVEL_TAGS + reduce, "body": body})) for reduce, body in levels.items())


def _grid_fields(header: SidecarHeader) -> dict[str, int]:
    return {"unit": UNIT_SIZES.index(header.unit_size), "phase_y": header.phase[1], "phase_x": header.phase[0]}


def _with_levels(packed_unit: bytes, levels: Mapping[int, bytes]) -> bytes:
    unit = _UNIT.parse(packed_unit)
    bodies = {chunk.tag: chunk.body for chunk in GreedyRange(_CHUNK).parse(unit.chunks)}
    bodies |= {LEVEL_TAGS + reduce: body for reduce, body in levels.items()}
    unit.chunks = b"".join(_CHUNK.build({"tag": tag, "body": bodies[tag]}) for tag in sorted(bodies))
    return bytes(_UNIT.build(unit))


def seal(content: bytes, version: int = VERSION) -> bytes:
    """Put the envelope around a header and its units."""
    sealed = bytes(_ENVELOPE.build({"version": version, "length": len(content)}) + content)
    return sealed + zlib.crc32(sealed).to_bytes(CRC_SIZE, "little")


def overhead(header: SidecarHeader, room: int = 0) -> int:
    """Return the most bytes that a sidecar takes beyond its chunks, if those take no more than ``room``."""
    bare = len(write_sidecar(header, [bytes(EMPTY_UNIT_SIZE * header.unit_count)]))
    unit_lengths = header.unit_count * (len(Number.build(room)) - 1)
    longer_envelope = len(Number.build(bare + unit_lengths + room)) - len(Number.build(bare - 8))
    return bare + unit_lengths + longer_envelope


class Sidecar:
    """A sidecar whose envelope and framing are sound. A unit's chunks are decoded when it is asked for."""

    def __init__(self, header: SidecarHeader, units: list[Any], data: bytes, reduce: int = 0) -> None:
        self.header, self.reduce = header, reduce
        self._levels: dict[int, Sidecar] = {}
        self.data = data
        self.size = len(data)
        self._units = [(fields.digest, fields.fingerprint, fields.chunks) for fields in units]

    def unit(self, box: Box) -> Unit:
        """Return the unit whose whole box this is."""
        size = self.header.unit_size
        digest, fingerprint, chunks = self._units[box.y // size * self.header.units_across + box.x // size]
        groups: dict[int, Stages] = {}
        with _reporting_damage():
            for group, number, body, _ in self._chunks(chunks):
                if number in CHUNK_TYPES:
                    channels = self.header.group(group)
                    scope = ChunkScope(box, channels.stop - channels.start, self.header.channels)
                    params = CHUNK_TYPES[number].read(body, scope)
                    groups[group] = (*groups.get(group, ()), params)
        return Unit(digest, fingerprint, groups)

    @property
    def reductions(self) -> list[int]:
        """The reduced levels that it has stages for."""
        return list(self._level_bodies)

    def level(self, reduce: int) -> Sidecar | None:
        """Return the sidecar of a reduced level, whose header and units are in that level's pixels."""
        if not reduce:
            return self
        if reduce not in self._level_bodies:
            return None
        if reduce not in self._levels:
            stream = io.BytesIO(self._level_bodies[reduce])
            with _reporting_damage():
                header = _read_level_header(stream, self.header, reduce)
                self._levels[reduce] = Sidecar(header, _read_units(stream, header), self.data, reduce)
        return self._levels[reduce]

    def levels(self) -> list[Sidecar]:
        return [level for reduce in self.reductions if (level := self.level(reduce))]

    @cached_property
    def _level_bodies(self) -> dict[int, bytes]:
        with _reporting_damage():
            chunks = [] if self.reduce else list(self._framed(self._units[0][2]))
        numbered = ((number - LEVEL_TAGS, body) for group, number, body, _ in chunks if group == 0)
        return {reduce: body for reduce, body in numbered if 1 <= reduce <= MAX_REDUCE}

    def stage_bytes(self) -> dict[str, int]:
        """Return the bytes that each stage takes, and under ``"overhead"`` the rest."""
        sizes: Counter[int] = Counter()
        with _reporting_damage():
            for *_, chunks in self._units:
                for _, number, _, size in self._chunks(chunks):
                    sizes[number] += size
        stages = {kind.name: sizes[number] for number, kind in CHUNK_TYPES.items() if sizes[number]}
        if self._level_bodies:
            stages["levels"] = levels_size(self._level_bodies)
        return {**stages, "overhead": self.size - sum(stages.values())}

    def describe(self) -> dict[str, Any]:
        header = self.header
        return {
            "version": VERSION,
            "width": header.width,
            "height": header.height,
            "channels": header.channels,
            "bits": header.bits,
            "signed": header.signed,
            "units": header.unit_count,
            "unit_size": header.unit_size,
            "reduced_levels": self.reductions,
        }

    def _chunks(self, chunks: bytes) -> Iterator[tuple[int, int, bytes, int]]:
        for group, number, body, size in self._framed(chunks):
            if number not in CHUNK_TYPES and number < FIRST_IGNORABLE_TYPE:
                raise newer(f"a stage of type {number}")
            yield group, number, body, size

    def _framed(self, chunks: bytes) -> Iterator[tuple[int, int, bytes, int]]:
        """Yield each chunk's group, type, body and whole size."""
        stream, last_tag = io.BytesIO(chunks), -1
        while (start := stream.tell()) < len(chunks):
            chunk = _CHUNK.parse_stream(stream)
            group, number = divmod(chunk.tag, TYPES_PER_GROUP)
            if chunk.tag <= last_tag or group >= self.header.group_count:
                raise ValidationError("a chunk is out of order, or belongs to no channel")
            last_tag = chunk.tag
            yield group, number, chunk.body, stream.tell() - start


def read_sidecar(data: bytes, limits: Limits = DEFAULT_LIMITS) -> Sidecar:
    limits.check_sidecar(len(data))
    content = _unseal(data)
    stream = io.BytesIO(content)
    with _reporting_damage():
        header = _read_header(stream)
        try:
            limits.check_picture(header.width, header.height, header.channels)
        except LimitError as error:
            raise LimitError(f"according to the sidecar, {error}") from None
        return Sidecar(header, _read_units(stream, header), data)


def _read_units(stream: io.BytesIO, header: SidecarHeader) -> list[Any]:
    if header.unit_count * EMPTY_UNIT_SIZE > len(stream.getvalue()):
        raise ValidationError("it is too short for its picture's units")
    units = [_UNIT.parse_stream(stream) for _ in range(header.unit_count)]
    if stream.read(1):
        raise ValidationError("bytes follow its last unit")
    return units


def _read_level_header(stream: io.BytesIO, whole: SidecarHeader, reduce: int) -> SidecarHeader:
    fields = _LEVEL_HEADER.parse_stream(stream)
    width, height, grid = fields.width, fields.height, fields.grid
    for side, full_side in ((width, whole.width), (height, whole.height)):
        if not max(full_side >> reduce, 1) <= side <= -(-full_side >> reduce):
            raise ValidationError("a reduced level is not of the size that its picture gives")
    phase = (grid.phase_x, grid.phase_y)
    return replace(whole, width=width, height=height, phase=phase, unit_size=UNIT_SIZES[grid.unit])


def _unseal(data: bytes) -> bytes:
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise DamagedSidecarError("the sidecar is damaged, or is not a sidecar: it does not start as one")
    stream = io.BytesIO(data)
    with _reporting_damage():
        try:
            envelope = _ENVELOPE.parse_stream(stream)
        except StreamError:
            raise DamagedSidecarError(f"the sidecar is truncated: it has only {len(data)} bytes") from None
    size = stream.tell() + envelope.length + CRC_SIZE
    if len(data) < size and not _only_length_is_wrong(data):
        raise DamagedSidecarError(f"the sidecar is truncated: it has {len(data):,} of its {size:,} bytes")
    stored_crc = int.from_bytes(data[-CRC_SIZE:], "little")
    if len(data) != size or zlib.crc32(memoryview(data)[:-CRC_SIZE]) != stored_crc:
        raise DamagedSidecarError("the sidecar is damaged: its checksum does not match")
    if envelope.version != VERSION:
        raise newer(f"format version {envelope.version}")
    return data[stream.tell() : -CRC_SIZE]


def _only_length_is_wrong(data: bytes) -> bool:
    """Tell a damaged length field from a cut file: with the true length put back, the checksum holds."""
    starts = range(len(MAGIC) + 2, min(len(MAGIC) + 7, len(data) - CRC_SIZE))
    return any(seal(data[start:-CRC_SIZE], data[len(MAGIC)])[-CRC_SIZE:] == data[-CRC_SIZE:] for start in starts)


def _read_header(stream: io.BytesIO) -> SidecarHeader:
    fields = _HEADER.parse_stream(stream)
    samples, grid = fields.samples, fields.grid
    if samples.reserved:
        raise newer("a header flag that is reserved")
    min_channels = 3 if samples.colour else 1
    if fields.width == 0 or fields.height == 0 or fields.channels < min_channels:
        raise ValidationError("its header describes no possible picture")
    shape, phase = (fields.width, fields.height, fields.channels), (grid.phase_x, grid.phase_y)
    return SidecarHeader(*shape, samples.depth + 1, samples.signed, samples.colour, phase, UNIT_SIZES[grid.unit])


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise DamagedSidecarError(f"the sidecar is damaged: {str(error).splitlines()[-1]}") from error
    except ConstructError as error:
        raise DamagedSidecarError("the sidecar is damaged: its parts do not add up to its length") from error
