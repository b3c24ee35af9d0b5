"""The page that lists one folder's pictures, a part at a time. It has no script, and its links are relative."""

from __future__ import annotations

import heapq
import html
from collections.abc import Iterator
from importlib.resources import files
from string import Template

from ..support.names import printable
from .addresses import PREFIX, decoded, escaped
from .folder import Entry, Folder

PAGE_LENGTH = 60
THUMBNAIL = "full/%5E!320,320/0/default.jpg"
POLICY = "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"

_PAGE = Template(files(__package__).joinpath("index.html").read_text("utf-8"))


def index_page(folder: Folder, query: bytes) -> str:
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
    return _PAGE.substitute(
        title=_text(name or "Pictures"),
        trail=" / ".join(_trail(name)),
        folders="\n".join(_folder_item(prefix, entry.name) for entry in shown if entry.is_folder),
        pictures="\n".join(_picture_item(prefix, entry.name) for entry in shown if not entry.is_folder),
        footer=footer,
    )


def _order(entry: Entry) -> tuple[bool, str, str]:
    return not entry.is_folder, entry.name.casefold(), entry.name


def _trail(name: str) -> Iterator[str]:
    parts = name.split("/") if name else []
    for depth, label in enumerate(["Pictures", *parts]):
        yield _folder_link("/".join(parts[:depth]), label) if depth < len(parts) else _text(label)


def _folder_link(name: str, label: str) -> str:
    return f'<a href="?folder={escaped(name)}">{_text(label)}</a>'


def _folder_item(prefix: str, name: str) -> str:
    return f"<li>{_folder_link(prefix + name, name + '/')}</li>"


def _picture_item(prefix: str, name: str) -> str:
    # Bare slashes pass every proxy.
    address = "/".join([*PREFIX, *map(escaped, (prefix + name).split("/"))])
    return (
        f'<li><a class="picture" href="{address}/full/max/0/default.jpg">'
        f'<img src="{address}/{THUMBNAIL}" alt="" loading="lazy"><span>{_text(name)}</span></a>'
        f'<a href="{address}/info.json">info.json</a> <a href="{address}/manifest.json">manifest</a></li>'
    )


def _text(name: str) -> str:
    return html.escape(printable(name))
