"""An imageio plugin. imageio has no entry points, so pass ``plugin=DeringPlugin`` or call `register`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np
from PIL import Image

from ..errors import DeringError, import_extra
from ..public import Reader, decode
from .hosting import SIGNATURES, SUFFIXES, Pixels, embedding_in_stream, or_plain, path_behind, refuse_unknown
from .writing.calls import ENCODE_OPTIONS, stated_targets
from .writing.pillow import pillow_call

import_extra("imageio", "imageio")

from imageio.config import PluginConfig, known_extensions, known_plugins  # noqa: E402
from imageio.core.request import URI_BYTES, URI_FILE, URI_FILENAME, InitializationError, IOMode, Request  # noqa: E402
from imageio.core.v3_plugin_api import ImageProperties, PluginV3  # noqa: E402

__all__ = ["DeringPlugin", "register", "unregister"]

_NAME = "j2kdering"
_MAX_COLOUR_CHANNELS = 4
_OTHER_PLUGIN = "for Pillow's options, pass plugin='pillow'"

Index = int | EllipsisType | None


def register() -> None:
    """Make this imageio's first choice for JPEG 2000, and name it ``"j2kdering"``.

    Examples
    --------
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
    for suffix in known_extensions.keys() & SUFFIXES:
        known_extensions[suffix][0].priority.insert(0, _NAME)


def unregister() -> None:
    """Undo `register`.

    Examples
    --------
    >>> unregister()
    >>> "j2kdering" in known_plugins
    False
    """
    if known_plugins.pop(_NAME, None):
        for suffix in known_extensions.keys() & SUFFIXES:
            known_extensions[suffix][0].priority.remove(_NAME)


class DeringPlugin(PluginV3):
    """Reads with `j2kdering.decode` and writes with `j2kdering.encode`, and takes their options.

    Writing takes Pillow's options too, and with no target is lossless. A stream gets its sidecar embedded.

    Parameters
    ----------
    request : imageio.core.Request
        imageio makes it: pass the class as ``plugin=``.

    Raises
    ------
    DeringError
        As for `decode` and `encode`; and for an option that `decode` lacks, or for several pictures.
    IndexError
        For an ``index`` beyond the file's one picture.

    Warns
    -----
    DeringWarning
        If a sidecar that was not named cannot be applied. The pixels are then plain.

    Examples
    --------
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
        elif not self._holds_jpeg2000():
            raise InitializationError("this is not JPEG 2000")
        self._accepted = True

    def read(self, *, index: Index = None, **options: Any) -> Pixels:
        """Return the samples of `j2kdering.decode` with these options; with ``index=...``, as a batch of one."""
        _check_index(index)
        refuse_unknown(options, decode, _OTHER_PLUGIN)
        source = self._source()
        if options.get("sidecar") is not None or options.get("plain") or options.get("blind"):
            samples = decode(source, **options)
        else:
            options.pop("plain", None)
            samples = or_plain(lambda plain: decode(source, plain=plain, **options), self.request.filename)
        return samples[np.newaxis] if index is ... else samples

    def iter(self, **options: Any) -> Iterator[Pixels]:
        """Yield the file's one picture, as `read` gives it."""
        yield self.read(**options)

    def write(self, ndimage: Any, *, is_batch: bool | None = None, **options: Any) -> bytes | None:
        """Write a picture with the options of `j2kdering.encode` or Pillow's. For ``"<bytes>"``, return the file.

        ``is_batch`` says whether the first axis counts pictures. By default the shape decides.
        """
        if is_batch is None:
            is_batch = _looks_like_batch(ndimage)
        pictures = ndimage if is_batch else [ndimage]
        if self._written or len(pictures) != 1:
            raise DeringError(
                "a JPEG 2000 file holds one picture, not several; "
                "for one whose axes are rows, columns and bands, pass is_batch=False"
            )
        request = self.request
        path = Path(request.filename) if request._uri_type == URI_FILENAME else None
        if not options.pop("dering", True):
            options["method"] = "none"
        options.pop("format", None)
        if options.keys() <= ENCODE_OPTIONS and not stated_targets(options):
            options["lossless"] = True  # As with imageio's other plugins.
        if options.get("lossless"):
            options.setdefault("method", "none")  # A sidecar would have nothing to say.
        options = embedding_in_stream(options) if path is None else options
        samples, mode = np.asanyarray(pictures[0]), options.pop("mode", None)
        picture = Image.fromarray(samples, mode) if mode else samples
        coded = pillow_call(picture, self._suffix, options).code()
        self._written = True
        if path:
            coded.save(path, force=True)
        else:
            request.get_file().write(coded.image)
        return coded.image if request._uri_type == URI_BYTES else None

    def properties(self, index: Index = None) -> ImageProperties:
        """Return the shape and type, from the headers alone."""
        reader = self._reader(index)
        if index is ...:
            return ImageProperties((1, *reader.shape), reader.dtype, n_images=1, is_batch=True)
        return ImageProperties(reader.shape, reader.dtype)

    def metadata(self, index: Index = None, exclude_applied: bool = True) -> dict[str, Any]:
        """Return ``bits``, ``signed``, ``colour`` and ``alpha``, and any ``icc_profile`` and ``dpi``."""
        reader = self._reader(index)
        facts = {
            "bits": reader.bits,
            "signed": reader.dtype.kind == "i",
            "colour": reader.colour,
            "alpha": reader.alpha,
        }
        return facts | {key: value for key, value in (("icc_profile", reader.icc), ("dpi", reader.dpi)) if value}

    def close(self) -> None:
        # A plugin that declined is closed when it is collected, by which time another one holds the request.
        if getattr(self, "_accepted", False):
            super().close()

    def _holds_jpeg2000(self) -> bool:
        if _is_pipe(self.request):
            return self._suffix in SUFFIXES
        return bytes(self.request.firstbytes).startswith(SIGNATURES)

    def _reader(self, index: Index) -> Reader:
        _check_index(index)
        return Reader(self._source(), plain=True)

    def _source(self) -> Any:
        stream = self.request.get_file()
        return path_behind(stream) or stream


def _looks_like_batch(ndimage: Any) -> bool:
    if isinstance(ndimage, list | tuple):
        return len(ndimage) > 0 and np.ndim(ndimage[0]) > 1
    shape = np.shape(ndimage)
    if len(shape) != 3:
        return len(shape) > 3
    # A stack of grey pictures, taken for one picture, would have more bands than rows.
    rows, _, bands = shape
    return bands > max(rows, _MAX_COLOUR_CHANNELS)


def _is_pipe(request: Request) -> bool:
    """A look at a pipe's first bytes would take them from the next plugin."""
    return request._uri_type == URI_FILE and not getattr(request.get_file(), "seekable", bool)()


def _check_index(index: Index) -> None:
    if index not in (None, ..., 0, -1):
        raise IndexError(f"a JPEG 2000 file holds one picture, so there is none at index {index}")
