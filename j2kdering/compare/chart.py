"""The rate-distortion curve as inline SVG. page.css gives it its colours."""

from __future__ import annotations

import math

from . import wording
from .comparison import Comparison
from .curve import Point

WIDTH, HEIGHT = 520, 340
LEFT, RIGHT, TOP, BOTTOM = 48, 508, 26, 292


def draw_chart(comparison: Comparison) -> str:
    scope, versions = comparison.scope, comparison.versions
    curve = [point for point in comparison.curve.points if math.isfinite(point.psnr)]
    unfiltered = Point(scope.picture_bytes, versions["unfiltered"].psnr)
    deringed = Point(scope.total_bytes, versions["deringed"].psnr)
    level = Point(scope.total_bytes, comparison.plain_psnr_at_total)
    alone = Point(scope.picture_bytes, comparison.plain_psnr_at_picture)
    points = [*curve, unfiltered, deringed, level, alone]
    if not all(math.isfinite(point.psnr) for point in points):
        return '<p class="note">At this size a version is exact, so its PSNR has no place on a curve.</p>'

    bpp = 8 / scope.box.area
    rates, qualities = _padded([point.size * bpp for point in points]), _padded([point.psnr for point in points])

    def across(rate: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * (rate - rates[0]) / (rates[1] - rates[0]), 1)

    def down(psnr: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (psnr - qualities[0]) / (qualities[1] - qualities[0]), 1)

    def at(point: Point) -> tuple[float, float]:
        return across(point.size * bpp), down(point.psnr)

    def line(kind: str, *through: tuple[float, float]) -> str:
        return f'<polyline class="{kind}" points="{" ".join(f"{x},{y}" for x, y in through)}"/>'

    def dot(kind: str, point: Point, radius: float) -> str:
        x, y = at(point)
        title = f"{point.size:,} B, {wording.decibels(point.psnr)}"
        return f'<circle class="{kind}" cx="{x}" cy="{y}" r="{radius}"><title>{title}</title></circle>'

    parts = []
    for psnr in _ticks(*qualities):
        parts += [line("grid", (LEFT, down(psnr)), (RIGHT, down(psnr))), _text(LEFT - 8, down(psnr) + 4, psnr, "end")]
    for rate in _ticks(*rates):
        x = across(rate)
        parts += [line("grid", (x, TOP), (x, BOTTOM)), _text(x, BOTTOM + 20, rate, "middle")]
    (x, y), wins = at(deringed), comparison.net_gain >= 0
    label = f"{wording.signed_decibels(comparison.net_gain)} net"
    parts += [
        _text(0, 12, "PSNR, dB", "start"),
        _text(RIGHT, HEIGHT - 4, "bits per pixel, sidecar included", "end"),
        line("curve", *map(at, curve)),
        *(dot("plain", point, 3) for point in curve),
        line("step", at(unfiltered), at(deringed)),
        line("step", at(alone), at(unfiltered)),
        line("net", at(level), at(deringed)),
        dot("unfiltered", unfiltered, 4.5),
        dot(comparison.final, deringed, 5.5),
        # The curve rises, so there is room above it on the left and below it on the right.
        _text(x - 10, y - 6, label, "end", "gain") if wins else _text(x + 10, y + 14, label, "start", "gain"),
    ]
    described = f"Rate-distortion curve: {wording.verdict(comparison)}"
    return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{described}">{"".join(parts)}</svg>'


def _text(x: float, y: float, content: str | float, anchor: str, kind: str = "axis") -> str:
    shown = content if isinstance(content, str) else f"{content:g}"
    return f'<text class="{kind}" x="{x:g}" y="{y:g}" text-anchor="{anchor}">{shown}</text>'


def _padded(values: list[float]) -> tuple[float, float]:
    margin = 0.06 * (max(values) - min(values)) or 0.05 * max(values) or 1
    return min(values) - margin, max(values) + margin


def _ticks(low: float, high: float) -> list[float]:
    power = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 6.001)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
