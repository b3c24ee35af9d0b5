"""Section 5: the Wiener stage."""

import numpy as np

from .conventions import Patch, limit, require, round_

CROSS = [(0, 1), (1, 0)]
DIAMOND_5 = [*CROSS, (1, 1), (1, -1), (0, 2), (2, 0)]
DIAMOND_7 = [*DIAMOND_5, (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0)]
LONG_CROSS = [*CROSS, (0, 3), (3, 0)]
Y, U, V = range(3)
RAW = None

Y_ALONE = [(Y, DIAMOND_7, RAW), (Y, DIAMOND_7, 1), (Y, DIAMOND_5, 4)]
COLOUR = [
    [*Y_ALONE, (U, CROSS, RAW), (V, CROSS, RAW)],
    [(U, DIAMOND_5, RAW), (U, DIAMOND_5, 1), (Y, LONG_CROSS, RAW), (Y, LONG_CROSS, 1), (V, CROSS, RAW)],
    [(V, DIAMOND_5, RAW), (V, DIAMOND_5, 1), (Y, LONG_CROSS, RAW), (Y, LONG_CROSS, 1), (U, CROSS, RAW)],
]


def planes_of(values):
    if values.shape[2] == 1:
        return values
    R, G, B = values.transpose(2, 0, 1)
    return np.dstack([R + G + B, R - B, R - 2 * G + B])


def wiener_stage(body, samples, plain, unit, header):
    clips, filters = [], []
    for runs in COLOUR if samples.values.shape[2] == 3 else [Y_ALONE]:
        taps = [(P, offset, level) for P, offsets, level in runs for offset in offsets]
        mantissa, exponent = body.code()
        clips.append(round_(mantissa << exponent, 4))
        filtered, shift, order = body.bit_fields(1, 3, 4)
        values = body.golomb(len(taps) + 1, order) if filtered else [0] * (len(taps) + 1)
        weights = [(v + 1) // 2 if v % 2 else -v // 2 for v in values]
        require(all(-127 <= weight <= 127 for weight in weights))
        filters.append((taps, weights, shift + 2))

    rows, columns = samples.rows[3:-3], samples.columns[3:-3]
    planes = [Patch(plane, samples.top, samples.left) for plane in planes_of(samples.values).transpose(2, 0, 1)]
    centres = [plane.at(rows, columns) for plane in planes]
    results = []
    for own, (taps, (*weights, carry), shift) in enumerate(filters):
        total = carry * (centres[own] - planes_of(plain.at(rows, columns))[:, :, own])
        for (P, (dy, dx), level), weight in zip(taps, weights, strict=True):
            a = planes[P].at(rows + dy, columns + dx) - centres[P]
            b = planes[P].at(rows - dy, columns - dx) - centres[P]
            total += weight * (a + b if level is RAW else limit(a, level * clips[P]) + limit(b, level * clips[P]))
        assert abs(total).max() < 2**31
        results.append(total >> shift)

    if len(results) == 3:
        y, u, v = results
        results = [y + u + v, y - 2 * v, y - u + v]
    return Patch(samples.at(rows, columns) + round_(np.dstack(results), 4), rows[0], columns[0])
