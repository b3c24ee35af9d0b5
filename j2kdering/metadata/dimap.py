"""The rational polynomial coefficients that Pléiades and SPOT scenes keep in a DIMAP file beside them."""

from __future__ import annotations

import re

from .items import Item
from .model import Metadata
from .safe_xml import parse_xml

_SCENE = re.compile(r"IMG_(.+?)(?:_R(\d+)C(\d+))?", re.IGNORECASE)
_POLYNOMIALS = ("LINE_NUM_COEFF", "LINE_DEN_COEFF", "SAMP_NUM_COEFF", "SAMP_DEN_COEFF")
_SCALARS = [f"{axis}_{part}" for axis in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT") for part in ("OFF", "SCALE")]
_TERMS = 20


def dimap_stem(picture_stem: str) -> str | None:
    """Return the stem of the file that would hold this picture's coefficients."""
    match = _SCENE.fullmatch(picture_stem)
    return match and f"RPC_{match[1]}"


def with_dimap(picture_stem: str, metadata: Metadata, xml: bytes) -> Metadata:
    """Raise ValueError if the file cannot be used."""
    if metadata.geo and metadata.geo.rpc:
        return metadata
    match = _SCENE.fullmatch(picture_stem)
    if match and any(int(place or 1) > 1 for place in match.group(2, 3)):
        raise ValueError("it counts from the corner of the scene's first tile, and this is another")
    root = parse_xml(xml)
    model = None if root is None else root.find("Rational_Function_Model/Global_RFM")
    if model is None:
        raise ValueError("it is damaged, or holds no model")

    def number(path: str) -> float:
        try:
            return float(model.findtext(path, ""))
        except ValueError:
            raise ValueError("it lacks a number of its model") from None

    terms = range(1, _TERMS + 1)
    values = {name: [number(f"Inverse_Model/{name}_{term}") for term in terms] for name in _POLYNOMIALS}
    # DIMAP counts lines and samples from 1.
    values |= {name: [number(f"RFM_Validity/{name}") - (name in ("LINE_OFF", "SAMP_OFF"))] for name in _SCALARS}
    return metadata.with_items(Item(0, "RPC", name, " ".join(map(repr, own))) for name, own in values.items())
