"""Decodes part of a codestream that is put together from pieces."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import byref
from typing import BinaryIO

from ....picture import Box, Plane
from ...syntax.pieces import Joined
from ...syntax.source import Piece, join, size_of
from ..library import Library, Seek, Skip, Transfer
from ..structures import DecoderParameters, Image
from .session import END_OF_STREAM, LONGEST_TRANSFER, Session, plane_of


class _Reader:
    """Serves pieces as one stream, without ever holding them all."""

    def __init__(self, file: BinaryIO, pieces: list[Piece]) -> None:
        self._file, self._stream, self._position = file, Joined(pieces), 0
        self.size = self._stream.size

    def read(self, address: int, wanted: int, _: object) -> int:
        if self._position >= self.size:
            return END_OF_STREAM
        first, last = self._position, min(self._position + wanted, self.size)
        for start in range(first, last, LONGEST_TRANSFER):
            data = join(self._file, self._stream.between(start, min(start + LONGEST_TRANSFER, last)))
            ctypes.memmove(address + start - first, data, len(data))
        self._position = last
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
    strict: bool = True,
) -> Iterator[list[Plane]]:
    """Give each component's samples in ``area`` of the grid. They are OpenJPEG's memory, freed on leaving.

    Naming ``only`` some components turns the colour transform off. Unless ``strict``, a tile may end early.
    """
    with Session(library, decoding=True, size=size_of(pieces)) as session:
        c, codec, stream = library.c, session.codec, session.stream
        reader = _Reader(file, pieces)
        c.opj_stream_set_read_function(stream, session.wrap(Transfer, reader.read, END_OF_STREAM))
        c.opj_stream_set_skip_function(stream, session.wrap(Skip, reader.skip, -1))
        c.opj_stream_set_seek_function(stream, session.wrap(Seek, reader.seek, 0))
        c.opj_stream_set_user_data_length(stream, reader.size)

        parameters = DecoderParameters()
        c.opj_set_default_decoder_parameters(byref(parameters))
        parameters.cp_reduce = reduce
        session.check(c.opj_setup_decoder(codec, byref(parameters)))
        session.check(c.opj_decoder_set_strict_mode(codec, strict))
        session.use_threads(threads)
        image = ctypes.POINTER(Image)()
        session.callback(c.opj_image_destroy, image)
        session.check(c.opj_read_header(stream, codec, byref(image)))
        if only:
            session.check(c.opj_set_decoded_components(codec, len(only), (ctypes.c_uint32 * len(only))(*only), False))
        # Also for the whole picture: without it, the reduced size of one with an offset is wrong.
        session.check(c.opj_set_decode_area(codec, image, area.x, area.y, area.right, area.bottom))
        session.check(c.opj_decode(codec, stream, image))
        components = image.contents.comps[: image.contents.numcomps]
        session.check(all(component.data for component in components))
        yield [plane_of(component) for component in components]
