"""The report as one HTML page that needs nothing else. Its parts are page.html, page.css and page.js."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Container, Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template

from .. import __version__
from . import wording
from .blocks import STAGE_TITLES
from .chart import draw_chart
from .comparison import Comparison, gain
from .overlays import draw_layers

_OVERLAYS = {"partition": "Partition", "filter": "Filters", "error": "Error", "ringing": "Ringing"}
_SCORES = {
    "max_error": ("Largest error", "{:,}"),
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
        "outcome": _outcome(comparison),
        "extent": "" if scope.whole else " in these tiles",
        "net_gain": wording.signed_decibels(comparison.net_gain),
        "encoder_gain": wording.signed_decibels(comparison.encoder_gain),
        "filter_title": wording.filter_title(comparison),
        "sidecar_gain": wording.signed_decibels(comparison.sidecar_gain) if comparison.filtered else "none",
        "sidecar_cost": _sidecar_cost(comparison),
        "all_versions": "All four" if comparison.filtered else "All three",
        "total": f"{scope.total_bytes:,} B",
        "picture_bytes": f"{scope.picture_bytes:,} B",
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
        "default_layout": _default_layout(comparison),
        "data": _viewer_data(comparison, layers),
        "overlays": "".join(
            f'<label><input type="radio" name="overlay" value="{key}"><span>{title}</span></label>'
            for key, title in _OVERLAYS.items()
            if key in legends
        ),
        "legends": "".join(
            f'<p class="legend" data-overlay="{key}" hidden>{text}</p>' for key, text in legends.items()
        ),
        "keys": "".join(
            f'<span><i class="key {key}"></i> {title}</span>'
            for key, title in comparison.titles.items()
            if key != "original"
        ),
        "chart": draw_chart(comparison),
        "stages": _stage_table(comparison),
        "quality": _quality_table(comparison),
    }
    return Template(_part("page.html")).substitute({key: escape(text) for key, text in texts.items()} | markup).encode()


def _part(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _outcome(comparison: Comparison) -> str:
    if round(comparison.net_gain, 2) >= 0:
        return "win"
    return "open" if wording.may_be_tuned_for_the_eye(comparison) else "loss"


def _default_layout(comparison: Comparison) -> str:
    if not wording.layout_cost(comparison):
        return ""
    gain = wording.signed_decibels(comparison.gain_over_default)
    return f"<div><dt>With the layout's cost</dt><dd><b>{gain}</b> over OpenJPEG's default file</dd></div>"


def _sidecar_cost(comparison: Comparison) -> str:
    scope = comparison.scope
    if not scope.sidecar_parts:
        return "with j2kdering, in no bytes" if comparison.filtered else "nothing is filtered"
    return f"after paying for its {scope.sidecar_bytes:,} B ({scope.sidecar_bytes / scope.total_bytes:.1%})"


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
    return f"For this PSNR it needs about {abs(change):.1%} {'more' if change >= 0 else 'fewer'} bytes."


def _viewer_data(comparison: Comparison, layers: dict[str, str]) -> str:
    versions = {
        key: {
            "title": comparison.titles[key],
            "figures": "" if version.size is None else f"{version.size:,} B · {wording.decibels(version.psnr)}",
        }
        for key, version in comparison.versions.items()
        if key in comparison.titles
    }
    data = {"region": comparison.region._asdict(), "versions": versions, "squares": comparison.blocks.squares}
    return json.dumps(data | {"final": comparison.final, "layers": layers}, separators=(",", ":")).replace(
        "<", "\\u003c"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], marked: Container[str]) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in header)
    body = "".join(
        ('<tr class="marked">' if title in marked else "<tr>")
        + f'<th scope="row">{escape(title)}</th>'
        + "".join(
            f'<td data-title="{escape(name)}">{escape(cell)}</td>' for name, cell in zip(header[1:], cells, strict=True)
        )
        + "</tr>"
        for title, *cells in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _stage_table(comparison: Comparison) -> str:
    """A ledger: the stages, less their cost, make the sidecar's gain, and that and the encoder's make the net gain."""
    scope, signed = comparison.scope, wording.signed_decibels
    size, alone = f"{scope.picture_bytes:,}", comparison.versions["unfiltered"].psnr
    rows = [
        ("OpenJPEG", size, wording.decibels(comparison.plain_psnr_at_picture), ""),
        ("Encoder's gain", size, wording.decibels(alone), signed(comparison.encoder_gain)),
    ]
    subtotal = f"{wording.filter_title(comparison)}'s gain"
    if comparison.filtered:
        rows += _stage_rows(comparison)
        total, reached = f"{scope.total_bytes:,}", wording.decibels(comparison.versions["deringed"].psnr)
        rows += [
            (subtotal, f"{scope.sidecar_bytes:,}", "", signed(comparison.sidecar_gain)),
            ("Net gain", total, reached, signed(comparison.net_gain)),
        ]
    return _table(("Stage", "Bytes", "PSNR", "Gain"), rows, ("Encoder's gain", subtotal, "Net gain"))


def _stage_rows(comparison: Comparison) -> list[tuple[str, str, str, str]]:
    parts, before = comparison.scope.sidecar_parts, comparison.versions["unfiltered"].psnr
    rows = [
        (f"+ {name.replace('levels', 'reduced levels')}", f"{size:,}", "", "")
        for name, size in parts.items()
        if name not in STAGE_TITLES
    ]
    for name, after in comparison.stage_psnr.items():
        step = wording.signed_decibels(gain(after, before))
        rows.append((f"+ {STAGE_TITLES[name]}", f"{parts[name]:,}", wording.decibels(after), step))
        before = after
    if parts:
        rows.append(("− what the bytes cost", "", "", wording.signed_decibels(-comparison.sidecar_cost)))
    return rows


def _quality_table(comparison: Comparison) -> str:
    scores = {key: form for key, form in _SCORES.items() if key in comparison.versions["original"].scores}
    partial = comparison.region != comparison.scope.box
    header = ["Version", "Bytes", "PSNR", *["PSNR in region"] * partial, *(title for title, _ in scores.values())]
    rows = [
        [
            comparison.titles[key],
            "" if version.size is None else f"{version.size:,}",
            wording.decibels(version.psnr),
            *[wording.decibels(version.scores["region_psnr"])] * partial,
            *(form.format(version.scores[score]) for score, (_, form) in scores.items()),
        ]
        for key, version in comparison.versions.items()
        if key in comparison.titles
    ]
    return _table(header, rows, [comparison.titles[comparison.final]])
