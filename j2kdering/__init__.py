"""Better JPEG 2000 pictures at the same size: encoder-guided de-ringing in a small sidecar."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DeringError, DeringWarning

if TYPE_CHECKING:
    from .limits import Limits

__version__ = "0.1.0"

__all__ = ["DeringError", "DeringWarning", "Limits"]

# Names load on first use, so that `j2kdering --help` does not wait for NumPy.
_HOMES = {"Limits": "limits"}


def __getattr__(name: str) -> Any:
    if name == "quality":
        return import_module(".quality", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
