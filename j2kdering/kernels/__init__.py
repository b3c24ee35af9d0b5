"""The inner loops, in C: the post-filters in `filters`, and the lossy JPEG 2000 coder in `encoder`."""

from .library import backend_name

__all__ = ["backend_name"]
