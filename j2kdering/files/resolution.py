"""Resolutions as files state them, in dots per inch."""

from __future__ import annotations

import math
from typing import Any

from ..metadata.inventory import left_out

METRES_PER_INCH = 0.0254
UNITS_PER_INCH = {2: 1.0, 3: 2.54}
"""By the ResolutionUnit of TIFF and EXIF."""


def as_dpi(stated: Any, per_inch: float = 1.0) -> tuple[float, float] | None:
    """Return a stated ``(x, y)`` resolution in dots per inch, or None if it is absent or meaningless."""
    try:
        x, y = (_tidy(float(value) * per_inch) for value in stated)
    except (TypeError, ValueError, ArithmeticError):
        return None
    return (x, y) if x > 0 and y > 0 and math.isfinite(x + y) else None


def aspect_notes(across: float, down: float) -> list[str]:
    """Name the loss of a resolution that has no unit, if it says that pixels are not square."""
    return [] if math.isclose(across, down, rel_tol=0.001) else [left_out("aspect ratio of pixels")]


def _tidy(dpi: float) -> float:
    """Undo rounding to whole dots per metre, which turns 600 dpi into 599.9988."""
    per_metre = dpi / METRES_PER_INCH
    if abs(per_metre - round(per_metre)) >= 0.01:
        return dpi
    whole = round(dpi)
    return float(whole) if round(whole / METRES_PER_INCH) == round(per_metre) else dpi
