"""The kernels in NumPy. They follow format/SPEC.md line by line, and serve where no compiler exists."""

from .cross_band import cross_band
from .morph import morph
from .network import network
from .wiener import wiener

__all__ = ["cross_band", "morph", "network", "wiener"]
