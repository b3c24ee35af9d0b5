"""Each stage's parameters as the body of a chunk."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from construct import (
    Array,
    BitsInteger,
    BitStruct,
    Byte,
    Check,
    Flag,
    If,
    Int32ub,
    Struct,
    Terminated,
    ValidationError,
    this,
)

from ..errors import NewerSidecarError
from ..kernels.filters.plans import ERODE, FULL_STRENGTH
from ..picture import Box
from ..stages import cross_band, wiener
from ..stages.chain import Params
from ..stages.cross_band import BandWeights, CrossBandParams
from ..stages.morph import MorphParams
from ..stages.morph.replay import Replay
from ..stages.network import NETWORK_IDS, NetworkParams
from ..stages.scale import MAX_CODE
from ..stages.wiener import PlaneWeights, WienerParams
from .fields import MAX_GOLOMB_ORDER, Golomb, Number, Symbols, best_order

TYPES_PER_GROUP = 16
FIRST_IGNORABLE_TYPE = 8
PARTITIONS = ("stored", "dfqp", "range")


class ChunkScope(NamedTuple):
    """What a chunk's body is read against."""

    unit: Box
    group_channels: int
    channels: int


_NETWORK = Struct("network_id" / Byte, "step_code" / Byte, Terminated)


def _weight_count(plane: Any) -> int:
    return wiener.weight_count(plane._params.channels, plane._index) if plane.coding["filtered"] else 0


_PLANE = Struct(
    "clip_code" / Byte,
    "coding" / BitStruct("filtered" / Flag, "shift" / BitsInteger(3), "order" / BitsInteger(4)),
    "weights" / Golomb(_weight_count, lambda plane: plane.coding["order"]),
)
_WIENER = Struct("planes" / Array(this._params.channels, _PLANE), Terminated)


def _max_blocks(morph: Any) -> int:
    unit, log2 = morph._params.unit, morph.tree["cell"] + 1
    return int(-(-unit.width >> log2) * -(-unit.height >> log2))


def _max_branches(morph: Any) -> int:
    # Rounding up can give a thin unit one more branch on each level than it has cells.
    return _max_blocks(morph) + 12


_REPLAY = Struct(
    "threshold" / Number,
    "checksum" / Int32ub,
    "pin_count" / Number,
    Check(lambda replay: replay._building or replay.pin_count <= _max_branches(replay._)),
    "order" / Byte,
    "pins" / Golomb(this.pin_count, this.order),
)
_MORPH = Struct(
    "tree" / BitStruct("partition" / BitsInteger(2), "cell" / BitsInteger(3), "strength" / BitsInteger(3)),
    "counts" / BitStruct("dilations" / BitsInteger(4), "erosions" / BitsInteger(4)),
    "elements" / Array(this.counts.dilations + this.counts.erosions, Byte),
    "flags" / If(this.tree.partition == 0, Symbols(lambda _: 2, _max_branches)),
    "replay" / If(this.tree.partition != 0, _REPLAY),
    "choices" / Symbols(lambda morph: len(morph.elements) + 1, _max_blocks),
    Terminated,
)


_BAND = Struct(
    "head" / BitStruct("taps" / BitsInteger(5), "shift" / BitsInteger(3)),
    "clip_code" / If(this.head.taps > 0, Byte),
    "gaps" / Golomb(this.head.taps, lambda _: 1),
    "weights" / Golomb(lambda band: band.head["taps"] and band.head["taps"] + 1, lambda _: 4),
)
_CROSS_BAND = Struct("bands" / Array(this._params.channels, _BAND), Terminated)


def _weight_codes(weights: tuple[int, ...]) -> list[int]:
    return [2 * weight - 1 if weight > 0 else -2 * weight for weight in weights]


