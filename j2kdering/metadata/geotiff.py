"""Georeferencing as GeoTIFF states it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from .directories import ASCII, DOUBLE, SHORT, Directory, Field
from .epsg import is_geographic
from .placement import Placement

Numbers = tuple[float, ...]
Affine = tuple[float, float, float, float, float, float]
"""For x and then y: the change with each column, the change with each row, and the value at (0, 0)."""

_TAGS = {"scale": 33550, "tie_points": 33922, "matrix": 34264, "doubles": 34736, "rpc": 50844}
_KEYS, _TEXTS = 34735, 34737
GEO_TAGS = {*_TAGS.values(), _KEYS, _TEXTS}

_MODEL_TYPE, _RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS = 1024, 1025, 2048, 3072
_PIXEL_IS_AREA, _PIXEL_IS_POINT = 1, 2
_USER_DEFINED = 32767
_CITATION, _WKT_CITATION = 3073, b"ESRI PE String = "
_WKT_CODE = re.compile(r'(?:AUTHORITY|ID)\["EPSG", ?"?(\d{1,9})"?\]\]$')
_RPC_LENGTH = 92
_RPC_ITEMS = """
    ERR_BIAS ERR_RAND LINE_OFF SAMP_OFF LAT_OFF LONG_OFF HEIGHT_OFF LINE_SCALE SAMP_SCALE LAT_SCALE LONG_SCALE
    HEIGHT_SCALE LINE_NUM_COEFF LINE_DEN_COEFF SAMP_NUM_COEFF SAMP_DEN_COEFF
"""


def from_centre(across: Sequence[float], down: Sequence[float], centre: Sequence[float]) -> Affine:
    """Return the transformation that has these steps, and the first pixel's centre there."""
    x, y = (centre[axis] - (across[axis] + down[axis]) / 2 for axis in (0, 1))
    return across[0], down[0], x, across[1], down[1], y


def from_world(numbers: Sequence[float]) -> Affine:
    """Take a world file's numbers. Raise ValueError unless they are a transformation."""
    if len(numbers) != 6 or not math.isfinite(sum(numbers)) or numbers[0] * numbers[3] == numbers[1] * numbers[2]:
        raise ValueError("it does not hold the six numbers of a transformation")
    return from_centre(numbers[:2], numbers[2:4], numbers[4:])


