"""Applying a group's stages one after another."""

from __future__ import annotations

from typing import Any

from ..picture import Box
from . import morph, network, wiener
from .morph.replay import Replay
from .window import Site, Window

Params = network.NetworkParams | wiener.WienerParams | morph.MorphParams
Stages = tuple[Params, ...]
"""At most one of each kind, in the order network, Wiener, morphology."""

_MODULES: dict[type, Any] = {network.NetworkParams: network, wiener.WienerParams: wiener, morph.MorphParams: morph}


def plain_needed(stages: Stages, box: Box, unit: Box, phase: tuple[int, int]) -> Box:
    """Return the box of plain samples that filtering ``box`` reads."""
    if any(isinstance(params, morph.MorphParams) and isinstance(params.splits, Replay) for params in stages):
        box = unit
    return _boxes(stages, box, phase)[0]


def apply_stage(decoded: Window, params: Params, box: Box, site: Site) -> Window:
    filtered: Window = _MODULES[type(params)].apply(decoded, params, box, site)
    return filtered


def apply_stages(stages: Stages, box: Box, site: Site) -> Window:
    """Filter a box of one unit. Each stage also filters the rim that the next one reads, so units are independent."""
    window = site.plain
    for params, target in zip(stages, _boxes(stages, box, site.phase)[1:], strict=True):
        window = apply_stage(window, params, target, site)
    return Window(window.crop(box), box)


def _boxes(stages: Stages, box: Box, phase: tuple[int, int]) -> list[Box]:
    boxes = [box]
    for params in reversed(stages):
        boxes.insert(0, _MODULES[type(params)].needs(boxes[0], params, phase))
    return boxes
