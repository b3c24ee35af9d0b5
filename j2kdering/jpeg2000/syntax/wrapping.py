"""Writes the JP2 boxes that go around a codestream."""

from __future__ import annotations

import math
import struct
from fractions import Fraction

from ...metadata.items import roles_in_words
from ...picture import COLOUR_CHANNELS, PictureInfo
from .boxes import (
    CMYK,
    COLOUR,
    GREY,
    INCHES_PER_METRE,
    OPACITY,
    SIGNATURE,
    SRGB,
    UNSPECIFIED,
    Role,
    icc_space,
    pack_box,
)
from .grid import Component
from .metadata_boxes import metadata_boxes

_WAVELET_CODING = 7
_LEAST_DPI = 1 / INCHES_PER_METRE / 0xFFFF
_ENUMERATED, _RESTRICTED_ICC, _ANY_ICC = 1, 2, 3


def jp2_preamble(info: PictureInfo, *, htj2k: bool = False) -> bytes:
    """Return all that precedes the codestream box, in a JP2 file or for ``htj2k`` a JPH file."""
    depth = Component(info.bits, info.signed).depth
    has_rights = bool(info.metadata.ipr)
    size = struct.pack(">IIHBBB?", info.height, info.width, info.channels, depth, _WAVELET_CODING, 0, has_rights)
    header = pack_box(b"ihdr", size) + _colour_boxes(info) + _channel_box(info) + _resolution_box(info)
    metadata, _ = metadata_boxes(info)
    brand = b"jph " if htj2k else b"jp2 "
    return SIGNATURE + pack_box(b"ftyp", brand + bytes(4) + brand) + pack_box(b"jp2h", header) + metadata


def jp2_trailer(info: PictureInfo) -> bytes:
    """Return all that follows the codestream box."""
    _, metadata = metadata_boxes(info)
    return metadata


def jp2_shortfalls(info: PictureInfo) -> list[str]:
    """Say what a JP2 holds less well than the source did."""
    notes = []
    if info.icc:
        if icc_space(info.icc) != _space(info):
            notes.append("the ICC profile is for other channels than the picture has, so it is left out")
        elif not _is_restricted(info.icc) and info.colour != "cmyk":
            notes.append(
                "the ICC profile is of a kind that JP2 does not allow: it is kept in a box for JPX readers, "
                "and `srgb` would convert the picture so that it needs none"
            )
        elif _is_restricted(info.icc) and _as_display(info.icc) != info.icc:
            notes.append(
                "JP2 does not allow the ICC profile's device class, so it is called a display's: no colour changes"
            )
    if info.colour == "xyz":
        notes.append("JP2 cannot record that the channels are XYZ: they are kept as bands, which viewers show as RGB")
    if roles := roles_in_words(info.metadata.bands):
        notes.append(f"GDAL reads no band {roles} from inside a JP2: they are kept, and decoding to TIFF restores them")
    if info.dpi and not _resolution_box(info):
        notes.append(f"JP2 cannot hold a resolution of {info.dpi[0]} × {info.dpi[1]} dpi: it is left out")
    return notes


def raw_shortfalls(info: PictureInfo) -> list[str]:
    """Say what is lost without a container. Grey, RGB, and RGB with alpha or one more band are known by their shape."""
    lost = {
        "the ICC profile": info.icc,
        "the resolution": info.dpi,
        "that the channels are CMYK": info.colour == "cmyk",
        "that the last channel is opacity": info.alpha and not (info.colour == "rgb" and info.channels == 4),
        "that the channels are XYZ": info.colour == "xyz",
        "that the first three channels are RGB": info.colour == "rgb" and info.channels > 4,
        "that the channels are not RGB": info.colour == "bands" and info.channels == 3,
    }
    names = [name for name, present in lost.items() if present]
    return [f"a raw codestream cannot record {' or '.join(names)}: write a .jp2 to keep that"] if names else []


def _space(info: PictureInfo) -> int:
    if info.colour == "cmyk":
        return CMYK
    if info.colour == "rgb":
        return SRGB
    # JP2 has no word for bands, and Pillow and ffmpeg open three or four only if they are called RGB.
    return SRGB if info.channels in (3, 4) else GREY


def _is_restricted(profile: bytes) -> bool:
    """Say whether plain JP2 allows this profile's form: curves and a matrix."""
    count = min(int.from_bytes(profile[128:132]), len(profile) // 12)
    tags = {profile[start : start + 4] for start in range(132, 132 + 12 * count, 12)}
    return profile[16:24] in (b"GRAYXYZ ", b"RGB XYZ ") and b"A2B0" not in tags


def _as_display(profile: bytes) -> bytes:
    """JP2 allows only input and display profiles. A changed profile's ID no longer holds, and zeros say so."""
    if profile[12:16] in (b"scnr", b"mntr"):
        return profile
    return profile[:12] + b"mntr" + profile[16:84] + bytes(16) + profile[100:]


def _colour_boxes(info: PictureInfo) -> bytes:
    named = pack_box(b"colr", struct.pack(">BBBI", _ENUMERATED, 0, 0, _space(info)))
    # Some readers would apply an RGB profile to grey samples, and PDF/A refuses it in a second box.
    if not info.icc or (icc_space(info.icc) != _space(info)):
        return named
    if not _is_restricted(info.icc):
        # Precedence 1 puts it first for JPX readers; approximation 1 says that it is accurate.
        return named + pack_box(b"colr", bytes((_ANY_ICC, 1, 1)) + info.icc)
    return pack_box(b"colr", bytes((_RESTRICTED_ICC, 0, 0)) + _as_display(info.icc))


def _channel_box(info: PictureInfo) -> bytes:
    unnamed = info.colour in ("bands", "xyz")
    if not (unnamed or info.alpha or info.extra_bands):
        return b""
    count = info.channels - 1 if info.alpha else info.channels
    colours = COLOUR_CHANNELS[info.colour]
    if unnamed:
        colours = 1 if _space(info) == GREY else 0
    roles = [Role(index, COLOUR, index + 1) for index in range(colours)]
    roles += [Role(index, UNSPECIFIED, UNSPECIFIED) for index in range(colours, count)]
    if info.alpha:
        roles.append(Role(count, OPACITY, 0))
    return pack_box(b"cdef", struct.pack(">H", len(roles)) + b"".join(struct.pack(">3H", *role) for role in roles))


def _resolution_box(info: PictureInfo) -> bytes:
    if not info.dpi or not all(_LEAST_DPI <= dpi < 1e100 for dpi in info.dpi):
        return b""
    (across, across_exponent), (down, down_exponent) = (_per_metre(float(dpi)) for dpi in info.dpi)
    fractions = (*down.as_integer_ratio(), *across.as_integer_ratio())
    return pack_box(b"res ", pack_box(b"resc", struct.pack(">4H2b", *fractions, down_exponent, across_exponent)))


def _per_metre(dpi: float) -> tuple[Fraction, int]:
    """Return a fraction of 16-bit numbers and a power of ten. Whole dpi up to 25,000 come out exactly.

    The power is never negative, because Pillow reads it as unsigned.
    """
    value = dpi * INCHES_PER_METRE
    exponent = max(math.ceil(math.log10(value)), 0)
    powers = range(max(exponent - 4, 0), exponent + 1)
    options = [(Fraction(value / 10.0**power).limit_denominator(0xFFFF), power) for power in powers]
    fitting = [option for option in options if option[0].numerator <= 0xFFFF]
    return min(fitting, key=lambda option: abs(option[0] * 10.0 ** option[1] - value))
