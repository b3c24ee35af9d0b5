"""Measure the package's own codecs on the test patterns, and plot them against compression ratio."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import partial

from ..errors import import_extra
from ..measures.patterns import Codec, PatternScores, pattern_scores
from ..picture import Progress
from .codecs import jpeg2000_codec, jpeg_codec

_PANELS = (
    ("blockiness", "sinusoid_ratio", "Blockiness on the sinusoid (levels)"),
    ("edge_blur", "circles_ratio", "Edge blur on the circles (pixels)"),
    ("ringing", "circles_ratio", "Ringing on the circles (pixels)"),
)

Curves = dict[str, list[PatternScores]]


def pattern_curves(ratios: Sequence[float], progress: Progress | None = None, *, threads: int | None = None) -> Curves:
    """Return each codec's scores at each ratio."""
    jpeg2000 = partial(jpeg2000_codec, threads=threads)
    codecs: dict[str, Codec] = {
        "JPEG": jpeg_codec,
        "deblock": partial(jpeg_codec, deblock=True),
        "JPEG 2000": jpeg2000,
        "morph": partial(jpeg2000, method="morph"),
        "wiener": partial(jpeg2000, method="wiener"),
        "auto": partial(jpeg2000, method="auto"),
    }
    curves: Curves = {name: [] for name in codecs}
    runs = [(name, ratio) for name in codecs for ratio in ratios]
    for done, (name, ratio) in enumerate(runs, 1):
        curves[name].append(pattern_scores(codecs[name], ratio))
        if progress:
            progress("test patterns", done, len(runs))
    return curves


def plot_curves(curves: Curves, file_format: str) -> bytes:
    """Return a chart of the three measures as a PNG, SVG or PDF file."""
    figure = import_extra("matplotlib.figure", "quality").Figure(figsize=(13, 4.4), layout="constrained")
    for axes, (measure, ratio, title) in zip(figure.subplots(1, len(_PANELS)), _PANELS, strict=True):
        for (name, scores), marker in zip(curves.items(), "osD^vP", strict=False):
            points = sorted((getattr(score, ratio), getattr(score, measure)) for score in scores)
            axes.plot(*zip(*points, strict=True), marker=marker, markersize=4, label=name)
        axes.set(title=title, xlabel="compression ratio reached, sidecar included")
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(curves), frameon=False)
    stream = io.BytesIO()
    figure.savefig(stream, format=file_format, dpi=110)
    return stream.getvalue()