@dataclass(frozen=True)
class Georeference:
    """The coordinate system is in ``keys``, ``doubles`` and ``texts``, which are handed on unread."""

    keys: tuple[int, ...] = ()
    doubles: Numbers = ()
    texts: bytes = b""
    scale: Numbers = ()
    tie_points: Numbers = ()
    """Six numbers each: column, row and level, then x, y and z."""
    matrix: Numbers = ()
    rpc: Numbers = field(default=(), repr=False)
    """A satellite's rational polynomial coefficients."""

    @classmethod
    def from_fields(cls, fields: Directory) -> Georeference | None:
        """Raise ValueError if a field has the wrong length or range."""
        if not fields.keys() & GEO_TAGS:
            return None
        numbers = {name: tuple(map(float, fields[tag].numbers)) for name, tag in _TAGS.items() if tag in fields}
        keys = fields[_KEYS].numbers if _KEYS in fields else ()
        geo = cls(keys, texts=fields[_TEXTS].data if _TEXTS in fields else b"", **numbers)
        if len(geo.scale) == 1 or len(geo.tie_points) % 6 or len(geo.matrix) not in (0, 16):
            raise ValueError("a transformation has the wrong length")
        if len(geo.rpc) not in (0, _RPC_LENGTH) or not all(isinstance(key, int) and 0 <= key < 2**16 for key in keys):
            raise ValueError("the keys or coefficients are out of range")
        return geo

    def with_transform(self, affine: Affine) -> Georeference:
        """``affine`` starts from the first pixel's corner."""
        return self._from_corners()._with_affine(affine)

    def with_tie_points(self, points: Sequence[float]) -> Georeference:
        return replace(self._from_corners(), scale=(), matrix=(), tie_points=tuple(points))

    def with_epsg(self, code: int) -> Georeference:
        """A code that GeoTIFF cannot hold changes nothing."""
        if not 0 < code < _USER_DEFINED or code == self._code:
            return self
        model, key = (2, _GEOGRAPHIC_CRS) if is_geographic(code) else (1, _PROJECTED_CRS)
        return self._with_system(model, (key, 0, 1, code))

    def with_wkt(self, wkt: str) -> Georeference:
        """State a system by its EPSG code, or else as text, in the form that GDAL and ArcGIS read."""
        match = _WKT_CODE.search(wkt.strip())
        if match and int(match[1]) < _USER_DEFINED and not wkt.lstrip().startswith("COMP"):
            return self.with_epsg(int(match[1]))
        text = _WKT_CITATION + wkt.strip().encode() + b"|"
        if len(text) >= 2**16:
            raise ValueError("its coordinate system is immense")
        return self._with_system(_USER_DEFINED, (_CITATION, _TEXTS, len(text), 0), text + b"\0")

    def with_rpc(self, items: Mapping[str, str]) -> Georeference:
        """Take the coefficients from GDAL's items. Raise ValueError if some are lacking."""
        texts = {"ERR_BIAS": "-1", "ERR_RAND": "-1", **items}
        words = " ".join(texts.get(name, "") for name in _RPC_ITEMS.split()).split()
        rpc = tuple(float(word) for word in words if not word.isalpha())  # Some have a unit.
        if len(rpc) != _RPC_LENGTH:
            raise ValueError("the coefficients are incomplete")
        return replace(self, rpc=rpc)

    @property
    def has_system(self) -> bool:
        return bool(self._code or self._key(_MODEL_TYPE))

    @property
    def is_placed(self) -> bool:
        return bool(self.tie_points or self.matrix)

    def lies_as(self, other: Georeference) -> bool:
        """Say whether both put the pixels at the same coordinates, but for the rounding of numbers in a text."""
        ours, theirs = (geo._from_corners() for geo in (self, other))
        numbers, others = ours.affine or ours.tie_points, theirs.affine or theirs.tie_points
        pairs = zip(numbers, others, strict=False)
        return len(numbers) == len(others) and all(math.isclose(*pair, rel_tol=1e-8, abs_tol=1e-9) for pair in pairs)

    def agrees_with(self, other: Georeference) -> bool:
        return self.lies_as(other) and (self._code, self.texts) == (other._code, other.texts)

    def fields(self) -> Directory:
        fields = {tag: Field.of(DOUBLE, getattr(self, name)) for name, tag in _TAGS.items()}
        fields |= {_KEYS: Field.of(SHORT, self.keys), _TEXTS: Field(ASCII, self.texts)}
        return {tag: each for tag, each in fields.items() if each.data}

    @property
    def affine(self) -> Affine | None:
        if self.scale and self.tie_points:
            column, row, _, x, y, _ = self.tie_points[:6]
            width, height = self.scale[:2]
            return width, 0.0, x - column * width, 0.0, -height, y + row * height
        if matrix := self.matrix:
            return matrix[0], matrix[1], matrix[3], matrix[4], matrix[5], matrix[7]
        return None

    def moved(self, placement: Placement) -> Georeference:
        geo = replace(self, rpc=_moved_rpc(self.rpc, placement.between_centres())) if self.rpc else self
        return geo._with_moved_grid(placement.between_centres() if self._is_point else placement)

    def for_geojp2(self) -> Georeference:
        """In a JP2, GDAL heeds PixelIsPoint only beside a pixel scale. Restate any other form from pixels' corners."""
        return self if self.scale else self._from_corners()

    def _with_system(self, model: int, key: tuple[int, ...], texts: bytes = b"") -> Georeference:
        keys = (1, 1, 0, 3, _MODEL_TYPE, 0, 1, model, _RASTER_TYPE, 0, 1, _PIXEL_IS_AREA, *key)
        return replace(self._from_corners(), keys=keys, doubles=(), texts=texts)

    def _from_corners(self) -> Georeference:
        if not self._is_point:
            return self
        keys = list(self.keys)
        keys[self._key_positions()[_RASTER_TYPE]] = _PIXEL_IS_AREA
        return replace(self, keys=tuple(keys))._with_moved_grid(Placement(0, 0, -0.5, -0.5))

    @property
    def _code(self) -> int | None:
        return self._key(_PROJECTED_CRS) or self._key(_GEOGRAPHIC_CRS)

    @property
    def _is_point(self) -> bool:
        return self._key(_RASTER_TYPE) == _PIXEL_IS_POINT

    def _with_moved_grid(self, placement: Placement) -> Georeference:
        if self.affine is None:
            return replace(self, tie_points=_moved_points(self.tie_points, placement))
        a, b, c, d, e, f = self.affine
        x, y = placement.to_old(0, 0)
        along_x = a * placement.x_step, d * placement.x_step
        along_y = b * placement.y_step, e * placement.y_step
        across, down = (along_y, along_x) if placement.transposed else (along_x, along_y)
        return self._with_affine((across[0], down[0], a * x + b * y + c, across[1], down[1], d * x + e * y + f))

    def describe(self) -> str:
        parts = []
        if self._code and self._code < _USER_DEFINED:
            parts.append(f"EPSG:{self._code}")
        elif self.has_system:
            parts.append("its own coordinate system")
        if self.affine:
            a, b, x, d, e, y = self.affine
            if self._is_point:
                x, y = x - (a + b) / 2, y - (d + e) / 2
            parts.append(f"origin ({x:.12g}, {y:.12g})")
        elif self.tie_points:
            parts.append(f"{len(self.tie_points) // 6} tie points")
        if self.rpc:
            parts.append("RPC")
        return ", ".join(parts) or "GeoTIFF keys"

    def _key(self, wanted: int) -> int | None:
        position = self._key_positions().get(wanted)
        return None if position is None else self.keys[position]

    def _key_positions(self) -> dict[int, int]:
        """After a header of four numbers, each key has its id, the field that holds it or 0, a count and a value."""
        starts = range(4, len(self.keys) - 3, 4)
        return {self.keys[start]: start + 3 for start in starts if self.keys[start + 1] == 0}

    def _with_affine(self, affine: Affine) -> Georeference:
        """State it by a scale and a tie point if north is up, since more readers know those."""
        a, b, x, d, e, y = affine
        z_scale, z = self._heights()
        if b == d == 0 and a > 0 > e:
            return replace(self, scale=(a, -e, z_scale), tie_points=(0, 0, 0, x, y, z), matrix=())
        return replace(self, scale=(), tie_points=(), matrix=(a, b, 0, x, d, e, 0, y, 0, 0, z_scale, z, 0, 0, 0, 1))

    def _heights(self) -> tuple[float, float]:
        """Return the change of z with a sample's value, and z at a value of 0."""
        if self.scale and self.tie_points:
            z_scale = self.scale[2] if len(self.scale) > 2 else 0.0
            return z_scale, self.tie_points[5] - self.tie_points[2] * z_scale
        return (self.matrix[10], self.matrix[11]) if self.matrix else (0.0, 0.0)


def _moved_points(points: Numbers, placement: Placement) -> Numbers:
    moved = list(points)
    for start in range(0, len(points), 6):
        moved[start : start + 2] = placement.to_new(points[start], points[start + 1])
    return tuple(moved)


def _moved_rpc(rpc: Numbers, placement: Placement) -> Numbers:
    """A row or column is its offset, plus its scale times a ratio of two polynomials of 20 terms."""
    column, row = placement.to_new(rpc[3], rpc[2])
    row_scale, column_scale = rpc[7] / placement.y_step, rpc[8] / placement.x_step
    row_terms, column_terms = rpc[12:52], rpc[52:]
    if placement.transposed:
        row_scale, column_scale = column_scale, row_scale
        row_terms, column_terms = column_terms, row_terms
    return (*rpc[:2], row, column, *rpc[4:7], row_scale, column_scale, *rpc[9:12], *row_terms, *column_terms)
