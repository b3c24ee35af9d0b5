"""Reading a request's address, and writing the addresses in an answer."""

from __future__ import annotations

import ipaddress
import os
import re
from urllib.parse import quote, unquote, unquote_to_bytes

from starlette.requests import Request

from .refusals import BadRequest
from .settings import HOST_PATTERN, Settings

PREFIX = ["iiif", "3"]
MAX_PATH_BYTES = 8192
_HOST = re.compile(HOST_PATTERN, re.ASCII)


def path_segments(request: Request) -> list[str]:
    """Return the segments below the application's root, decoded. One may hold a slash, which was sent as ``%2F``.

    They come from the path as it was sent: the decoded one has lost those slashes, and names that are not UTF-8.
    """
    path, root = request.scope["path"], request.scope.get("root_path", "").rstrip("/")
    sent = request.scope.get("raw_path") or quote(path).encode()
    if len(sent) > MAX_PATH_BYTES:
        raise BadRequest(f"the address is over the limit of {MAX_PATH_BYTES:,} bytes")
    segments = sent.split(b"/")[1:]
    depth = root.count("/")
    if unquote(b"/".join(segments[:depth])) == root[1:]:
        segments = segments[depth:]
    return [decoded(segment) for segment in segments]


def decoded(text: bytes) -> str:
    try:
        return os.fsdecode(unquote_to_bytes(text))
    except UnicodeError:  # On Windows, where names are always text.
        raise BadRequest("the address is not UTF-8") from None


def escaped(name: str) -> str:
    """Return a name as one segment of an address, in characters that are plain text in any page or header."""
    return quote(os.fsencode(name), safe="")


def picture_address(base_url: str, segments: list[str]) -> str:
    """Slashes stay as the client spelled them, since some proxies pass only one of the two spellings."""
    return "/".join([base_url, *PREFIX, *map(escaped, segments)])


def viewer_address(viewer: str, manifest: str) -> str:
    """Return the address that opens a manifest in a viewer.

    >>> viewer_address("https://example.org/uv/#?c=0", "http://localhost/a b")
    'https://example.org/uv/#?c=0&manifest=http%3A%2F%2Flocalhost%2Fa%20b'
    """
    if "{manifest}" not in viewer:
        viewer += ("&" if "?" in viewer else "?") + "manifest={manifest}"
    return viewer.replace("{manifest}", quote(manifest, safe=""))


def base_url(request: Request, settings: Settings) -> str:
    """Return the address of the application's root, with no final slash."""
    if settings.base_url is not None:
        return settings.base_url.rstrip("/")
    host = _HOST.fullmatch(request.headers.get("host", ""))
    if host is None:
        raise BadRequest("the Host header is missing or malformed")
    if settings.local_names_only and not is_loopback(host["host"].strip("[]")):
        raise BadRequest(f"this server is local and is not called {host['host']}: behind a proxy, give it --base-url")
    root = quote(request.scope.get("root_path", "").rstrip("/"))
    return f"{request.scope.get('scheme', 'http')}://{host[0]}{root}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rpartition(".")[2] == "localhost"
