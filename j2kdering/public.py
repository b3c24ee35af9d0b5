"""The public names on which the plugins are built. They cannot import `j2kdering` itself, since it exports them."""

from .decoder import Reader, decode, has_sidecar
from .encoder import encode
from .files.saving import save_sidecar
from .support.limits import Limits

__all__ = ["Limits", "Reader", "decode", "encode", "has_sidecar", "save_sidecar"]
