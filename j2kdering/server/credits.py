"""The title, author and rights that a picture's XMP, IPTC or EXIF states, the first of them that does."""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ..metadata import Metadata
from ..metadata.exif import ARTIST, COPYRIGHT, Exif
from ..metadata.iptc import iptc_text
from ..metadata.safe_xml import parse_xml
from ..support.names import printable

MAX_CHARACTERS = 2000

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_DUBLIN_CORE = "{http://purl.org/dc/elements/1.1/}"
_LICENCES = ("{http://creativecommons.org/ns#}license", "{http://ns.adobe.com/xap/1.0/rights/}WebStatement")
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_IPTC_TITLE, _IPTC_AUTHOR, _IPTC_COPYRIGHT = 5, 80, 116
_DOCUMENT_NAME, _PAGE_NAME, _WINDOWS_TITLE = 269, 285, 40091
# The Presentation API allows no other statements of rights, and spells these with http.
_KNOWN_LICENCE = re.compile(
    r"https?://(?:www\.)?((?:creativecommons\.org/(?:licenses|publicdomain)|rightsstatements\.org/vocab)/[\w./-]+)",
    re.ASCII,
)


class Credits(NamedTuple):
    """Each is one line of text, and empty if the file does not state it."""

    title: str
    document: str
    """The name of the whole that the picture is a page of."""
    author: str
    rights: str
    licence: str
    """The address of a Creative Commons licence, or of a statement at RightsStatements.org."""


def read_credits(metadata: Metadata) -> Credits:
    xmp, fields = parse_xml(metadata.xmp), Exif.parse(metadata.exif).main

    def exif(tag: int) -> bytes:
        return fields[tag].data if tag in fields else b""

    def first(xmp_name: str, iptc_number: int, *others: bytes | str) -> str:
        texts = (_xmp_text(xmp, _DUBLIN_CORE + xmp_name), iptc_text(metadata.iptc, iptc_number), *others)
        return next(filter(None, map(_line, texts)), "")

    addresses = [_line(_xmp_text(xmp, name)) for name in _LICENCES]
    licences = [f"http://{match[1]}" for address in addresses if (match := _KNOWN_LICENCE.fullmatch(address))]
    return Credits(
        title=first("title", _IPTC_TITLE, exif(_PAGE_NAME), exif(_WINDOWS_TITLE).decode("utf-16-le", "replace")),
        document=_line(exif(_DOCUMENT_NAME)),
        author=first("creator", _IPTC_AUTHOR, exif(ARTIST)),
        rights=first("rights", _IPTC_COPYRIGHT, exif(COPYRIGHT), *(() if licences else addresses)),
        licence=licences[0] if licences else "",
    )


def _xmp_text(xmp: Element | None, name: str) -> str:
    """A property is an attribute, or an element with text, an address, a list, or a text for each language."""
    for description in () if xmp is None else xmp.iterfind(f".//{_RDF}RDF/{_RDF}Description"):
        if name in description.attrib:
            return description.attrib[name]
        if (element := description.find(name)) is None:
            continue
        items = element.findall(f"*/{_RDF}li")
        if element.find(f"{_RDF}Alt") is not None:
            items = sorted(items, key=lambda item: item.get(_LANGUAGE) != "x-default")[:1]
        return "; ".join(item.text or "" for item in items) or element.get(f"{_RDF}resource") or element.text or ""
    return ""


def _line(stored: bytes | str) -> str:
    text = stored if isinstance(stored, str) else _decoded(stored)
    return printable(" ".join(text.replace("\0", " ").split())[:MAX_CHARACTERS])


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeError:  # Older programs wrote their system's code page.
        return text.decode("cp1252", "replace")
