"""Section 6: the morphological stage."""

import zlib

import numpy as np

from .conventions import Patch, ceil, require, round_

STORED, DFQP, RANGE = range(3)
NEIGHBOURS = [(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)]


def luma_of(values):
    if values.shape[2] == 1:
        return values[:, :, 0]
    return round_(values[:, :, 0] + 2 * values[:, :, 1] + values[:, :, 2], 2)


def morphological_stage(body, samples, plain, unit, header):
    partition, cell, weakness = body.bit_fields(2, 3, 3)
    require(partition != 3, "newer")
    dilations, erosions = body.bit_fields(4, 4)
    elements = body.take(dilations + erosions)
    smallest, strength = 2 << cell, 8 - weakness
    rows, columns = unit.rows, unit.columns
    cells = ceil(len(rows), smallest) * ceil(len(columns), smallest)
    if partition == STORED:
        flags = body.symbols(2, cells + 12)
    else:
        threshold, checksum, pin_count = body.number(), body.integer(4), body.number()
        require(pin_count <= cells + 12)
        pins = body.golomb(pin_count, body.u8())
    choices = body.symbols(dilations + erosions + 1, cells)

    plain_luma = luma_of(plain.at(rows, columns))
    if partition == STORED:
        blocks = stored_blocks(plain_luma, smallest, flags)
    else:
        feature = dfqp if partition == DFQP else np.ptp
        blocks = replayed_blocks(plain_luma, smallest, lambda node: feature(node) > threshold, pins, checksum)
    require(len(choices) == len(blocks))
    chosen = np.zeros(plain_luma.shape, int)
    for block, choice in zip(blocks, choices, strict=True):
        chosen[block] = choice

    luma = Patch(luma_of(samples.values), samples.top, samples.left)
    centre = luma.at(rows, columns)
    result = samples.at(rows, columns)
    for number, element in enumerate(elements, 1):
        offsets = [(0, 0)] + [offset for bit, offset in enumerate(NEIGHBOURS) if element >> bit & 1]
        under = np.array([luma.at(rows + dy, columns + dx) for dy, dx in offsets])
        if number <= dilations:
            gain = round_((under.max(axis=0) - centre) * strength, 3)
        else:
            gain = -round_((centre - under.min(axis=0)) * strength, 3)
        result += np.where(chosen == number, gain, 0)[:, :, None]
    return Patch(result, unit.top, unit.left)


def tree(luma, smallest, decide):
    """Return the blocks and the decisions, where ``decide`` takes a decision's number and its node's luma."""
    height, width = luma.shape
    side = smallest
    while side < max(height, width):
        side *= 2
    nodes, blocks, decisions = [(0, 0)], [], []
    while nodes:
        quarters, half = [], side // 2
        for y, x in sorted(nodes):
            node = np.s_[y : y + side, x : x + side]
            if side > smallest:
                decisions.append(int(decide(len(decisions), luma[node])))
            if side > smallest and decisions[-1]:
                quarters += [(y + dy, x + dx) for dy in (0, half) for dx in (0, half)]
            else:
                blocks.append(node)
        nodes, side = [(y, x) for y, x in quarters if y < height and x < width], half
    return blocks, decisions


def stored_blocks(luma, smallest, flags):
    blocks, decisions = tree(luma, smallest, lambda number, _: number < len(flags) and flags[number])
    require(len(decisions) == len(flags))
    return blocks


def replayed_blocks(luma, smallest, exceeds, pins, checksum):
    position, pinned = -1, {}
    for v in pins:
        position += v // 2 + 1
        pinned[position] = v % 2
    blocks, decisions = tree(luma, smallest, lambda number, node: pinned.get(number, exceeds(node)))
    require(position < len(decisions) and checksum == zlib.crc32(bytes(decisions)), "another picture")
    return blocks


def dfqp(node):
    whole = node[: node.shape[0] // 2 * 2, : node.shape[1] // 2 * 2]
    return abs(whole[0::2, 0::2] - whole[0::2, 1::2] - whole[1::2, 0::2] + whole[1::2, 1::2]).sum()
