"""The JPEG post-processor. It needs only NumPy and Pillow."""

from .repair import deblock, deblocked_raster

__all__ = ["deblock", "deblocked_raster"]
