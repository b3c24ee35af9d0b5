"""What the plugins are built on: public names, and a few that say more than those can.

They cannot import `j2kdering` itself, since it exports them.
"""

from .decoder import Reader, decode, has_sidecar
from .encoder import Coded, attach_measured, encode, share_size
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
    "save_sidecar",
    "share_size",
]
