"""Presentation API 3.0 manifests: Mirador and Universal Viewer open no bare picture."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from ..support.names import printable
from .addresses import escaped
from .books import Page
from .documents import Document, service
from .parameters import MEDIA_TYPES, resolve_size

CONTEXT = "http://iiif.io/api/presentation/3/context.json"
THUMBNAIL_SIZE = "!200,200"
MAX_STATEMENTS = 8


def picture_manifest(page: Page, name: str, address: str, max_area: int) -> Document:
    canvas = _canvas(page, page.credits.title or _stem(page), address, max_area)
    return _manifest(address, page.credits.title or printable(name), [page], [canvas])


def book_manifest(pages: Sequence[Page], name: str, address: str, pages_address: str, max_area: int) -> Document:
    """A title that all pages share is the book's."""
    shared_title = _shared(page.credits.title for page in pages)
    canvases = []
    for page in pages:
        label = page.credits.title if page.credits.title and not shared_title else _stem(page)
        canvases.append(_canvas(page, label, f"{pages_address}/{escaped(page.name)}", max_area))
    title = _shared(page.credits.document for page in pages) or shared_title or printable(name)
    return _manifest(address, title, pages, canvases)


def _manifest(address: str, title: str, pages: Sequence[Page], canvases: list[Document]) -> Document:
    return {
        "@context": CONTEXT,
        "id": f"{address}/manifest.json",
        "type": "Manifest",
        "label": {"none": [title]},
        **_credits(pages),
        "thumbnail": canvases[0]["thumbnail"],
        "items": canvases,
    }


def _canvas(page: Page, label: str, address: str, max_area: int) -> Document:
    canvas_id = f"{address}/manifest.json/canvas"
    painting = {"id": f"{canvas_id}/painting", "type": "Annotation", "motivation": "painting", "target": canvas_id}
    painting_body = {"body": _image(page, "max", address, max_area)}
    return {
        "id": canvas_id,
        "type": "Canvas",
        "label": {"none": [label]},
        "width": page.box.width,
        "height": page.box.height,
        **_credits([page]),
        "thumbnail": [_image(page, THUMBNAIL_SIZE, address, max_area)],
        "items": [{"id": f"{canvas_id}/page", "type": "AnnotationPage", "items": [painting | painting_body]}],
    }


def _image(page: Page, wanted: str, address: str, max_area: int) -> Document:
    size = resolve_size(wanted, page.box, max_area)
    spelled = "max" if wanted == "max" else f"{size.width},{size.height}"
    return {
        "id": f"{address}/full/{spelled}/0/default.jpg",
        "type": "Image",
        "format": MEDIA_TYPES["jpg"],
        **size._asdict(),
        "service": [service(address)],
    }


def _credits(pages: Sequence[Page]) -> Document:
    """Viewers show the whole book's statement and not each page's, so it names those of the pages too."""
    credits: Document = {}
    if author := _shared(page.credits.author for page in pages):
        credits["metadata"] = [_entry("Author", [author])]
    if licence := _shared(page.credits.licence for page in pages):
        credits["rights"] = licence
    statements = list(dict.fromkeys(page.credits.rights for page in pages))
    if any(statements):
        label = "Rights" if len(statements) == 1 else "Rights of some pages"
        credits["requiredStatement"] = _entry(label, list(filter(None, statements))[:MAX_STATEMENTS])
    return credits


def _entry(label: str, texts: list[str]) -> Document:
    return {"label": {"en": [label]}, "value": {"none": list(map(_as_text, texts))}}


def _as_text(text: str) -> str:
    """Viewers take an entry's value for HTML, so one that could be read so is sent as HTML that shows it.

    >>> _as_text("<b>Smith</b> & Sons")
    '<span>&lt;b&gt;Smith&lt;/b&gt; &amp; Sons</span>'
    """
    markup = html.escape(text, quote=False)
    return text if markup == text else f"<span>{markup}</span>"


def _shared(texts: Iterable[str]) -> str:
    distinct = set(texts)
    return distinct.pop() if len(distinct) == 1 else ""


def _stem(page: Page) -> str:
    return printable(page.name.rpartition(".")[0])
