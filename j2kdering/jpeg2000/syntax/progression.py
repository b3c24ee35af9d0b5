"""The order of a tile's packets (ISO/IEC 15444-1, B.12), produced lazily: a header may claim millions."""

from __future__ import annotations

import heapq
import struct
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from ...picture import Box
from .grid import Grid, cells_met, sampled
from .markers import POC, PROGRESSIONS, Coding, Segment
from .source import damaged

_SORT_KEYS = {
    "LRCP": attrgetter("layer", "resolution", "component"),
    "RLCP": attrgetter("resolution", "layer", "component"),
    "RPCL": attrgetter("resolution", "y", "x", "component"),
    "PCRL": attrgetter("y", "x", "component", "resolution"),
    "CPRL": attrgetter("component", "y", "x", "resolution"),
}


class Packet(NamedTuple):
    component: int
    resolution: int
    column: int
    row: int
    """With ``column``, its precinct, counted from the grid's origin."""
    x: int
    y: int
    """With ``x``, the grid point at which a progression by position reaches that precinct."""
    layer: int


class Volume(NamedTuple):
    """The packets that one progression runs through, less those that an earlier one has."""

    progression: str
    components: range
    resolutions: range
    layers: int


def progression_changes(segments: list[Segment], components: int) -> list[Volume]:
    """Read a header's POC segments."""
    entry = struct.Struct(">BBHBBB" if components <= 256 else ">BHHBHB")
    volumes = []
    for body in (body for marker, body in segments if marker == POC):
        if len(body) % entry.size:
            raise damaged("a POC segment has the wrong length")
        for first_resolution, first_component, layers, resolution_end, component_end, order in entry.iter_unpack(body):
            if order >= len(PROGRESSIONS):
                raise damaged("a POC segment is out of range")
            own_components = range(first_component, min(component_end or 256, components))
            volumes.append(Volume(PROGRESSIONS[order], own_components, range(first_resolution, resolution_end), layers))
    return volumes


def packets_in_order(grid: Grid, area: Box, coding: Coding, changes: list[Volume]) -> Iterator[Packet]:
    """Yield the packets of the tile that covers ``area``."""
    everything = Volume(coding.progression, range(len(grid.components)), range(33), coding.layers)
    layers_done: dict[tuple[int, int], int] = {}
    for volume in changes or [everything]:
        runs = []
        for component in volume.components:
            for resolution in range(coding.styles[component].levels + 1):
                layers = range(layers_done.get((component, resolution), 0), min(volume.layers, coding.layers))
                if layers and resolution in volume.resolutions:
                    layers_done[component, resolution] = layers.stop
                    runs.append(_run(grid, area, coding, component, resolution, layers, volume.progression))
        yield from heapq.merge(*runs, key=_SORT_KEYS[volume.progression])


def _run(
    grid: Grid, area: Box, coding: Coding, component: int, resolution: int, layers: range, progression: str
) -> Iterator[Packet]:
    """Yield the packets of one resolution of one component."""
    style, form = coding.styles[component], grid.components[component]
    level = style.levels - resolution
    dx, dy = form.dx << level, form.dy << level
    width, height = style.precinct_size(resolution)
    precincts = cells_met(sampled(area, dx, dy), width, height)
    if not precincts.area:
        return
    layer_by_layer = progression in ("LRCP", "RLCP")
    sweeps = (range(layer, layer + 1) for layer in layers) if layer_by_layer else iter([layers])
    for together in sweeps:
        for row in range(precincts.y, precincts.bottom):
            for column in range(precincts.x, precincts.right):
                x, y = max(column * width * dx, area.x), max(row * height * dy, area.y)
                for layer in together:
                    yield Packet(component, resolution, column, row, x, y, layer)
