"""Making a picture and its sidecar: sharing out bytes, and choosing each unit's stages."""

from .api import attach, attach_measured, encode
from .coded import Coded

__all__ = ["Coded", "attach", "attach_measured", "encode"]
