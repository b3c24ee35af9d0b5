"""The page that lists one folder's pictures, a part at a time. It has no script, and its links are relative."""

from __future__ import annotations

import heapq
import html
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from string import Template

from ..support.names import printable
from .addresses import PREFIX, decoded, escaped, viewer_address
from .folder import Entry, Folder, natural_order
from .refusals import NotFound

PAGE_LENGTH = 60
THUMBNAIL = "full/%5E!320,320/0/default.jpg"
POLICY = "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"

_PAGE = Template(files(__package__).joinpath("index.html").read_text("utf-8"))


@dataclass(frozen=True)
class _Links:
    folder: Folder
    base_url: str
    viewer: str | None

    def to_book(self, name: str) -> str:
        """Return a folder's count of pages and its manifest, or nothing if it has no picture."""
        try:
            pages = sum(not entry.is_folder for entry in self.folder.entries(name))
        except NotFound:
            return ""
        if not name and not self.folder.has_folder(self.folder.name):
            name = self.folder.name
        return f"{pages:,} {'page' if pages == 1 else 'pages'}: {self.to_manifest(name)}" if pages else ""

    def to_manifest(self, name: str) -> str:
        manifest = f"{_address(name)}/manifest.json"
        links = f'<a href="{manifest}">manifest</a>'
        if self.viewer:
            viewing = viewer_address(self.viewer, f"{self.base_url}/{manifest}")
            links += f' <a href="{html.escape(viewing)}">view</a>'
        return links


def index_page(folder: Folder, query: bytes, base_url: str, viewer: str | None) -> str:
    """The query names a ``folder``, and the entry ``after`` which to go on, with a final slash if that is a folder."""
    fields = {key: decoded(value) for key, _, value in (field.partition(b"=") for field in query.split(b"&"))}
    name, after = fields.get(b"folder", ""), fields.get(b"after", "")
    entries = folder.entries(name)
    if after:
        start = _order(Entry(after.removesuffix("/"), is_folder=after.endswith("/")))
        entries = (entry for entry in entries if _order(entry) > start)
    following = heapq.nsmallest(PAGE_LENGTH + 1, entries, key=_order)
    shown, prefix = following[:PAGE_LENGTH], f"{name}/" if name else ""

    footer = "" if shown else "There are no JPEG 2000 pictures here."
    if len(following) > PAGE_LENGTH:
        last = shown[-1].name + ("/" if shown[-1].is_folder else "")
        footer = f'<a rel="next" href="?folder={escaped(name)}&amp;after={escaped(last)}">Next page</a>'
    links = _Links(folder, base_url, viewer)
    book = links.to_book(name)
    return _PAGE.substitute(
        book=book and f"This folder as a book of {book}",
        title=_text(name or "Pictures"),
        trail=" / ".join(_trail(name)),
        folders="\n".join(_folder_item(prefix, entry.name, links) for entry in shown if entry.is_folder),
        pictures="\n".join(_picture_item(prefix, entry.name, links) for entry in shown if not entry.is_folder),
        footer=footer,
    )


def _order(entry: Entry) -> tuple[bool, tuple[list[str | int], str]]:
    return not entry.is_folder, natural_order(entry.name)


def _trail(name: str) -> Iterator[str]:
    parts = name.split("/") if name else []
    for depth, label in enumerate(["Pictures", *parts]):
        yield _folder_link("/".join(parts[:depth]), label) if depth < len(parts) else _text(label)


def _folder_link(name: str, label: str) -> str:
    return f'<a href="?folder={escaped(name)}">{_text(label)}</a>'


def _folder_item(prefix: str, name: str, links: _Links) -> str:
    return f"<li>{_folder_link(prefix + name, name + '/')} <small>{links.to_book(prefix + name)}</small></li>"


def _address(name: str) -> str:
    # Bare slashes pass every proxy.
    return "/".join([*PREFIX, *map(escaped, filter(None, name.split("/")))])


def _picture_item(prefix: str, name: str, links: _Links) -> str:
    address = _address(prefix + name)
    return (
        f'<li><a class="picture" href="{address}/full/max/0/default.jpg">'
        f'<img src="{address}/{THUMBNAIL}" alt="" loading="lazy"><span>{_text(name)}</span></a>'
        f'<a href="{address}/info.json">info.json</a> {links.to_manifest(prefix + name)}</li>'
    )


def _text(name: str) -> str:
    return html.escape(printable(name))
