"""The kernels in NumPy. They follow format/SPEC.md line by line, and serve where no compiler exists."""

from .morph import morph
from .network import network
from .wiener import wiener

__all__ = ["morph", "network", "wiener"]
