"""Codes and decodes raw codestreams in memory with the shared OpenJPEG. ctypes releases the GIL for each call."""

from __future__ import annotations

import ctypes
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from ctypes import byref
from itertools import accumulate
from typing import Any, BinaryIO

import numpy as np

from ...errors import DeringError
from ...picture import Box, Plane, Samples
from ..syntax.markers import PROGRESSIONS
from ..syntax.source import Piece, Span, read_span, size_of
from .job import COMMENT, TileJob
from .library import Library, Message, Seek, Skip, Transfer

_RAW_CODESTREAM = 0
_LARGEST_BUFFER = 1 << 26
_LONGEST_READ = 1 << 22
_END_OF_STREAM = ctypes.c_size_t(-1).value


class _Session(ExitStack):
    """A codec and its stream, with everything that must stay alive and then be freed."""

    def __init__(self, library: Library, *, decoding: bool, size: int) -> None:
        super().__init__()
        self.c = c = library.c
        self._failure = "the JPEG 2000 data cannot be decoded" if decoding else "the picture cannot be encoded"
        self._messages: list[bytes] = []
        self._raised: BaseException | None = None
        self._callbacks: list[Any] = []
        self.codec = (c.opj_create_decompress if decoding else c.opj_create_compress)(_RAW_CODESTREAM)
        # With the whole stream in the buffer no callback follows long work in C. Python would deliver a Ctrl-C on
        # entering that callback, where ctypes prints and drops it.
        self.stream = c.opj_stream_create(min(size, _LARGEST_BUFFER), decoding)
        self.callback(self._callbacks.clear)
        self.callback(c.opj_stream_destroy, self.stream)
        self.callback(c.opj_destroy_codec, self.codec)
        self.check(self.codec and self.stream)
        on_error = self.wrap(Message, lambda text, _: self._messages.append(text), None)
        c.opj_set_error_handler(self.codec, on_error, None)

    def wrap(self, prototype: Any, function: Callable[..., Any], failure: int | None) -> Any:
        """Make a C callback. An exception cannot cross C, so it is kept for ``check``."""

        def guarded(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except BaseException as error:
                self._raised = error
                return failure

        self._callbacks.append(prototype(guarded))
        return self._callbacks[-1]

    def use_threads(self, threads: int) -> None:
        # 0 means no pool at all. If threads cannot be had, OpenJPEG goes on without them.
        self.c.opj_codec_set_threads(self.codec, threads if threads > 1 else 0)

    def check(self, succeeded: object) -> None:
        if self._raised is not None:
            raise self._raised
        if not succeeded:
            reason = self._messages[0].decode("ascii", "replace").strip() if self._messages else "no reason given"
            raise DeringError(f"{self._failure} (OpenJPEG: {reason})")


class _Reader:
    """Serves pieces as one stream, without ever holding them all."""

    def __init__(self, file: BinaryIO, pieces: list[Piece]) -> None:
        self._file, self._pieces, self._position = file, pieces, 0
        self._starts = [0, *accumulate(size_of([piece]) for piece in pieces)]
        self.size = self._starts[-1]

    def read(self, address: int, wanted: int, _: object) -> int:
        if self._position >= self.size:
            return _END_OF_STREAM
        first, last = self._position, min(self._position + wanted, self.size)
        while self._position < last:
            index = bisect_right(self._starts, self._position) - 1
            piece, offset = self._pieces[index], self._starts[index]
            start, end = (
                self._position - offset,
                min(last, self._starts[index + 1], self._position + _LONGEST_READ) - offset,
            )
            if isinstance(piece, Span):
                data = read_span(self._file, Span(piece.start + start, piece.start + end))
            else:
                data = piece[start:end]
            ctypes.memmove(address + self._position - first, data, len(data))
            self._position += len(data)
        return last - first

    def skip(self, count: int, _: object) -> int:
        self._position += count
        return count

    def seek(self, position: int, _: object) -> bool:
        self._position = position
        return True


@contextmanager
def decode(
    library: Library,
    file: BinaryIO,
    pieces: list[Piece],
    *,
    area: Box,
    reduce: int,
    threads: int = 1,
    only: Sequence[int] = (),
) -> Iterator[list[Plane]]:
    """Give each component's samples in ``area`` of the grid. They are OpenJPEG's memory, freed on leaving.

    Naming ``only`` some components turns the colour transform off.
    """
    with _Session(library, decoding=True, size=size_of(pieces)) as session:
        c, codec, stream = library.c, session.codec, session.stream
        reader = _Reader(file, pieces)
        c.opj_stream_set_read_function(stream, session.wrap(Transfer, reader.read, _END_OF_STREAM))
        c.opj_stream_set_skip_function(stream, session.wrap(Skip, reader.skip, -1))
        c.opj_stream_set_seek_function(stream, session.wrap(Seek, reader.seek, 0))
        c.opj_stream_set_user_data_length(stream, reader.size)

        parameters = library.types.DecompressionParametersType()
        c.opj_set_default_decoder_parameters(byref(parameters))
        parameters.cp_reduce = reduce
        session.check(c.opj_setup_decoder(codec, byref(parameters)))
        session.use_threads(threads)
        image = ctypes.POINTER(library.types.ImageType)()
        session.callback(c.opj_image_destroy, image)
        session.check(c.opj_read_header(stream, codec, byref(image)))
        if only:
            session.check(c.opj_set_decoded_components(codec, len(only), (ctypes.c_uint32 * len(only))(*only), False))
        # Also for the whole picture: without it, the reduced size of one with an offset is wrong.
        session.check(c.opj_set_decode_area(codec, image, area.x, area.y, area.right, area.bottom))
        session.check(c.opj_decode(codec, stream, image))
        components = image.contents.comps[: image.contents.numcomps]
        session.check(all(component.data for component in components))
        yield [_plane(component) for component in components]


def encode(library: Library, samples: Samples, job: TileJob) -> bytes:
    written: list[bytes] = []

    def write(address: int, count: int, _: object) -> int:
        count = min(count, _LONGEST_READ)
        written.append(ctypes.string_at(address, count))
        return count

    with _Session(library, decoding=False, size=4 * samples.size + 4096) as session:
        c, codec, stream = library.c, session.codec, session.stream
        c.opj_stream_set_write_function(stream, session.wrap(Transfer, write, _END_OF_STREAM))
        area, count = job.area, samples.shape[2]
        form = library.types.ImageComptParmType(
            dx=1, dy=1, w=area.width, h=area.height, x0=area.x, y0=area.y, prec=job.bits
        )
        image = c.opj_image_create(count, (type(form) * count)(*[form] * count), 0)
        if not image:
            raise MemoryError
        session.callback(c.opj_image_destroy, image)
        picture = image.contents
        picture.x0, picture.y0, picture.x1, picture.y1 = area.x, area.y, area.right, area.bottom
        for index in range(count):
            _plane(picture.comps[index])[:] = samples[:, :, index]

        session.check(c.opj_setup_encoder(codec, byref(_encoder_parameters(library, job)), image))
        session.use_threads(job.threads)
        session.check(c.opj_start_compress(codec, image, stream))
        session.check(c.opj_encode(codec, stream))
        session.check(c.opj_end_compress(codec, stream))
    return b"".join(written)


def _encoder_parameters(library: Library, job: TileJob) -> Any:
    parameters = library.types.CompressionParametersType()
    library.c.opj_set_default_encoder_parameters(byref(parameters))
    parameters.tile_size_on = True
    parameters.cp_tdx, parameters.cp_tdy = job.tile_size
    parameters.numresolution = job.levels + 1
    parameters.irreversible = not job.reversible
    parameters.tcp_mct = job.colour_transform
    parameters.prog_order = PROGRESSIONS.index(job.progression)
    parameters.cp_comment = COMMENT
    parameters.tcp_numlayers = len(job.layers)
    if job.measure == "rates":
        parameters.cp_disto_alloc = True
        parameters.tcp_rates[: len(job.layers)] = job.layers
    else:
        parameters.cp_fixed_quality = True
        parameters.tcp_distoratio[: len(job.layers)] = job.layers
    return parameters


def _plane(component: Any) -> Plane:
    # np.ctypeslib.as_array would make, and keep for ever, a ctypes array type for each new shape.
    address = ctypes.cast(component.data, ctypes.c_void_p).value
    return np.asarray(
        _Memory({"version": 3, "shape": (component.h, component.w), "typestr": "=i4", "data": (address, False)})
    )


class _Memory:
    def __init__(self, interface: dict[str, Any]) -> None:
        self.__array_interface__ = interface
