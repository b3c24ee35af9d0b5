"""The post-filters: C where it was compiled, NumPy elsewhere, the same to the bit.

Each takes a source that is larger than its result by the filter's reach on every side.
"""

from .dispatch import cross_band, morph, network, wiener

__all__ = ["cross_band", "morph", "network", "wiener"]
