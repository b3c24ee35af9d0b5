"""Chunks with arbitrary parameters. Fitted ones would leave most of the format's range unused."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from j2kdering.kernels.filters.reference.planes import luma
from j2kdering.picture import Box
from j2kdering.sidecar.chunks import PARTITIONS
from j2kdering.stages.morph.features import REPLAYABLE
from j2kdering.stages.morph.quadtree import QuadTree
from j2kdering.stages.wiener import weight_count

from .pictures import Picture
from .writing import MORPH, NETWORK, WIENER, chunk, golomb, number, symbols


def network(step_code: int = 36, group: int = 0, network_id: int = 1) -> bytes:
    return chunk(NETWORK, bytes([network_id, step_code]), group)


def plane(weights: Sequence[int], *, clip_code: int = 30, shift: int = 4, order: int = 2) -> bytes:
    codes = [2 * weight - 1 if weight > 0 else -2 * weight for weight in map(int, weights)]
    filtered = 0x80 if codes else 0
    return bytes([clip_code, filtered | (shift - 2) << 4 | order]) + golomb(codes, order)


def planes(channels: int, among: Sequence[int] = range(-9, 10), **fields: int) -> list[bytes]:
    random = np.random.default_rng(channels)
    counts = (weight_count(channels, index) for index in range(channels))
    return [plane(random.choice(among, count).tolist(), **fields) for count in counts]


def wiener(channels: int, among: Sequence[int] = range(-9, 10), group: int = 0, **fields: int) -> bytes:
    return chunk(WIENER, b"".join(planes(channels, among, **fields)), group)


class Morph(NamedTuple):
    """A morphological chunk in parts, so that one can be replaced."""

    head: bytes
    tree: bytes
    choices: bytes
    flags: list[int]
    blocks: int

    def chunk(self, group: int = 0) -> bytes:
        return chunk(MORPH, self.head + self.tree + self.choices, group)


def replayed(threshold: int, flags: Sequence[int], pins: Sequence[int] = (), order: int = 1) -> bytes:
    checksum = zlib.crc32(bytes(flags)).to_bytes(4)
    return number(threshold) + checksum + number(len(pins)) + bytes([order]) + golomb(pins, order)


def morph(
    picture: Picture,
    partition: str,
    *,
    unit: Box | None = None,
    channels: slice = slice(3),
    cell: int = 1,
    strength: int = 8,
    filters: tuple[int, int] = (3, 2),
    per_byte: int = 1,
    pinned: bool = False,
) -> Morph:
    """Split the busier nodes. A stored or ``pinned`` tree does the opposite at some of them."""
    random = np.random.default_rng([cell, strength, *filters])
    samples = picture.plain[(unit or picture.info.box).slices][:, :, channels]
    features = REPLAYABLE.get(partition, REPLAYABLE["range"])(luma(samples), cell + 1)
    threshold = int(np.quantile(features[-1], 0.7, method="lower"))
    share = 0.15 if pinned or partition == "stored" else 0
    contrary = [(random.random(level.shape) < share) & (level.size > 4) for level in features]
    splits = [(level > threshold) ^ flipped for level, flipped in zip(features, contrary, strict=True)]
    tree = QuadTree.splitting(splits, [level.shape for level in features])
    flags = tree.flags().astype(int).tolist()
    if partition == "stored":
        decisions = symbols(flags, 2, 8)
    else:
        positions = np.flatnonzero(tree.at_branches(contrary))
        pins = 2 * (np.diff(positions, prepend=-1) - 1) + tree.flags()[positions]
        decisions = replayed(threshold, flags, pins.tolist())
    base = sum(filters) + 1
    head = bytes([PARTITIONS.index(partition) << 6 | cell << 3 | 8 - strength, filters[0] << 4 | filters[1]])
    choices = symbols(random.integers(base, size=tree.block_count).tolist(), base, per_byte)
    return Morph(head + random.bytes(base - 1), decisions, choices, flags, tree.block_count)


def chained(picture: Picture, partition: str = "stored", unit: Box | None = None, network_id: int = 1) -> bytes:
    """Return all three stages for group 0, scaled to the picture's depth."""
    channels = 3 if picture.info.colour == "rgb" else 1
    deeper = 8 * (picture.info.bits - 8)
    return (
        network(max(36 + deeper, 0), network_id=network_id)
        + wiener(channels, clip_code=max(30 + deeper, 0))
        + morph(picture, partition, unit=unit, channels=slice(channels), strength=5).chunk()
    )
