"""Better JPEG 2000 pictures at the same size: encoder-guided de-ringing in a small sidecar.

`encode` and `attach` make a sidecar, which steers a convolutional neural network and two further post-filters.
`decode`, `Reader` and `restore` apply it. Every refusal is a `DeringError`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import (
    DamagedSidecarError,
    DeringError,
    DeringWarning,
    LimitError,
    NewerSidecarError,
    OutputExistsError,
    WrongSidecarError,
)

if TYPE_CHECKING:
    from . import quality
    from .deblocking import deblock
    from .decoder import Reader, decode, has_sidecar, restore
    from .encoder import Coded, attach, encode
    from .files.saving import save_sidecar
    from .plugins.dask_array import to_dask
    from .plugins.pillow import register_pillow, unregister_pillow
    from .stages.morph import MorphOptions
    from .support.limits import Limits

__version__ = "0.4.0"

__all__ = [
    "Coded",
    "DamagedSidecarError",
    "DeringError",
    "DeringWarning",
    "LimitError",
    "Limits",
    "MorphOptions",
    "NewerSidecarError",
    "OutputExistsError",
    "Reader",
    "WrongSidecarError",
    "attach",
    "deblock",
    "decode",
    "encode",
    "has_sidecar",
    "quality",
    "register_pillow",
    "restore",
    "save_sidecar",
    "to_dask",
    "unregister_pillow",
]

# Names load on first use, so that `j2kdering --help` does not wait for NumPy.
_HOMES = {
    "Coded": "encoder",
    "Limits": "support.limits",
    "MorphOptions": "stages.morph",
    "Reader": "decoder",
    "attach": "encoder",
    "deblock": "deblocking",
    "decode": "decoder",
    "encode": "encoder",
    "has_sidecar": "decoder",
    "register_pillow": "plugins.pillow",
    "restore": "decoder",
    "save_sidecar": "files.saving",
    "to_dask": "plugins.dask_array",
    "unregister_pillow": "plugins.pillow",
}


def __getattr__(name: str) -> Any:
    if name == "quality":
        return import_module(".quality", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
