"""The structuring elements that the encoder tries. A sidecar spells out its own, so this list may change."""

from __future__ import annotations

from ...kernels.filters.plans import ERODE

# The neighbours that join the centre, by compass point.
_BITS = {name: 1 << bit for bit, name in enumerate(("NW", "N", "NE", "W", "E", "SW", "S", "SE"))}
_SHAPES = (
    *("W E", "N S", "NW SE", "NE SW"),  # the lines; the first is the paper's Fig. 5
    *("N", "W", "E", "S"),  # with these pairs, the default eight
    *("NW", "NE", "SW", "SE"),
    *("N W", "N E", "S W", "S E"),
    *("W NE", "W SE", "E NW", "E SW", "N SW", "N SE", "S NW", "S NE"),  # orientations between the lines
    *("NW N NE", "SW S SE", "NW W SW", "NE E SE"),
    *("N W E S", "NW NE SW SE", "NW N NE SW S SE", "NW N NE W E SW S SE"),
)
ELEMENTS = tuple(sum(_BITS[name] for name in shape.split()) for shape in _SHAPES)


def candidate_filters(elements: int) -> tuple[int, ...]:
    """Return the dilations by the first ``elements`` elements, then the erosions."""
    return tuple(operation | element for operation in (0, ERODE) for element in ELEMENTS[:elements])
