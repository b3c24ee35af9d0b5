"""The decoding kernels: C where it was compiled, NumPy elsewhere, the same to the bit.

Each takes a source that is larger than its result by the kernel's reach on every side.
"""

from .dispatch import backend_name, morph, network, wiener

__all__ = ["backend_name", "morph", "network", "wiener"]
