"""An imageio plugin. imageio has no entry points, so pass ``plugin=DeringPlugin`` or call `register`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np

from ..decoder import decode, open_picture
from ..encoder import encode
from ..errors import DeringError, import_extra
from ..files.atomic import write_pair
from ..jpeg2000 import is_jpeg2000
from ..names import sidecar_path
from ..picture import PictureInfo, Samples
from .hosting import SUFFIXES, container_for, or_plain, path_behind, refuse_unknown

import_extra("imageio", "imageio")

from imageio.config import PluginConfig, known_extensions, known_plugins  # noqa: E402
from imageio.core.request import URI_BYTES, URI_FILE, URI_FILENAME, InitializationError, IOMode, Request  # noqa: E402
from imageio.core.v3_plugin_api import ImageProperties, PluginV3  # noqa: E402

__all__ = ["DeringPlugin", "register", "unregister"]

_NAME = "j2kdering"
_TARGETS = ("bpp", "size", "ratio", "psnr")
_OTHER_PLUGIN = "for Pillow's options, pass plugin='pillow'"

Index = int | EllipsisType | None


def register() -> None:
    """Make this imageio's first choice for JPEG 2000, and name it ``"j2kdering"``.

    >>> import imageio.v3 as iio
    >>> register()
    >>> data = iio.imwrite("<bytes>", np.full((8, 8, 3), -900, np.int16), extension=".jp2")
    >>> iio.imread(data, plugin="j2kdering")[0, 0].tolist()
    [-900, -900, -900]
    >>> unregister()
    """
    unregister()
    # First, because a stream has no suffix and goes to the first plugin that takes it.
    others = dict(known_plugins)
    known_plugins.clear()
    known_plugins.update({_NAME: PluginConfig(_NAME, "DeringPlugin", __name__), **others})
    for suffix in SUFFIXES:
        known_extensions[suffix][0].priority.insert(0, _NAME)


def unregister() -> None:
    """Undo `register`.

    >>> unregister()
    >>> "j2kdering" in known_plugins
    False
    """
    if known_plugins.pop(_NAME, None):
        for suffix in SUFFIXES:
            known_extensions[suffix][0].priority.remove(_NAME)


class DeringPlugin(PluginV3):
    """Reads with `j2kdering.decode` and writes with `j2kdering.encode`, and takes their options.

    >>> import imageio.v3 as iio
    >>> ramp = np.arange(4096, dtype=np.uint16).reshape(64, 64)
    >>> data = iio.imwrite("<bytes>", ramp, plugin=DeringPlugin, extension=".jp2", bits=12, bpp=1)
    >>> iio.imread(data, plugin=DeringPlugin, region=(0, 0, 8, 4)).shape
    (4, 8)
    """

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._written = False
        self._suffix = request.extension or request.format_hint or ""
        if request.mode.io_mode is IOMode.write:
            if self._suffix not in SUFFIXES:
                raise InitializationError(f"the name or the extension must end in one of {', '.join(SUFFIXES)}")
        elif not (self._suffix in SUFFIXES if _is_pipe(request) else is_jpeg2000(request.firstbytes)):
            raise InitializationError("this is not JPEG 2000")
        self._accepted = True

    def read(self, *, index: Index = None, **options: Any) -> Samples:
        _check_index(index)
        refuse_unknown(options, decode, _OTHER_PLUGIN)
        source = self._source()
        if options.get("sidecar") is not None or options.get("plain") or options.get("blind"):
            samples = decode(source, **options)
        else:
            options.pop("plain", None)
            samples = or_plain(lambda plain: decode(source, plain=plain, **options), self.request.filename)
        return samples[np.newaxis] if index is ... else samples

    def iter(self, **options: Any) -> Iterator[Samples]:
        yield self.read(**options)

    def write(self, ndimage: Any, **options: Any) -> bytes | None:
        refuse_unknown(options, encode, _OTHER_PLUGIN)
        if self._written or (isinstance(ndimage, list) and len(ndimage) > 1 and np.ndim(ndimage[0]) > 1):
            raise DeringError("a JPEG 2000 file holds one picture, not several")
        request = self.request
        path = Path(request.filename) if request._uri_type == URI_FILENAME else None
        # With no target nothing is lost, as with imageio's other plugins, and so a sidecar has nothing to say.
        lossless = options.setdefault("lossless", all(options.get(name) is None for name in _TARGETS))
        if not options.setdefault("embed", not path and not lossless) and not path and not lossless:
            raise DeringError("a stream has no place beside it for a sidecar: leave embed on, or write to a path")
        one = ndimage[0] if isinstance(ndimage, list) and np.ndim(ndimage[0]) > 1 else ndimage
        options.setdefault("container", container_for(self._suffix))
        coded = encode(np.asanyarray(one), **options)
        self._written = True
        if path:
            beside = None if coded.embedded or lossless else coded.sidecar
            write_pair(path, coded.image, sidecar_path(path), beside, force=True)
        else:
            request.get_file().write(coded.image)
        return coded.image if request._uri_type == URI_BYTES else None

    def properties(self, index: Index = None) -> ImageProperties:
        info = self._info(index)
        shape = (info.height, info.width, info.channels)[: 2 if info.channels == 1 else 3]
        if index is ...:
            return ImageProperties((1, *shape), info.dtype, n_images=1, is_batch=True)
        return ImageProperties(shape, info.dtype)

    def metadata(self, index: Index = None, exclude_applied: bool = True) -> dict[str, Any]:
        info = self._info(index)
        facts = {name: getattr(info, name) for name in ("bits", "signed", "colour", "alpha")}
        return facts | {key: value for key, value in (("icc_profile", info.icc), ("dpi", info.dpi)) if value}

    def close(self) -> None:
        # A plugin that declined is closed when it is collected, by which time another one holds the request.
        if getattr(self, "_accepted", False):
            super().close()

    def _info(self, index: Index) -> PictureInfo:
        _check_index(index)
        return open_picture(self._source(), plain=True).info

    def _source(self) -> Any:
        stream = self.request.get_file()
        return path_behind(stream) or stream


def _is_pipe(request: Request) -> bool:
    """A look at a pipe's first bytes would take them from the next plugin."""
    return request._uri_type == URI_FILE and not getattr(request.get_file(), "seekable", bool)()


def _check_index(index: Index) -> None:
    if index not in (None, ..., 0, -1):
        raise IndexError(f"a JPEG 2000 file holds one picture, so there is none at index {index}")
