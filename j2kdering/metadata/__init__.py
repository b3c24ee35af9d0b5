"""What travels with a picture besides its samples: its place, what its values mean, descriptions and rights."""

from .model import Metadata
from .placement import Placement

__all__ = ["Metadata", "Placement"]
