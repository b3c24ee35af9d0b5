"""Making a picture and its sidecar: sharing out bytes, and choosing each unit's stages."""

from .api import encode
from .attaching.api import attach, attach_measured
from .coded import Coded
from .reserve import share_size

__all__ = ["Coded", "attach", "attach_measured", "encode", "share_size"]
