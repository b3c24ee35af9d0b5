"""Parsing XML from strangers."""

from __future__ import annotations

from xml.etree import ElementTree

MAX_XML_BYTES = 16 << 20


def parse_xml(data: bytes) -> ElementTree.Element | None:
    """Return None for XML that is damaged, immense or has a document type.

    Only a document type can define an entity, which could expand without bound or name something to fetch.
    """
    if len(data) > MAX_XML_BYTES:
        return None
    text = data.strip(b"\0 \t\r\n").decode("utf-8", "replace")
    if "<!DOCTYPE" in text or "\0" in text:
        return None
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError:
        return None