def _signed_weights(codes: list[int]) -> tuple[int, ...]:
    return tuple((code + 1) // 2 if code % 2 else -code // 2 for code in codes)


def newer(what: str) -> NewerSidecarError:
    return NewerSidecarError(f"the sidecar is of a newer version: it uses {what}, which needs a later j2kdering")


def _write_network(params: NetworkParams) -> bytes:
    return bytes(_NETWORK.build({"network_id": params.network_id, "step_code": params.step_code}))


def _read_network(body: bytes, scope: ChunkScope) -> NetworkParams:
    fields = _NETWORK.parse(body)
    if fields.network_id not in NETWORK_IDS:
        raise newer(f"network {fields.network_id}")
    if fields.step_code > MAX_CODE:
        raise ValidationError("the network's step is out of range")
    return NetworkParams(fields.network_id, fields.step_code)


@lru_cache(maxsize=16)  # Its size is asked for several times before it is kept.
def _write_wiener(params: WienerParams) -> bytes:
    planes = []
    for plane in params.planes:
        codes = _weight_codes(plane.weights)
        coding = {
            "filtered": bool(codes),
            "shift": plane.shift - wiener.MIN_SHIFT,
            "order": best_order(codes, range(8)),
        }
        planes.append({"clip_code": plane.clip_code, "coding": coding, "weights": codes})
    return bytes(_WIENER.build({"planes": planes}, channels=len(planes)))


def _read_wiener(body: bytes, scope: ChunkScope) -> WienerParams:
    planes = []
    for fields in _WIENER.parse(body, channels=scope.group_channels).planes:
        weights = _signed_weights(fields.weights)
        if fields.clip_code > MAX_CODE or any(abs(weight) > wiener.MAX_WEIGHT for weight in weights):
            raise ValidationError("a Wiener clip or weight is out of range")
        planes.append(PlaneWeights(fields.clip_code, fields.coding.shift + wiener.MIN_SHIFT, weights))
    return WienerParams(tuple(planes))


def _write_morph(params: MorphParams) -> bytes:
    splits, partition, replay = params.splits, 0, None
    if isinstance(splits, Replay):
        partition = PARTITIONS.index(splits.partition)
        gaps = np.diff(splits.pinned, prepend=-1) - 1
        pins = (gaps << 1 | splits.pinned_splits).tolist()
        order = best_order(pins, range(MAX_GOLOMB_ORDER + 1))
        replay = {"threshold": splits.threshold, "checksum": splits.checksum}
        replay |= {"pin_count": len(pins), "order": order, "pins": pins}
    erosions = len([morph_filter for morph_filter in params.filters if morph_filter >= ERODE])
    fields = {
        "tree": {"partition": partition, "cell": params.cell_log2 - 1, "strength": FULL_STRENGTH - params.strength},
        "counts": {"dilations": len(params.filters) - erosions, "erosions": erosions},
        "elements": [morph_filter % ERODE for morph_filter in params.filters],
        "flags": splits,
        "replay": replay,
        "choices": params.choices,
    }
    return bytes(_MORPH.build(fields))


def _read_morph(body: bytes, scope: ChunkScope) -> MorphParams:
    if body and body[0] >> 6 >= len(PARTITIONS):
        raise newer("another kind of partition")
    fields = _MORPH.parse(body, unit=scope.unit)
    if fields.replay is None:
        splits = fields.flags.astype(bool)
    else:
        gaps, pinned_splits = np.divmod(np.array(fields.replay.pins, np.int64), 2)
        pinned = np.cumsum(gaps + 1) - 1
        partition, threshold = PARTITIONS[fields.tree.partition], fields.replay.threshold
        splits = Replay(partition, threshold, pinned, pinned_splits.astype(bool), fields.replay.checksum)
    dilations, erosions = fields.elements[: fields.counts.dilations], fields.elements[fields.counts.dilations :]
    filters = (*dilations, *(ERODE + element for element in erosions))
    return MorphParams(fields.tree.cell + 1, FULL_STRENGTH - fields.tree.strength, filters, splits, fields.choices)


def _write_cross_band(params: CrossBandParams) -> bytes:
    bands = [
        {
            "head": {"taps": len(band.taps), "shift": band.shift - cross_band.MIN_SHIFT},
            "clip_code": band.clip_code,
            "gaps": [later - earlier - 1 for earlier, later in pairwise((-1, *band.taps))],
            "weights": _weight_codes(band.weights),
        }
        for band in params.bands
    ]
    return bytes(_CROSS_BAND.build({"bands": bands}, channels=len(bands)))


def _read_cross_band(body: bytes, scope: ChunkScope) -> CrossBandParams:
    bands = []
    for fields in _CROSS_BAND.parse(body, channels=scope.group_channels).bands:
        taps = tuple(end - 1 for end in accumulate(gap + 1 for gap in fields.gaps))
        weights, clip_code = _signed_weights(fields.weights), fields.clip_code or 0
        if taps and taps[-1] >= cross_band.TAPS_OF_A_SOURCE * scope.channels:
            raise ValidationError("a tap across bands reads a channel that does not exist")
        if clip_code > MAX_CODE or any(abs(weight) > cross_band.MAX_WEIGHT for weight in weights):
            raise ValidationError("a clip or weight across bands is out of range")
        bands.append(BandWeights(taps, weights, fields.head.shift + cross_band.MIN_SHIFT, clip_code))
    return CrossBandParams(tuple(bands))


class ChunkType(NamedTuple):
    name: str
    params: type
    write: Callable[[Any], bytes]
    read: Callable[[bytes, ChunkScope], Params]


CHUNK_TYPES = {
    1: ChunkType("network", NetworkParams, _write_network, _read_network),
    2: ChunkType("wiener", WienerParams, _write_wiener, _read_wiener),
    3: ChunkType("morph", MorphParams, _write_morph, _read_morph),
    5: ChunkType("cross_band", CrossBandParams, _write_cross_band, _read_cross_band),
}


def write_chunk(params: Params, group: int) -> bytes:
    number, kind = next(entry for entry in CHUNK_TYPES.items() if isinstance(params, entry[1].params))
    body = kind.write(params)
    return bytes(Number.build(group * TYPES_PER_GROUP + number) + Number.build(len(body)) + body)


def chunk_size(params: Params, group: int) -> int:
    return len(write_chunk(params, group))
