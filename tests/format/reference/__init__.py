"""A slow decoder that follows format/SPEC.md in its order and names, and shares no code with the package."""

from .conventions import Rejected
from .picture import digest, embedded_sidecar
from .units import decode

__all__ = ["Rejected", "decode", "digest", "embedded_sidecar"]
