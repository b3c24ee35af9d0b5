"""From a codestream's components to a picture's channels: palette, order, depth and sYCC, in integers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...picture import Colour, PictureInfo, Plane, Samples
from ..syntax.boxes import CMYK, COLOUR, GREY, OPACITY, PREMULTIPLIED, SRGB, SYCC, Jp2Header
from ..syntax.grid import Component, Grid
from ..syntax.source import damaged, unsupported

_SPACES: dict[int | None, tuple[Colour, int]] = {
    GREY: ("grey", 1),
    SRGB: ("rgb", 3),
    SYCC: ("rgb", 3),
    CMYK: ("cmyk", 4),
}


class Channel(NamedTuple):
    component: int
    form: Component
    palette: Plane | None = None


@dataclass(frozen=True)
class Channels:
    """The recipe for a picture's channels."""

    info: PictureInfo
    channels: list[Channel]
    sycc: bool
    stretch: bool
    """Whether shallower channels are scaled to the depth of the deepest."""

    def render(self, components: list[Plane], out: Samples) -> None:
        """Fill ``out`` from components that are already at its size."""
        planes = [self._plane(channel, components[channel.component]) for channel in self.channels]
        if self.sycc:
            planes[:3] = _sycc_to_rgb(planes[0], planes[1], planes[2], self.info.bits)
        for index, plane in enumerate(planes):
            out[:, :, index] = plane

    def _plane(self, channel: Channel, plane: Plane) -> Plane:
        if channel.palette is not None:
            plane = channel.palette.take(plane, mode="clip")
        if self.stretch and channel.form.bits < self.info.bits:
            peak = (1 << channel.form.bits) - 1
            plane = ((plane.astype(np.int64) * self.info.peak + peak // 2) // peak).astype(np.int32)
        return plane


def plan_channels(grid: Grid, header: Jp2Header, *, colour_transform: bool) -> Channels:
    channels = _mapped(grid, header)
    space = header.space or _guess_space(channels, colour_transform)
    if header.roles:
        channels, alpha, coloured = _ordered(channels, header)
    else:
        # The colour transform marks three channels as RGB, and every common reader takes a fourth for opacity.
        alpha, coloured = len(channels) == 4 and space in (SRGB, SYCC) and colour_transform, True
    colour, count = _SPACES.get(space, ("bands", 0))
    if len(channels) - alpha == 1:
        colour = "grey"
    elif len(channels) - alpha != count or not coloured:
        colour = "bands"

    signed = any(channel.form.signed for channel in channels)
    bits = max(channel.form.bits + (signed and not channel.form.signed) for channel in channels)
    if bits > 16:
        raise unsupported("signed components beside unsigned 16-bit ones")
    sycc = space == SYCC and len(channels) - alpha >= 3
    if sycc and signed:
        raise unsupported("signed sYCC")
    dpi = header.grid_dpi and (header.grid_dpi[0] / grid.pitch[0], header.grid_dpi[1] / grid.pitch[1])
    _, _, width, height = grid.pixels(grid.area)
    info = PictureInfo(width, height, len(channels), bits, signed, colour, alpha, header.icc, dpi)
    return Channels(info, channels, sycc, stretch=sycc or (colour != "bands" and not signed))


def _mapped(grid: Grid, header: Jp2Header) -> list[Channel]:
    if not header.palette:
        return [Channel(index, component) for index, component in enumerate(grid.components)]
    if not header.mapping:
        raise damaged("it has a palette but no component mapping")
    channels = []
    for index, indexed, column in header.mapping:
        if index >= len(grid.components) or indexed > 1 or (indexed and column >= len(header.palette)):
            raise damaged("its component mapping names a component or palette column that does not exist")
        channels.append(Channel(index, *header.palette[column]) if indexed else Channel(index, grid.components[index]))
    return channels


def _guess_space(channels: list[Channel], colour_transform: bool) -> int | None:
    """Take channels that nothing describes for what other readers take them."""
    forms = [channel.form for channel in channels]
    if len({form.depth for form in forms}) > 1:
        return None
    if len(forms) == 3:
        luma, blue, red = forms
        chroma_is_sparser = blue == red and blue.dx * blue.dy > luma.dx * luma.dy
        return SYCC if chroma_is_sparser and not luma.signed else SRGB
    return SRGB if len(forms) == 4 and colour_transform else None


def _ordered(channels: list[Channel], header: Jp2Header) -> tuple[list[Channel], bool, bool]:
    """Put colours first and opacity last. Also say whether there is opacity, and whether there is any colour."""
    if any(role.channel >= len(channels) for role in header.roles):
        raise damaged("its channel definitions name a channel that does not exist")
    if any(role.kind == PREMULTIPLIED for role in header.roles):
        raise unsupported("premultiplied opacity")
    colours = {role.channel: role.colour for role in header.roles if role.kind == COLOUR}
    opacities = {role.channel for role in header.roles if role.kind == OPACITY} - colours.keys()
    alpha = opacities if len(opacities) == 1 and len(channels) > 1 else set()
    order = sorted(range(len(channels)), key=lambda index: (index in alpha, colours.get(index, 1 << 16)))
    return [channels[index] for index in order], bool(alpha), bool(colours)


def _sycc_to_rgb(luma: Plane, blue: Plane, red: Plane, bits: int) -> list[Plane]:
    wide = np.int32 if bits <= 14 else np.int64
    cb, cr = (np.subtract(plane, 1 << (bits - 1), dtype=wide) for plane in (blue, red))
    # The BT.601 matrix in 16 fractional bits, rounded to nearest.
    terms = (91881 * cr, -22553 * cb - 46802 * cr, 116130 * cb)
    return [np.clip(luma + ((term + 32768) >> 16), 0, (1 << bits) - 1) for term in terms]
