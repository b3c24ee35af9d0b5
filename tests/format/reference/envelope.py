"""Sections 1 and 2: the envelope and the header."""

import zlib

from .conventions import Fields, ceil, require


def open_envelope(data):
    """Return the fields of the header and the units."""
    require(data[:2] == b"\xd7\x52"[: len(data)])
    fields = Fields(data, short="truncated")
    fields.take(2)
    version = fields.u8()
    content = fields.take(fields.number())
    crc = fields.integer(4, "little")
    require(fields.used_up and crc == zlib.crc32(data[:-4]))
    require(version == 1, "newer")
    return Fields(content)


class Header:
    def __init__(self, fields):
        self.width, self.height, self.channels = fields.number(), fields.number(), fields.number()
        reserved, self.colour, self.signed, depth = fields.bit_fields(2, 1, 1, 4)
        unit, self.phase_y, self.phase_x = fields.bit_fields(2, 3, 3)
        require(reserved == 0, "newer")
        require(min(self.width, self.height, self.channels) >= 1)
        require(self.channels >= 3 or not self.colour)
        self.bits = depth + 1
        self.unit_size = 512 << unit
        self.lowest = -(2 ** (self.bits - 1)) if self.signed else 0
        self.highest = self.lowest + 2**self.bits - 1

    def channels_of(self, group):
        if not self.colour:
            return [group]
        return [0, 1, 2] if group == 0 else [group + 2]

    def reduce(self, fields, reduce):
        """Become the header of a reduced level."""
        width, height = fields.number(), fields.number()
        unit, self.phase_y, self.phase_x = fields.bit_fields(2, 3, 3)
        require(max(self.width >> reduce, 1) <= width <= ceil(self.width, 2**reduce))
        require(max(self.height >> reduce, 1) <= height <= ceil(self.height, 2**reduce))
        self.width, self.height, self.unit_size = width, height, 512 << unit
