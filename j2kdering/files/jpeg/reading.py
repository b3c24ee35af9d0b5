"""JPEG sources, and the JPEG tiles of a TIFF. Pillow's libjpeg decodes; whether a file is whole is judged here."""

from __future__ import annotations

import hashlib
import struct
import zlib
from dataclasses import replace

import numpy as np
from PIL import Image

from ...errors import DeringError
from ...picture import ArrayRaster, Colour, PictureInfo, Samples
from ...support.byte_source import ByteSource
from ..exif import dpi_in, profile_in
from ..faults import accept_cut, cut_short, page_index, parsing, warn, warn_of_breaches
from ..resolution import as_dpi
from ..stored import ReadOptions, StoredPicture
from .metadata import jpeg_exif, jpeg_metadata, jpeg_orientation
from .segments import APP0, APP2, EOI, Frame, JpegSegments, split_jpeg

_MODES = {1: "L", 3: "RGB", 4: "CMYK"}
_COLOURS: dict[int, Colour] = {1: "grey", 3: "rgb", 4: "cmyk"}
_JFIF_UNITS_PER_INCH = {1: 1.0, 2: 2.54}
_LONGEST_ZERO_TAIL = 16

# Bits that a complete scan never reaches, with each restart marker for one that is cut at the end of an interval.
_NOISE = hashlib.sha512().digest().replace(b"\xff", b"")
_DECOY = _NOISE + b"".join(bytes([0xFF, marker]) + _NOISE for marker in range(0xD0, 0xD8))


def open_jpeg(source: ByteSource, options: ReadOptions) -> StoredPicture:
    """Decode a JPEG's first picture. Any that follows it is left out."""
    page_index(source.name, options.page, 1)
    with parsing(source.name, "JPEG"):
        segments = split_jpeg(source.head(source.size))
        frame = segments.frame
        channels = len(frame.components)
        if frame.bits != 8 or channels not in _MODES:
            raise DeringError(
                f"{source.name} is not an 8-bit JPEG of 1, 3 or 4 components ({channels} of {frame.bits}-bit samples)"
            )
        if not (frame.width and frame.height):
            raise ValueError("its width or height is 0")
        options.limits.check_picture(frame.width, frame.height, channels)
        if not options.partial and _is_far_too_short(segments):
            raise cut_short(source.name)
        samples, whole = _decode_and_judge(segments)
    if whole:
        warn_of_breaches(source.name, "JPEG", segments.breaches)
    else:
        accept_cut(source.name, options.partial, "grey or blurred")
    dpi = _jfif_dpi(segments) or dpi_in(jpeg_exif(segments))
    icc = _icc(segments, source.name) or (profile_in(jpeg_exif(segments), source.name) if channels == 3 else None)
    info = PictureInfo(frame.width, frame.height, channels, 8, colour=_COLOURS[channels], icc=icc, dpi=dpi)
    info = replace(info, metadata=options.with_companions(jpeg_metadata(segments), source))
    return StoredPicture(ArrayRaster(info, samples), jpeg_orientation(segments))


def decode_tiff_jpeg(data: bytes, tables: bytes | None, ycbcr: bool, largest: tuple[int, int]) -> Samples:
    """Decode a TIFF's tile or strip of at most ``largest`` pixels across and down. ``ycbcr`` is the page's claim."""
    segments = split_jpeg(tables[:-2] + data[2:] if tables else data)
    frame = segments.frame
    if frame.width > largest[0] or frame.height > largest[1]:
        raise ValueError("a JPEG piece is larger than its tile")
    if len(frame.components) not in _MODES:
        raise NotImplementedError(f"its JPEG pieces have {len(frame.components)} components")
    mode = _MODES[len(frame.components)]
    # Slide scanners call YCbCr tiles RGB, and libjpeg would take unmarked RGB tiles for YCbCr.
    marked = segments.payloads(APP0, b"JFIF") or segments.adobe_transform == 1
    is_ycbcr = mode == "RGB" and (ycbcr or marked or frame.subsampled) and not frame.lossless
    stored_as = "YCbCr" if is_ycbcr else mode
    ending = EOI if segments.has_eoi else b""
    return _decode(segments.coded + ending, frame, mode, stored_as)


def _is_far_too_short(segments: JpegSegments) -> bool:
    """Tell without allocating the picture. Huffman coding takes a bit for each block, at most 32 × 32 pixels."""
    frame = segments.frame
    least_bits = frame.width * frame.height // (32 * 32)
    return not frame.arithmetic and 8 * len(segments.coded) < least_bits


def _decode_and_judge(segments: JpegSegments) -> tuple[Samples, bool]:
    """Return the samples, and whether the file holds all of them.

    libjpeg fills in what a scan lacks without an error. So the picture is decoded with and without more bits after
    its last scan: they change it only if that scan was cut.
    """
    frame, coded = segments.frame, segments.coded
    mode = _MODES[len(frame.components)]
    raw_mode = "CMYK;I" if mode == "CMYK" else mode  # Adobe's inverted inks, as everyone writes them.
    if not segments.has_eoi and coded.endswith(bytes(_LONGEST_ZERO_TAIL)):
        # An unfinished download into a file of its full length. Zeros would decode.
        coded = coded.rstrip(b"\0") + b"\0"
    if frame.arithmetic:  # Its encoder may drop final zeros, so even a complete scan reads on.
        return _decode(coded + EOI, frame, raw_mode), segments.has_eoi
    with_decoy = zlib.crc32(_decode(coded.rstrip(b"\xff") + _DECOY + EOI, frame, raw_mode).data)
    samples = _decode(coded + EOI, frame, raw_mode)
    # A progressive file may stop short of full precision by design, but then it ends properly.
    has_all_scans = segments.covered or (frame.progressive and segments.has_eoi)
    return samples, has_all_scans and zlib.crc32(samples.data) == with_decoy


def _decode(data: bytes, frame: Frame, raw_mode: str, stored_as: str = "") -> Samples:
    # Pillow's bare decoder, which heeds none of its global switches.
    mode = _MODES[len(frame.components)]
    image = Image.frombytes(mode, (frame.width, frame.height), data, "jpeg", raw_mode, stored_as)
    return np.atleast_3d(np.asarray(image))


def _jfif_dpi(segments: JpegSegments) -> tuple[float, float] | None:
    for body in segments.payloads(APP0, b"JFIF\0"):
        if len(body) >= 7 and body[2] in _JFIF_UNITS_PER_INCH:
            return as_dpi(struct.unpack_from(">HH", body, 3), _JFIF_UNITS_PER_INCH[body[2]])
    return None


def _icc(segments: JpegSegments, name: str) -> bytes | None:
    """Join the profile's parts, each of which starts with its number and their count. Either count shows it whole."""
    parts = sorted(segments.payloads(APP2, b"ICC_PROFILE\0"))
    profile = b"".join(part[2:] for part in parts)
    if profile and int.from_bytes(parts[0][1:2]) != len(parts) and int.from_bytes(profile[:4]) != len(profile):
        warn(f"{name} has only some parts of its ICC profile, which is left out")
        return None
    return profile or None
