"""What the plugins are built on: public names, and a few that say more than those can.

They cannot import `j2kdering` itself, since it exports them.
"""

from .decoder import Reader, decode, has_sidecar
from .encoder import Coded, attach_measured, encode
from .files.arrays import rgb_with_bands
from .files.saving import save_sidecar
from .support.limits import Limits

__all__ = [
    "Coded",
    "Limits",
    "Reader",
    "attach_measured",
    "decode",
    "encode",
    "has_sidecar",
    "rgb_with_bands",
    "save_sidecar",
]
