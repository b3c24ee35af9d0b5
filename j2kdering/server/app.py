"""The ASGI application: from a request's address to its answer and headers."""

from __future__ import annotations

import hashlib
import json
from functools import partial

import PIL
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import Receive, Scope, Send

from .. import __version__
from ..support.arguments import thread_count
from ..support.names import printable
from . import addresses, documents, manifests
from .books import Books, Page
from .folder import FileChanged, Folder, is_picture_name
from .index import POLICY, index_page
from .parameters import MEDIA_TYPES, ImageRequest, resolve_region, resolve_size
from .pictures import Picture, Pictures
from .queue import WorkQueue
from .refusals import NotFound, Overloaded, Refusal
from .rendering import render
from .settings import Settings

LOOKUP_THREADS = 8
LARGE_PIXELS = 2**21
"""Twice the largest tile that is offered. A request that decodes or gives more must not hold tiles up."""
_METHODS = "GET, HEAD, OPTIONS"
_TOP_BOOK = [*addresses.PREFIX, "manifest.json"]
_CROSS_ORIGIN = {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "ETag, Link, Retry-After"}
_PREFLIGHT = {"Access-Control-Allow-Methods": _METHODS, "Access-Control-Allow-Headers": "*"}


class ImageService:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._folder = Folder(settings.folder)
        self._pictures = Pictures(self._folder, settings)
        self._books = Books(self._folder, settings.limits)
        # Apart, so that a description, a refusal or "not modified" never waits behind the decoding of tiles.
        self._lookups = WorkQueue(LOOKUP_THREADS, 4 * settings.queue + 64)
        self._renders = WorkQueue(thread_count(settings.threads), settings.queue)
        self._recipe = (__version__, PIL.__version__, settings.blind, settings.plain, settings.window)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        request, is_open = Request(scope, receive), True
        try:
            # Other sites may show the pictures and books that they can name, but not find out what is here.
            is_open = addresses.path_segments(request) not in ([""], _TOP_BOOK)
            response = await self._answer(request)
        except Refusal as refusal:
            response = _refused(refusal)
        except MemoryError:
            response = _refused(Overloaded("the server is out of memory"))
        except ClientDisconnect:
            return
        if is_open:
            response.headers.update(_CROSS_ORIGIN)
        response.headers["X-Content-Type-Options"] = "nosniff"
        # A sidecar may be attached at any time, so caches ask again, which is cheap.
        response.headers["Cache-Control"] = "no-cache"
        await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        if request.method == "OPTIONS":
            return Response(status_code=204, headers={"Allow": _METHODS} | _PREFLIGHT)
        if request.method not in ("GET", "HEAD"):
            return PlainTextResponse(f"the methods are {_METHODS}\n", 405, {"Allow": _METHODS})
        base_url = addresses.base_url(request, self._settings)
        segments = addresses.path_segments(request)
        if segments == [""] and self._settings.index:
            listing = partial(index_page, self._folder, request.scope["query_string"], base_url, self._settings.viewer)
            page = await self._lookups.run(request, listing)
            return HTMLResponse(page, headers={"Content-Security-Policy": POLICY})
        if segments[:2] != addresses.PREFIX:
            raise NotFound("pictures are at /iiif/3/NAME/info.json")
        if segments[-1] == "manifest.json" and self._settings.index:
            # It holds no pixels, but as large work it leaves threads to the look-ups of tiles.
            work = partial(self._book, request, base_url, segments[2:-1])
            book = await self._lookups.run(request, work, large_pixels=1)
            if book is not None:
                return book
        for _ in range(2):
            try:
                return await self._about_picture(request, base_url, segments[2:])
            except FileChanged:
                continue
        raise NotFound("the picture or its sidecar is still being written")

    def _book(self, request: Request, base_url: str, segments: list[str]) -> Response | None:
        """Return a folder's manifest, or None if that is no folder. The top one also goes by its own name."""
        name, address = "/".join(segments), addresses.picture_address(base_url, segments)
        if segments and self._folder.has_folder(name):
            pages, pages_address = self._books.pages(name), address
        elif not segments or name == self._folder.name:
            pages, pages_address = self._books.pages(""), addresses.picture_address(base_url, [])
        else:
            return None
        title = name.rpartition("/")[2] or self._folder.name or "Pictures"
        return _json(request, manifests.book_manifest(pages, title, address, pages_address, self._settings.max_area))

    async def _about_picture(self, request: Request, base_url: str, segments: list[str]) -> Response:
        """A name may hold bare slashes, so the address is read from its end."""
        if segments and segments[-1] in ("info.json", "manifest.json"):
            name = segments[:-1]
            picture = await self._find(request, name)
            address = addresses.picture_address(base_url, name)
            if segments[-1] == "info.json":
                return _json(request, documents.image_information(picture, address, self._settings.max_area))
            page = await self._lookups.run(request, partial(Page.of, picture.name, picture.info))
            return _json(request, manifests.picture_manifest(page, picture.name, address, self._settings.max_area))
        if len(segments) > 4 and is_picture_name(segments[-5]):
            name, parameters = segments[:-4], ImageRequest.parse(*segments[-4:])
            picture = await self._find(request, name)
            return await self._image(request, picture, addresses.picture_address(base_url, name), parameters)
        name = segments[:-1] if segments[-1:] == [""] else segments
        await self._find(request, name)
        return RedirectResponse(f"{addresses.picture_address(base_url, name)}/info.json", 303)

    async def _find(self, request: Request, name: list[str]) -> Picture:
        return await self._lookups.run(request, partial(self._pictures.find, "/".join(name)))

    async def _image(self, request: Request, picture: Picture, address: str, parameters: ImageRequest) -> Response:
        max_area, jpeg_quality = self._settings.max_area, self._settings.jpeg_quality
        region = resolve_region(parameters.region, picture.info.box)
        size = resolve_size(parameters.size, region, max_area)
        reading = picture.pyramid.reading(region, size)
        canonical = parameters.canonical(region, size, picture.info.box, max_area)
        canonical_address = f"{address}/{canonical.replace('^', '%5E')}"
        headers = {
            "ETag": _entity_tag(self._recipe, jpeg_quality, picture.version, canonical, size),
            "Link": f'<{canonical_address}>;rel="canonical", <{documents.PROFILE}>;rel="profile"',
        }
        if _is_cached(request, headers["ETag"]):
            return Response(status_code=304, headers=headers)
        work = partial(render, picture, reading, size, parameters, jpeg_quality)
        is_large = max(picture.pyramid.decoded_pixels(reading), size.area) > LARGE_PIXELS
        held_pixels = max(reading.box.area, size.area)
        body = await self._renders.run(request, work, large_pixels=held_pixels if is_large else 0)
        return Response(body, headers=headers, media_type=MEDIA_TYPES[parameters.format])


def _json(request: Request, document: documents.Document) -> Response:
    accepted = request.headers.get("accept", "")
    wants_plain_json = "application/json" in accepted and "application/ld+json" not in accepted
    media_type = "application/json" if wants_plain_json else f'application/ld+json;profile="{document["@context"]}"'
    body = json.dumps(document)
    headers = {"ETag": _entity_tag(body, media_type), "Vary": "Accept"}
    if _is_cached(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type=media_type)


def _refused(refusal: Refusal) -> Response:
    headers = {"Retry-After": "1"} if isinstance(refusal, Overloaded) else {}
    return PlainTextResponse(printable(refusal) + "\n", refusal.status, headers)


def _entity_tag(*facts: object) -> str:
    return f'"{hashlib.blake2b(ascii(facts).encode(), digest_size=12).hexdigest()}"'


def _is_cached(request: Request, tag: str) -> bool:
    # A proxy that compresses an answer marks its tag as weak.
    known = {known.strip().removeprefix("W/") for known in request.headers.get("if-none-match", "").split(",")}
    return tag in known or "*" in known
