"""What coding and decoding share: a codec's lifetime, its callbacks and errors, and views of its memory."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ....errors import DeringError
from ....picture import Plane
from ..library import Library, Message
from ..structures import ImageComponent

_RAW_CODESTREAM = 0
_LARGEST_BUFFER = 1 << 26
LONGEST_TRANSFER = 1 << 22
END_OF_STREAM = ctypes.c_size_t(-1).value


class PacketsTooLarge(DeringError):
    """Noise in tiny code-blocks can outgrow OpenJPEG's buffer."""


class Session(ExitStack):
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
            if "remaining in output buffer" in reason:
                raise PacketsTooLarge(
                    f"{self._failure}: a tile would be so much larger than its raw samples that OpenJPEG has no room; "
                    "use a larger `code_block` or `precincts`, or fewer `layers`"
                )
            raise DeringError(f"{self._failure} (OpenJPEG: {reason})")


def plane_of(component: ImageComponent) -> Plane:
    # np.ctypeslib.as_array would make, and keep for ever, a ctypes array type for each new shape.
    interface = {"version": 3, "shape": (component.h, component.w), "typestr": "=i4", "data": (component.data, False)}
    return np.asarray(_Memory(interface))


class _Memory:
    def __init__(self, interface: dict[str, Any]) -> None:
        self.__array_interface__ = interface
