"""An IIIF Image API 3.0 server for a folder of JPEG 2000 pictures, de-ringed. It needs the ``serve`` extra."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Literal

from ..support.limits import DEFAULT_LIMITS, Limits
from .settings import DEFAULT_JPEG_QUALITY, DEFAULT_MAX_AREA, DEFAULT_QUEUE, Settings, check_extra

if TYPE_CHECKING:
    from starlette.types import ASGIApp

__all__ = ["create_app"]


def create_app(
    folder: str | os.PathLike[str],
    *,
    base_url: str | None = None,
    blind: bool | Literal["fast"] = False,
    plain: bool = False,
    window: tuple[int, int] | None = None,
    jpeg_quality: int = DEFAULT_JPEG_QUALITY,
    max_area: int = DEFAULT_MAX_AREA,
    queue: int = DEFAULT_QUEUE,
    index: bool = True,
    viewer: str | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> ASGIApp:
    """Make the ASGI application that ``j2kdering serve`` runs, to run or mount it yourself.

    It answers ``/iiif/3/NAME/info.json`` and the image requests beside it, ``NAME`` being a picture's path in the
    folder, and ``/iiif/3/FOLDER/manifest.json`` with a folder as a book. It logs damaged pictures and sidecars
    to the logger ``j2kdering.server``.

    Parameters
    ----------
    folder : path
        Nothing outside it is served.
    base_url : str, optional
        The address at which clients reach this application's root. By default, the one that each request names.
    blind : bool or "fast"
        Filter pictures that have no sidecar, as `decode` does.
    plain : bool
        Ignore sidecars.
    window : (int, int), optional
        The samples shown as black and as white, in pictures of over 8 bits. By default each picture has its own.
    jpeg_quality : int
        From 1 to 100.
    max_area : int
        The most pixels in an answer, at least 512 × 512.
    queue : int
        How many requests may wait for a thread. Further ones get status 503.
    index : bool
        Whether the root is a page that lists the pictures, and a folder has a manifest that does.
    viewer : str, optional
        The address of a viewer, to which that page links each manifest: in place of ``{manifest}``, or else as the
        query's ``manifest``.
    threads : int, optional
        How many pictures are rendered at once. By default, one for each core.
    limits : Limits
        The largest picture and sidecar to accept.

    Returns
    -------
    callable
        An ASGI 3 application for HTTP, on asyncio. It needs no lifespan events.

    Raises
    ------
    DeringError
        If the extra is not installed, the folder cannot be read, or an argument is bad.

    Examples
    --------
    >>> from starlette.applications import Starlette
    >>> site = Starlette()
    >>> site.mount("/pictures", create_app(".", blind="fast"))
    """
    check_extra()
    from .app import ImageService

    settings = Settings(
        folder=folder,
        base_url=base_url,
        blind=blind,
        plain=plain,
        window=window,
        jpeg_quality=jpeg_quality,
        max_area=max_area,
        queue=queue,
        index=index,
        viewer=viewer,
        threads=threads,
        limits=limits,
    )
    return ImageService(settings)
