"""How a picture is coded, in words for people."""

from __future__ import annotations

from ..syntax import markers
from ..syntax.codestream import Codestream
from ..syntax.grid import Component

_MODES = {
    markers.BYPASS: "bypass",
    markers.RESET: "reset",
    markers.TERMINATE_ALL: "terminate each pass",
    markers.CAUSAL: "vertically causal",
    markers.PREDICTABLE: "predictable termination",
    markers.SEGMENTATION_SYMBOLS: "segmentation symbols",
}


def optional_facts(stream: Codestream) -> dict[str, str]:
    """Return what only some codestreams have."""
    grid, style = stream.grid, stream.codings[0].styles[0]
    facts = {}
    if any(origin := grid.pixels(grid.area)[:2]):
        facts["offset"] = "{}, {}".format(*origin)
    if grid.samplings != {(1, 1)}:
        facts["subsampling"] = ", ".join(f"{component.dx} × {component.dy}" for component in grid.components)
    if len({component.depth for component in grid.components}) > 1:
        facts["component_bits"] = ", ".join(map(_depth, grid.components))
    if set(style.precincts) != {markers.DEFAULT_PRECINCT}:
        sizes = map(style.precinct_size, range(style.levels, -1, -1))
        facts["precincts"] = ", ".join(f"{width} × {height}" for width, height in sizes)
    if modes := _coding_modes(stream.codings):
        facts["coding_modes"] = ", ".join(modes)
    return facts


def _depth(component: Component) -> str:
    return f"{component.bits} signed" if component.signed else str(component.bits)


def _coding_modes(codings: list[markers.Coding]) -> list[str]:
    in_use = {style.modes for coding in codings for style in coding.styles}
    modes = [name for flag, name in _MODES.items() if any(flags & flag for flags in in_use)]
    if any(coding.sop for coding in codings):
        modes.append("SOP")
    if any(coding.eph for coding in codings):
        modes.append("EPH")
    return modes
