"""The morphological stage: a quad-tree, and a dilation or erosion chosen for each of its blocks."""

from .filtering import MorphParams, apply, needs
from .options import MorphOptions

__all__ = ["MorphOptions", "MorphParams", "apply", "needs"]
