"""What travels with a picture besides its samples: georeferencing, nodata, XMP, EXIF and IPTC."""

from .model import Metadata
from .placement import Placement

__all__ = ["Metadata", "Placement"]
