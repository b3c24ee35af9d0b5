"""Applying a group's stages one after another."""

from __future__ import annotations

from typing import Any

from ..kernels.filters.plans import CROSS_BAND_REACH
from ..picture import Box
from . import morph, network, wiener
from .cross_band import BandWeights, CrossBandParams
from .morph.replay import Replay
from .window import Site, Window

Params = network.NetworkParams | wiener.WienerParams | morph.MorphParams | CrossBandParams
Stages = tuple[Params, ...]
"""At most one of each kind, in the order network, Wiener, morphology, across bands."""

_MODULES: dict[type, Any] = {network.NetworkParams: network, wiener.WienerParams: wiener, morph.MorphParams: morph}


def plain_needed(stages: Stages, box: Box, unit: Box, phase: tuple[int, int]) -> Box:
    """Return the box of plain samples that filtering ``box`` reads."""
    if any(isinstance(params, morph.MorphParams) and isinstance(params.splits, Replay) for params in stages):
        box = unit
    needed = _boxes(within_group(stages), box, phase)[0]
    return needed.joined(box.grown(CROSS_BAND_REACH)) if across_bands(stages) else needed


def within_group(stages: Stages) -> Stages:
    """Return the stages that read no other group."""
    return tuple(params for params in stages if not isinstance(params, CrossBandParams))


def across_bands(stages: Stages) -> tuple[BandWeights, ...]:
    """Return each channel's filter across bands, if the group has that stage. A unit's groups all run it together."""
    return stages[-1].bands if stages and isinstance(stages[-1], CrossBandParams) else ()


def apply_stage(decoded: Window, params: Params, box: Box, site: Site) -> Window:
    filtered: Window = _MODULES[type(params)].apply(decoded, params, box, site)
    return filtered


def apply_stages(stages: Stages, box: Box, site: Site) -> Window:
    """Filter a box of one unit by the stages within its group.

    Each stage also filters the rim that the next one reads, so units are independent.
    """
    window, stages = site.plain, within_group(stages)
    for params, target in zip(stages, _boxes(stages, box, site.phase)[1:], strict=True):
        window = apply_stage(window, params, target, site)
    return Window(window.crop(box), box)


def _boxes(stages: Stages, box: Box, phase: tuple[int, int]) -> list[Box]:
    boxes = [box]
    for params in reversed(stages):
        boxes.insert(0, _MODULES[type(params)].needs(boxes[0], params, phase))
    return boxes
