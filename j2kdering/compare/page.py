"""The report as one HTML page that needs nothing else. Its parts are page.html, page.css and page.js."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template

from .. import __version__
from . import wording
from .blocks import STAGE_TITLES
from .chart import draw_chart
from .comparison import TITLES, Comparison, gain
from .overlays import draw_layers

_OVERLAYS = {"partition": "Partition", "filter": "Filters", "error": "Error", "ringing": "Ringing"}
_SCORES = {
    "ssim": ("SSIM", "{:.4f}"),
    "ringing": ("Ringing", "{:.3f}"),
    "ringing_area": ("Ringing area", "{:.1%}"),
    "blockiness": ("Blockiness", "{:.2f}"),
}


def draw_page(comparison: Comparison, name: str, original_name: str) -> bytes:
    layers, legends = draw_layers(comparison)
    scope, baseline, script = comparison.scope, comparison.curve.baseline, _part("page.js")
    texts = {
        "name": name,
        "original_name": original_name,
        "version": __version__,
        "described": _described(comparison),
        "outcome": "loss" if round(comparison.net_gain, 2) < 0 else "win",
        "extent": "" if scope.whole else " in these tiles",
        "net_gain": wording.signed_decibels(comparison.net_gain),
        "gross_gain": wording.signed_decibels(comparison.gross_gain),
        "total": f"{scope.total_bytes:,} B",
        "picture_bytes": f"{scope.picture_bytes:,} B",
        "sidecar_bytes": f"{scope.sidecar_bytes:,} B",
        "sidecar_share": f"{scope.sidecar_bytes / scope.total_bytes:.1%}",
        "bpp": f"{8 * scope.total_bytes / scope.box.area:.3f}",
        "baseline_bytes": f"{baseline.size:,} B",
        "plain_at_total": wording.decibels(comparison.plain_psnr_at_total),
        "equivalent": _equivalent(comparison),
        "coverage": " ".join([wording.coverage(comparison), *wording.caveats(comparison)]),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    markup = {
        "style": _part("page.css"),
        "script": script,
        "data": _viewer_data(comparison, layers),
        "overlays": "".join(
            f'<label><input type="radio" name="overlay" value="{key}"><span>{title}</span></label>'
            for key, title in _OVERLAYS.items()
            if key in legends
        ),
        "legends": "".join(
            f'<p class="legend" data-overlay="{key}" hidden>{text}</p>' for key, text in legends.items()
        ),
        "chart": draw_chart(comparison),
        "stages": _stage_table(comparison),
        "quality": _quality_table(comparison),
    }
    return Template(_part("page.html")).substitute({key: escape(text) for key, text in texts.items()} | markup).encode()


def _part(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _described(comparison: Comparison) -> str:
    info = comparison.info
    kind = {"bands": f"{info.extra_bands} bands", "grey": "grey"}.get(info.colour, info.colour.upper())
    sign = "signed " if info.signed else ""
    alpha = " with alpha" if info.alpha else ""
    return f"{info.width} × {info.height}, {sign}{info.bits}-bit {kind}{alpha}"


def _equivalent(comparison: Comparison) -> str:
    needed = comparison.curve.size_for(comparison.versions["deringed"].psnr)
    if needed is None:
        return ""
    change = needed / comparison.scope.total_bytes - 1
    return f"For this quality it needs about {abs(change):.1%} {'more' if change >= 0 else 'fewer'} bytes."


def _viewer_data(comparison: Comparison, layers: dict[str, str]) -> str:
    versions = {
        key: {
            "title": TITLES[key],
            "figures": "" if version.size is None else f"{version.size:,} B · {wording.decibels(version.psnr)}",
        }
        for key, version in comparison.versions.items()
    }
    data = {"region": comparison.region._asdict(), "versions": versions, "squares": comparison.blocks.squares}
    return json.dumps(data | {"layers": layers}, separators=(",", ":")).replace("<", "\\u003c")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], marked: str) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in header)
    body = "".join(
        ('<tr class="marked">' if title == marked else "<tr>")
        + f'<th scope="row">{escape(title)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for title, *cells in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _stage_table(comparison: Comparison) -> str:
    scope, before = comparison.scope, comparison.versions["unfiltered"].psnr
    rows = [("Picture", f"{scope.picture_bytes:,}", wording.decibels(before), "")]
    rows += [
        (f"+ {name}", f"{size:,}", "", "") for name, size in scope.sidecar_parts.items() if name not in STAGE_TITLES
    ]
    for name, after in comparison.stage_psnr.items():
        step = wording.signed_decibels(gain(after, before))
        rows.append((f"+ {STAGE_TITLES[name]}", f"{scope.sidecar_parts[name]:,}", wording.decibels(after), step))
        before = after
    total, reached = f"{scope.total_bytes:,}", wording.decibels(comparison.versions["deringed"].psnr)
    rows += [
        ("De-ringed", total, reached, wording.signed_decibels(comparison.gross_gain)),
        ("Plain JPEG 2000", total, wording.decibels(comparison.plain_psnr_at_total), ""),
        ("Net gain", "", "", wording.signed_decibels(comparison.net_gain)),
    ]
    return _table(("Stage", "Bytes", "PSNR", "Gain"), rows, "Net gain")


def _quality_table(comparison: Comparison) -> str:
    scores = {key: form for key, form in _SCORES.items() if key in comparison.versions["original"].scores}
    partial = comparison.region != comparison.scope.box
    header = ["Version", "Bytes", "PSNR", *["PSNR in region"] * partial, *(title for title, _ in scores.values())]
    rows = [
        [
            TITLES[key],
            "" if version.size is None else f"{version.size:,}",
            wording.decibels(version.psnr),
            *[wording.decibels(version.scores["region_psnr"])] * partial,
            *(form.format(version.scores[score]) for score, (_, form) in scores.items()),
        ]
        for key, version in comparison.versions.items()
    ]
    return _table(header, rows, "De-ringed")
