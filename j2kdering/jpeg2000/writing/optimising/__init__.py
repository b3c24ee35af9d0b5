"""Our own lossy encoder, which chooses each index by rate and distortion. docs/encoder.md explains the method."""

from .encoder import OptimisingEncoder

__all__ = ["OptimisingEncoder"]
