"""Getting the de-ringed picture back: which stages a unit gets, and the walk that applies them."""

from .api import DecodedPicture, decode, open_picture, restore

__all__ = ["DecodedPicture", "decode", "open_picture", "restore"]
