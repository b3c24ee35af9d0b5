"""The pictures that the page draws, and the legends that explain its overlays."""

from __future__ import annotations

import base64
import colorsys
import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .blocks import Blocks, Filter
from .comparison import Comparison
from .display import on_screen

Rgba = tuple[int, int, int, int]

# Lightness rises all the way, so the scale also reads without colour vision.
_HEAT = np.array([(0, 0, 0), (60, 20, 110), (180, 50, 95), (245, 140, 35), (255, 250, 190)])
_HEAT_LEVELS = 64
_RINGING: Rgba = (255, 40, 90, 150)
_CLEAR: Rgba = (0, 0, 0, 0)


def draw_layers(comparison: Comparison) -> tuple[dict[str, str], dict[str, str]]:
    """Return each layer as a data URL, and each available overlay's legend as HTML."""
    info, blocks, window = comparison.info, comparison.blocks, comparison.window
    profile = info.icc if info.colour in ("grey", "rgb") and window == (info.lowest, info.highest) else None
    layers, legends = {}, {}
    if comparison.filtered:
        colours = _filter_colours(blocks.filters)
        layers["filter"] = _indexed(blocks.chosen, colours)
        legends = {"partition": _partition_legend(blocks), "filter": _filter_legend(blocks, colours)}

    top = max(math.ceil(math.sqrt(np.percentile(comparison.squared_errors("unfiltered"), 99.5))), 1)
    ramp = np.linspace(0, len(_HEAT) - 1, _HEAT_LEVELS)
    heat = np.column_stack([*(np.interp(ramp, range(len(_HEAT)), each) for each in _HEAT.T), [255] * _HEAT_LEVELS])
    gradient = ",".join(f"rgb({red} {green} {blue})" for red, green, blue in _HEAT)
    legends["error"] = (
        f'<span>0 <i class="ramp" style="background:linear-gradient(90deg,{gradient})"></i> {top:,} or more</span>'
        "<span>Distance from the original in sample values (RMS over channels), on one scale for all versions.</span>"
    )
    for key in comparison.titles:
        version = comparison.versions[key]
        layers[key] = _data_url(on_screen(version.samples, info, window), icc_profile=profile)
        error = np.minimum(np.sqrt(comparison.squared_errors(key)) / top, 1)
        layers[f"error-{key}"] = _indexed(np.rint(error * (_HEAT_LEVELS - 1)), heat)
        if version.ringing is not None:
            layers[f"ringing-{key}"] = _indexed(version.ringing, [_CLEAR, _RINGING])
            legends["ringing"] = (
                f"<span>{_swatch(_RINGING)} Where ringing is likely to be visible, found in each version "
                "without the original.</span>"
            )
    return layers, legends


def _data_url(image: Image.Image, **options: Any) -> str:
    file = io.BytesIO()
    image.save(file, "PNG", **options)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _indexed(indices: NDArray[Any], colours: Any) -> str:
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(np.asarray(colours).astype(np.uint8).tobytes(), "RGBA")
    return _data_url(image)


def _filter_colours(filters: list[Filter]) -> list[Rgba]:
    """Dilations are warm and erosions cool. Stages that cover a whole unit are faint, or grey beside those."""
    any_morphology = any(kind.morph is not None for kind in filters)

    def family(kind: Filter) -> tuple[float, float, int]:
        return (0.25, 0.15, 70) if kind.morph is None else (0.45, 0.33, 190) if kind.erodes else (-0.1, 0.27, 190)

    colours = []
    for kind in filters:
        kin = [other for other in filters if family(other) == family(kind)]
        (first_hue, span, opacity), rank = family(kind), kin.index(kind)
        hue = (first_hue + span * rank / max(len(kin) - 1, 1)) % 1
        red, green, blue = (round(255 * part) for part in colorsys.hls_to_rgb(hue, 0.45 + 0.17 * (rank % 2), 0.9))
        dimmed = kind.morph is None and (any_morphology or not kind.stages)
        colours.append((40, 40, 40, 90 + 25 * rank) if dimmed else (red, green, blue, opacity))
    return colours


def _swatch(colour: Rgba) -> str:
    return '<i class="swatch" style="background:rgb({} {} {} / {:.2f})"></i>'.format(*colour[:3], colour[3] / 255)


def _filter_legend(blocks: Blocks, colours: list[Rgba]) -> str:
    shares = np.bincount(blocks.chosen.ravel(), minlength=len(colours)) / blocks.chosen.size
    entries = []
    for number in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]:
        kind = blocks.filters[number]
        places = "".join("<b></b>" if member else "<u></u>" for member in kind.element)
        element = "" if kind.morph is None else f'<i class="element">{places}</i>'
        entries.append(f"<span>{_swatch(colours[number])} {kind.title} {element} {shares[number]:.1%}</span>")
    return "".join(entries)


def _partition_legend(blocks: Blocks) -> str:
    if all(kind.morph is None for kind in blocks.filters):
        return "<span>There is no quad-tree here: each unit is filtered as one block. Morphology makes one.</span>"
    sides = [side for _, _, side in blocks.squares]
    return f"<span>The quad-tree: {len(sides):,} blocks, from {min(sides)} to {max(sides)} pixels a side.</span>"
