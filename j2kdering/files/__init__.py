"""Reading source pictures and writing decoded ones."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .sources import PictureSource, open_source, open_stored
    from .writing import write_picture, write_stream

__all__ = ["PictureSource", "open_source", "open_stored", "write_picture", "write_stream"]

# Names load on first use, so that `files.atomic` can be imported without NumPy and Pillow.
_HOMES = {
    "PictureSource": "sources",
    "open_source": "sources",
    "open_stored": "sources",
    "write_picture": "writing",
    "write_stream": "writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
