"""Parsing XML from strangers."""

from __future__ import annotations

from xml.etree import ElementTree


def parse_xml(data: bytes) -> ElementTree.Element | None:
    """Return None for XML that is damaged or has a document type, whose entities could expand without bound."""
    text = data.strip(b"\0 \t\r\n").decode("utf-8", "replace")
    if "<!DOCTYPE" in text or "\0" in text:
        return None
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError:
        return None
