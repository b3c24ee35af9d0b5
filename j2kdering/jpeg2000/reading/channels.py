"""From a codestream's components to a picture's channels: palette, order, depth and sYCC, in integers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...metadata import Metadata
from ...metadata.bands import implied_colours, reordered, through_palette, without_implied_colours
from ...picture import Colour, PictureInfo, Plane, Samples
from ..syntax.boxes import CMYK, COLOUR, OPACITY, PREMULTIPLIED, SRGB, SYCC, Jp2Header
from ..syntax.grid import Component, Grid
from ..syntax.source import damaged, unsupported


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
    implied_sycc: bool
    """Whether only the subsampling says sYCC. Release 1 left such channels unconverted."""
    premultiplied: bool

    def render(self, components: list[Plane], out: Samples) -> None:
        """Fill ``out`` from components that are already at its size."""
        planes = [self._plane(channel, components[channel.component]) for channel in self.channels]
        if self.sycc:
            planes[:3] = _sycc_to_rgb(planes[0], planes[1], planes[2], self.info.bits)
        if self.premultiplied:
            planes[:-1] = [unpremultiplied(plane, planes[-1], self.info.peak) for plane in planes[:-1]]
        for index, plane in enumerate(planes):
            out[:, :, index] = plane

    def describing(self, metadata: Metadata) -> Metadata:
        """Restate for the channels what GDAL says of the components."""
        info = self.info
        if not (metadata.bands or metadata.nodata):
            return metadata
        columns = [channel.palette for channel in self.channels if channel.palette is not None]
        if len(columns) == info.channels:
            return through_palette(metadata, np.column_stack(columns))
        metadata = reordered(metadata, [channel.component for channel in self.channels])
        return without_implied_colours(metadata, implied_colours(info.colour, info.channels, alpha=info.alpha))

    def _plane(self, channel: Channel, plane: Plane) -> Plane:
        if channel.palette is not None:
            plane = channel.palette.take(plane, mode="clip")
        if self.stretch and channel.form.bits < self.info.bits:
            peak = (1 << channel.form.bits) - 1
            plane = ((plane.astype(np.int64) * self.info.peak + peak // 2) // peak).astype(np.int32)
        return plane


def unpremultiplied(colours: Samples, opacity: Samples, peak: int) -> Plane:
    """Divide by the opacity, rounding to nearest. A clear pixel keeps its values."""
    divisor = np.where(opacity > 0, opacity.astype(np.uint32), np.uint32(peak))
    return np.minimum((colours.astype(np.uint32) * peak + divisor // 2) // divisor, peak).astype(np.int32)


def plan_channels(grid: Grid, header: Jp2Header, *, colour_transform: bool, imply_sycc: bool = True) -> Channels:
    """Follow section 7 of format/SPEC.md. Without ``imply_sycc``, a colour box is believed against the subsampling."""
    channels = _mapped(grid, header)
    space = header.space or _guess_space(channels, colour_transform)
    alpha, coloured = False, True
    if header.roles:
        channels, alpha, coloured = _ordered(channels, header)
    forms = [channel.form for channel in channels]
    opaque = forms[:-1] if alpha else forms

    signed = any(form.signed for form in forms)
    bits = max(form.bits + 1 if signed and not form.signed else form.bits for form in forms)
    if bits > 16:
        raise unsupported("signed components beside unsigned 16-bit ones")
    may_be_sycc = imply_sycc and coloured and not signed and not header.palette
    implied_sycc = may_be_sycc and _implies_sycc(opaque, space)
    if implied_sycc:
        space = SYCC
    sycc = space == SYCC and len(opaque) >= 3
    if sycc and signed:
        raise unsupported("signed sYCC")

    # Colours are scaled to one depth and bands are not, so a picture is both only where that is no conflict.
    transformed_four = len(forms) == 4 and colour_transform and not header.roles
    may_have_extras = sycc or transformed_four or _one_depth(forms)
    colour = _colour(space if coloured else None, len(opaque), may_have_extras=may_have_extras)
    if colour == "rgb" and grid.is_cinema and len(forms) == 3 and not (sycc or header.icc):
        colour = "xyz"
    dpi = header.grid_dpi and (header.grid_dpi[0] / grid.pitch[0], header.grid_dpi[1] / grid.pitch[1])
    maybe_alpha = transformed_four and colour == "rgb"
    _, _, width, height = grid.pixels(grid.area)
    info = PictureInfo(
        width, height, len(channels), bits, signed, colour, alpha, header.icc, dpi, maybe_alpha=maybe_alpha
    )
    stretch = sycc or (colour != "bands" and not signed)
    premultiplied = any(role.kind == PREMULTIPLIED for role in header.roles)
    if premultiplied and (signed or colour == "bands" or not alpha):
        raise unsupported("premultiplied opacity that is signed, or not the one alpha of grey or colour")
    return Channels(info, channels, sycc, stretch, implied_sycc, premultiplied)


def _colour(space: int | None, count: int, *, may_have_extras: bool) -> Colour:
    """Name a picture that has ``count`` channels other than opacity."""
    if count == 1:
        return "grey"
    if space == CMYK and count == 4:
        return "cmyk"
    if space in (SRGB, SYCC) and (count == 3 or (count > 3 and may_have_extras)):
        return "rgb"
    return "bands"


def _one_depth(forms: list[Component]) -> bool:
    return len({form.depth for form in forms}) == 1


def _has_sparse_chroma(forms: list[Component]) -> bool:
    luma, blue, red = forms[:3]
    return blue == red and blue.dx * blue.dy > luma.dx * luma.dy and not luma.signed


def _implies_sycc(forms: list[Component], space: int | None) -> bool:
    """Say whether these channels are sYCC though the space is not. Nobody subsamples green and blue alone."""
    if space == SYCC or len(forms) not in (3, 4):
        return False
    if len(forms) == 4 and (space == CMYK or forms[3] != forms[0]):
        return False
    return _one_depth(forms[:3]) and _has_sparse_chroma(forms)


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
    if not _one_depth(forms):
        return None
    if len(forms) == 3:
        return SYCC if _has_sparse_chroma(forms) else SRGB
    return SRGB if len(forms) == 4 and colour_transform else None


def _ordered(channels: list[Channel], header: Jp2Header) -> tuple[list[Channel], bool, bool]:
    """Put colours first and opacity last. Also say whether there is opacity, and whether there is any colour."""
    if any(role.channel >= len(channels) for role in header.roles):
        raise damaged("its channel definitions name a channel that does not exist")
    colours = {role.channel: role.colour for role in header.roles if role.kind == COLOUR}
    opacities = {role.channel for role in header.roles if role.kind in (OPACITY, PREMULTIPLIED)} - colours.keys()
    alpha = opacities if len(opacities) == 1 and len(channels) > 1 else set()
    order = sorted(range(len(channels)), key=lambda index: (index in alpha, colours.get(index, 1 << 16)))
    return [channels[index] for index in order], bool(alpha), bool(colours)


def _sycc_to_rgb(luma: Plane, blue: Plane, red: Plane, bits: int) -> list[Plane]:
    wide = np.int32 if bits <= 14 else np.int64
    cb, cr = (np.subtract(plane, 1 << (bits - 1), dtype=wide) for plane in (blue, red))
    # The BT.601 matrix in 16 fractional bits, rounded to nearest.
    terms = (91881 * cr, -22553 * cb - 46802 * cr, 116130 * cb)
    return [np.clip(luma + ((term + 32768) >> 16), 0, (1 << bits) - 1) for term in terms]
