"""The public names on which the plugins are built. They cannot import `j2kdering` itself, since it exports them."""

from .decoder import Reader, decode, has_sidecar
from .encoder import encode
from .limits import Limits
from .saving import save_sidecar

__all__ = ["Limits", "Reader", "decode", "encode", "has_sidecar", "save_sidecar"]
