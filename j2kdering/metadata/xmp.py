"""Edits to an XMP packet. They are made in its text, so that all else stays as it was written."""

from __future__ import annotations

import re
from fractions import Fraction
from itertools import islice

from .placement import Placement
from .safe_xml import parse_xml

_TIFF, _EXIF = b"http://ns.adobe.com/tiff/1.0/", b"http://ns.adobe.com/exif/1.0/"
_BASIC, _NOTE = b"http://ns.adobe.com/xap/1.0/", b"http://ns.adobe.com/xmp/note/"
_PHOTOSHOP = b"http://ns.adobe.com/photoshop/1.0/"
_USUAL_PREFIXES = {_PHOTOSHOP: b"photoshop", _TIFF: b"tiff", _EXIF: b"exif", _BASIC: b"xmp", _NOTE: b"xmpNote"}
_MAX_PREFIXES = 8
_RDF_END = b"</rdf:RDF>"


def xmp_orientation(packet: bytes) -> int | None:
    value = _value(packet, _TIFF, b"Orientation")
    return int(value) if value.isdigit() else None


def upright_xmp(packet: bytes) -> bytes:
    return _with_value(packet, _TIFF, b"Orientation", 1)


def moved_xmp(packet: bytes, placement: Placement) -> bytes:
    for space, across, down in (
        (_TIFF, b"ImageWidth", b"ImageLength"),
        (_EXIF, b"PixelXDimension", b"PixelYDimension"),
    ):
        packet = _with_value(packet, space, across, placement.width)
        packet = _with_value(packet, space, down, placement.height)
    names = (b"XResolution", b"YResolution")
    resolutions = [_value(packet, _TIFF, name) for name in (names[::-1] if placement.transposed else names)]
    for name, resolution in zip(names, resolutions, strict=True):
        if re.fullmatch(rb"\d+(/[1-9]\d*|\.\d+)?", resolution):
            value = Fraction(resolution.decode()) / placement.reduction
            packet = _with_value(packet, _TIFF, name, f"{value.numerator}/{value.denominator}")
    return _without_element(packet, _BASIC, b"Thumbnails")


def without_colour_space(packet: bytes) -> bytes:
    for space, name in ((_PHOTOSHOP, b"ICCProfile"), (_PHOTOSHOP, b"ColorMode"), (_EXIF, b"ColorSpace")):
        packet = _without_element(packet, space, name)
        packet = re.sub(rb"""\s%s\s*=\s*("[^"]*"|'[^']*')""" % _name(packet, space, name), b"", packet)
    return packet


def without_padding(packet: bytes) -> bytes:
    """Drop the blanks, commonly 2 KB, that are left before the trailer for edits in place."""
    body, trailer, rest = packet.rpartition(b"<?xpacket end")
    return body.rstrip() + trailer + rest


def with_extension(packet: bytes, extension: bytes) -> bytes | None:
    """Join the two packets into which JPEG splits XMP of over 64 KB. Return None if they do not make XML."""
    descriptions = extension.partition(b"<rdf:RDF")[2].partition(b">")[2].rpartition(_RDF_END)[0]
    packet = _without_element(packet, _NOTE, b"HasExtendedXMP")
    packet = re.sub(rb"""\s%s=["']\w{32}["']""" % _name(packet, _NOTE, b"HasExtendedXMP"), b"", packet)
    before, end, after = packet.rpartition(_RDF_END)
    joined = before + descriptions + end + after
    return joined if descriptions and parse_xml(joined) is not None else None


def _name(packet: bytes, space: bytes, name: bytes) -> bytes:
    """Return a pattern for a property's name, under whichever prefixes its namespace has."""
    declarations = re.finditer(rb"""xmlns:([\w.-]{1,64})\s?=\s?["']%s["']""" % re.escape(space), packet)
    prefixes = {re.escape(match[1]) for match in islice(declarations, _MAX_PREFIXES)} or {_USUAL_PREFIXES[space]}
    return b"(?:%s):%s" % (b"|".join(sorted(prefixes)), name)


def _number_pattern(packet: bytes, space: bytes, name: bytes) -> re.Pattern[bytes]:
    """A property is an attribute or an element."""
    opening = rb"""[<\s]%s(?:\s*=\s*["']|(?:\s[^<>]{0,200})?>\s*)""" % _name(packet, space, name)
    return re.compile(rb"(%s)([\d./]{1,32})" % opening)


def _value(packet: bytes, space: bytes, name: bytes) -> bytes:
    match = _number_pattern(packet, space, name).search(packet)
    return match[2] if match else b""


def _with_value(packet: bytes, space: bytes, name: bytes, value: object) -> bytes:
    return _number_pattern(packet, space, name).sub(lambda match: match[1] + str(value).encode(), packet)


def _without_element(packet: bytes, space: bytes, name: bytes) -> bytes:
    pattern = _name(packet, space, name)
    start, end = re.search(rb"<%s[\s>]" % pattern, packet), re.search(rb"</%s\s*>" % pattern, packet)
    if start and end and start.start() < end.start():
        return packet[: start.start()] + packet[end.end() :]
    return packet
