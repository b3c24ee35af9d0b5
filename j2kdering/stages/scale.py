"""The one-byte logarithmic scale on which steps and clips are sent: eight codes to a doubling."""

from __future__ import annotations

import math

MAX_CODE = 127


def split_code(code: int) -> tuple[int, int]:
    """Return the mantissa and exponent of a code, whose value is ``mantissa * 2**exponent / 16``."""
    return 8 + code % 8, code // 8


def code_value(code: int) -> float:
    mantissa, exponent = split_code(code)
    return (mantissa << exponent) / 16


def nearest_code(value: float) -> int:
    """Return the code nearest to a value.

    >>> code_value(nearest_code(13.2)), code_value(nearest_code(0))
    (13.0, 0.5)
    """
    fraction, exponent = math.frexp(max(value, 0.5))
    return min(8 * exponent + round(16 * fraction) - 8, MAX_CODE)
