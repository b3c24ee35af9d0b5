"""Section 6a: the stage across bands."""

import numpy as np

from .conventions import Patch, limit, require, round_

BINOMIAL = {-1: 1, 0: 2, 1: 1}


def blurred(patch, gap):
    rows, columns = patch.rows[gap:-gap], patch.columns[gap:-gap]
    total = sum(
        a * b * patch.at(rows + gap * dy, columns + gap * dx)
        for dy, a in BINOMIAL.items()
        for dx, b in BINOMIAL.items()
    )
    return Patch(round_(total, 4), rows[0], columns[0])


def cross_band_stage(body, samples, plain, unit, header, *, every_channel):
    rows, columns = unit.rows, unit.columns
    result = samples.at(rows, columns).copy()
    for own in range(result.shape[2]):
        count, shift = body.bit_fields(5, 3)
        if not count:
            continue
        mantissa, exponent = body.code()
        taps = np.cumsum(np.array(body.golomb(count, 1)) + 1) - 1
        *weights, carry = [(v + 1) // 2 if v % 2 else -v // 2 for v in body.golomb(count + 1, 4)]
        require(taps[-1] // 6 < header.channels and all(-127 <= weight <= 127 for weight in (*weights, carry)))
        total = carry * 4 * (result[:, :, own] - plain.at(rows, columns)[:, :, own])
        for tap, weight in zip(taps, weights, strict=True):
            blurs = [Patch(4 * every_channel.values[:, :, tap // 6], every_channel.top, every_channel.left)]
            for gap in (1, 2, 4):
                blurs.append(blurred(blurs[-1], gap))
            scale = tap % 6 // 2
            detail = blurs[scale].at(rows, columns) - blurs[scale + 1].at(rows, columns)
            total += weight * (limit(detail, (mantissa << exponent) >> 2) if tap % 2 else detail)
        assert abs(total).max() < 2**31
        result[:, :, own] += round_(total, shift + 4)
    return Patch(result, rows[0], columns[0])
