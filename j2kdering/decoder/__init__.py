"""Getting the de-ringed picture back: which stages a unit gets, and the walk that applies them."""

from .api import DecodedPicture, decode, open_picture, restore
from .presence import has_sidecar
from .reader import Reader

__all__ = ["DecodedPicture", "Reader", "decode", "has_sidecar", "open_picture", "restore"]
