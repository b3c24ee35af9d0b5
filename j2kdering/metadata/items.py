"""GDAL's named items, of a whole picture or of one band, in the three forms that GDAL stores."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from .safe_xml import parse_xml

ROLE = "role"
"""The domain of the items that say what a band's values mean."""

SCALE, OFFSET, COLOUR = "scale", "offset", "colorinterp"
ROLES = {SCALE: "scale", OFFSET: "offset", "unittype": "units", "description": "names", COLOUR: "colours"}
"""What messages call each."""

JP2_ROOT = "GDALMultiDomainMetadata"

# These describe one file, or samples that lossy coding changes.
_HARMLESS_DOMAINS = {"IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "COLOR_PROFILE"}
_HARMLESS_NAMES = re.compile(
    r"STATISTICS_|AREA_OR_POINT$|OVR_RESAMPLING_ALG$|TIFFTAG_(.?RESOLUTION|SOFTWARE|M..SAMPLE)"
)
_BAND_DOMAIN = re.compile(r"BAND_([1-9]\d{0,4}):(.*)", re.DOTALL)
_ESCAPES = (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ('"', "&quot;"))


class Item(NamedTuple):
    band: int
    """Counted from 1, or 0 for the whole picture."""
    domain: str
    name: str
    value: str

    @property
    def is_harmless(self) -> bool:
        return self.domain in _HARMLESS_DOMAINS or bool(_HARMLESS_NAMES.match(self.name))


Items = tuple[Item, ...]


def items_in_tiff(xml: bytes) -> list[Item]:
    """Raise ValueError if the field cannot be parsed."""
    items = []
    for element in _parsed(xml).iter("Item"):
        band = int(element.get("sample", -1)) + 1
        value = element.text or ""
        for plain, escaped in reversed(_ESCAPES):  # GDAL escapes this field's values twice.
            value = value.replace(escaped, plain)
        if role := element.get("role"):
            items.append(Item(band, ROLE, role.lower(), value))
        else:
            items.append(Item(band, element.get("domain", ""), element.get("name", ""), value))
    return items


def tiff_xml(items: Iterable[Item]) -> bytes:
    root = Element("GDALMetadata")
    for band, domain, name, value in items:
        attributes = {"name": name.upper(), "role": name} if domain == ROLE else {"name": name, "domain": domain}
        if band:
            attributes["sample"] = str(band - 1)
        for plain, escaped in _ESCAPES:
            value = value.replace(plain, escaped)
        SubElement(root, "Item", {key: text for key, text in attributes.items() if text}).text = value
    return tostring(root, "unicode").encode()


def items_in_domains(parent: Element, band: int = 0) -> list[Item]:
    """Read the ``Metadata`` elements of a JP2's box or an ``.aux.xml``."""
    return [
        Item(band, domain.get("domain", ""), entry.get("key", ""), entry.text or "")
        for domain in parent.findall("Metadata")
        for entry in domain.findall("MDI")
    ]


def documents_in_domains(parent: Element) -> list[str]:
    """Name the domains that hold a document, and not items."""
    return [domain.get("domain", "") for domain in parent.findall("Metadata") if domain.get("format")]


def items_in_jp2(xml: bytes) -> tuple[list[Item], list[str]]:
    """Return the items, and the domains that hold something else. Raise ValueError if the box cannot be parsed."""
    root, items = _parsed(xml), []
    for item in items_in_domains(root):
        match = _BAND_DOMAIN.fullmatch(item.domain)
        items.append(item._replace(band=int(match[1]), domain=match[2]) if match else item)
    return items, documents_in_domains(root)


def jp2_xml(items: Iterable[Item]) -> bytes:
    """GDAL's box has no place for a band's items, so they go in domains of our own."""
    root = Element(JP2_ROOT)
    domains: dict[str, Element] = {}
    for band, domain, name, value in items:
        if band:
            domain = f"BAND_{band}:{domain}"
        if domain not in domains:
            domains[domain] = SubElement(root, "Metadata", {"domain": domain} if domain else {})
        SubElement(domains[domain], "MDI", key=name).text = value
    return tostring(root, "unicode").encode()


def roles_in_words(items: Items) -> str:
    stated = {item.name for item in items if item.domain == ROLE}
    return ", ".join(words for role, words in ROLES.items() if role in stated)


def _parsed(xml: bytes) -> Element:
    root = parse_xml(xml)
    if root is None:
        raise ValueError("it is not XML that can be read safely")
    return root
