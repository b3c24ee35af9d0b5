"""Conventions: the arithmetic and the field types."""

from dataclasses import dataclass

import numpy as np
import zstandard


class Rejected(Exception):
    """Its one argument is a verdict of section 8."""


def require(rule, verdict="damaged"):
    if not rule:
        raise Rejected(verdict)


def ceil(a, b):
    return -(-a // b)


def round_(a, n):
    return (a + (1 << n >> 1)) >> n


def clamp(a, low, high):
    return np.minimum(np.maximum(a, low), high)


def limit(a, t):
    return clamp(a, -t, t)


@dataclass
class Patch:
    """A part of an endless map: ``values[0, 0]`` stands at ``(top, left)``. The last axis is the channel."""

    values: np.ndarray
    top: int
    left: int

    @property
    def rows(self):
        return np.arange(self.top, self.top + self.values.shape[0])

    @property
    def columns(self):
        return np.arange(self.left, self.left + self.values.shape[1])

    def at(self, rows, columns):
        rows, columns = rows - self.top, columns - self.left
        assert min(rows.min(), columns.min()) >= 0, "a stage reaches further than the text says"
        return self.values[rows][:, columns]


class Fields:
    """Reads fields in order. Running out of bytes gets the verdict ``short``."""

    def __init__(self, data, short="damaged"):
        self.data, self.position, self.short = data, 0, short

    @property
    def used_up(self):
        return self.position == len(self.data)

    def take(self, count):
        require(self.position + count <= len(self.data), self.short)
        self.position += count
        return self.data[self.position - count : self.position]

    def u8(self):
        return self.take(1)[0]

    def integer(self, size, order="big", signed=False):
        return int.from_bytes(self.take(size), order, signed=signed)

    def number(self):
        value = 0
        for index in range(8):
            byte = self.u8()
            value |= (byte & 127) << 7 * index
            if byte < 128:
                return value
        raise Rejected("damaged")

    def bit_fields(self, *widths):
        byte, left, values = self.u8(), 8, []
        for width in widths:
            left -= width
            values.append((byte >> left) % (1 << width))
        return values

    def code(self):
        """Return the mantissa and the exponent."""
        c = self.u8()
        require(c <= 127)
        return 8 + c % 8, c // 8

    def golomb(self, count, order):
        require(order <= 15)
        waiting = []

        def bit():
            if not waiting:
                waiting.extend(self.bit_fields(*[1] * 8))
            return waiting.pop(0)

        values = []
        for _ in range(count):
            z = 0
            while not bit():
                z += 1
                require(z <= 24)
            value = 1
            for _ in range(z + order):
                value = 2 * value + bit()
            values.append(value - 2**order)
        return values

    def symbols(self, base, most):
        count, per_byte = self.number(), self.u8()
        require(count <= most and 1 <= per_byte <= 8 and base**per_byte <= 256)
        packed = _frame_content(b"\x28\xb5\x2f\xfd" + self.take(self.number()))
        require(len(packed) == ceil(count, per_byte) and all(byte < base**per_byte for byte in packed))
        return [byte // base**digit % base for byte in packed for digit in range(per_byte)][:count]


def _frame_content(frame):
    try:
        parameters = zstandard.get_frame_parameters(frame)
        require(parameters.dict_id == 0 and parameters.window_size <= 128 * 1024)
        stream = zstandard.ZstdDecompressor().decompressobj()
        content = stream.decompress(frame)
    except zstandard.ZstdError:
        raise Rejected("damaged") from None
    require(stream.eof and not stream.unused_data)
    return content
