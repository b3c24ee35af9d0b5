"""What microscopes' programs put in a TIFF's description: the size of a pixel, and more that cannot be carried."""

from __future__ import annotations

import json
import re
from typing import Any

import tifffile

from ...metadata.exif import X_RESOLUTION, Y_RESOLUTION
from ...metadata.inventory import left_out, quoted
from ...metadata.safe_xml import parse_xml
from ..resolution import as_dpi

_MICRONS_PER_INCH = 25400.0
_MICRONS = {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": _MICRONS_PER_INCH, "Å": 1e-4}
_MICRONS |= dict.fromkeys(("µm", "μm", "um", "micron", "\\u00B5m"), 1.0)
_PREFIXES = {"nano": "n", "micro": "µ", "milli": "m", "centi": "c", "": ""}
_MICRONS |= {f"{word}{end}": _MICRONS[f"{sign}m"] for word, sign in _PREFIXES.items() for end in ("meter", "metre")}
_MICRONS |= {f"{unit}s": size for unit, size in _MICRONS.items() if len(unit) > 4}
_XMP = 700

_NUMBER = r"(\d*[.,]?\d+(?:[eE][-+]?\d+)?)"
_APERIO = re.compile(rf"\|\s*MPP\s*=\s*{_NUMBER}")
_PHILIPS = re.compile(rf'"DICOM_PIXEL_SPACING"[^>]*>(?:&quot;|"){_NUMBER}(?:&quot;|") (?:&quot;|"){_NUMBER}')
_VENTANA = re.compile(rf'<iScan\s[^>]*\bScanRes="{_NUMBER}"')
_IMAGEJ_UNIT = re.compile(r"^unit=(\S+)", re.MULTILINE)
_IMAGEJ_Y_UNIT = re.compile(r"^yunit=(\S+)", re.MULTILINE)
_LAYOUT_KEYS = ("shape", "axes", "truncated")

_APERIO_FIELD = re.compile(r"\|\s*([^|=]+?)\s*=")
_APERIO_SCALE_FIELDS = {"MPP", "AppMag"}


def microscope_dpi(page: tifffile.TiffPage) -> tuple[float, float] | None:
    """Return the resolution that the first directory states, if this page has its size."""
    first = page.parent.pages.first
    if (page.imagewidth, page.imagelength) != (first.imagewidth, first.imagelength):
        return None
    try:
        microns = _microns_per_pixel(first)
    except (ValueError, TypeError, KeyError, ArithmeticError):
        return None
    return microns and as_dpi(_MICRONS_PER_INCH / side for side in microns)


def description_notes(page: tifffile.TiffPage) -> list[str]:
    """Name what is lost with a description that is not carried because it states the file's layout."""
    text = page.description
    if text.startswith("Aperio "):
        names = [name for name in _APERIO_FIELD.findall(text) if name not in _APERIO_SCALE_FIELDS]
        return [left_out(f"Aperio description, with {quoted(', '.join(names))},")] if names else []
    if text.startswith("ImageJ="):
        notes = [left_out("ImageJ calibration of values")] if "\ncf=" in text else []
        units = (*_IMAGEJ_UNIT.findall(text), *_IMAGEJ_Y_UNIT.findall(text))
        unknown = [unit for unit in units if unit not in (*_MICRONS, "pixel", "pixels")]
        return notes + [left_out(f"pixel size, in the unknown unit {quoted(unit)},") for unit in unknown]
    if "<OME" in text or "DPUfsImport" in text:
        return [left_out("XML description, apart from the size of a pixel,")]
    return []


def json_description(page: tifffile.TiffPage) -> dict[str, Any]:
    """Return what tifffile wrote: the array's shape, and whatever its caller added."""
    try:
        fields = json.loads(page.description) if page.description.startswith("{") else {}
    except (ValueError, RecursionError):
        return {}
    return fields if "shape" in fields else {}


def description_comments(page: tifffile.TiffPage) -> list[bytes]:
    """Return what such a description says beyond the file's layout."""
    others = {key: value for key, value in json_description(page).items() if key not in _LAYOUT_KEYS}
    return [json.dumps(others).encode()] if others else []


def _microns_per_pixel(page: tifffile.TiffPage) -> tuple[float, float] | None:
    text, xmp = page.description, page.tags.valueof(_XMP, b"")
    scanner = xmp.decode("latin-1") if isinstance(xmp, bytes) else str(xmp)
    if match := _APERIO.search(text) or _VENTANA.search(scanner):
        return _number(match[1]), _number(match[1])
    if match := _PHILIPS.search(text):  # Between rows, then between columns.
        return _number(match[2]) * _MICRONS["mm"], _number(match[1]) * _MICRONS["mm"]
    if text.startswith("ImageJ=") and (match := _IMAGEJ_UNIT.search(text)):
        (x_pixels, x_units), (y_pixels, y_units) = (page.tags.valueof(tag) for tag in (X_RESOLUTION, Y_RESOLUTION))
        down = _IMAGEJ_Y_UNIT.search(text) or match
        return _MICRONS[match[1]] * x_units / x_pixels, _MICRONS[down[1]] * y_units / y_pixels
    root = parse_xml(text.encode()) if "<OME" in text else None
    pixels = None if root is None else root.find("{*}Image/{*}Pixels")
    if pixels is None:
        return None
    sizes = (f"PhysicalSize{axis}" for axis in "XY")
    x, y = (float(pixels.attrib[size]) * _MICRONS[pixels.get(f"{size}Unit", "µm")] for size in sizes)
    return x, y


def _number(text: str) -> float:
    return float(text.replace(",", "."))
