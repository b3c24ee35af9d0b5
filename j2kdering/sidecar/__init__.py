"""Parameters to bytes and back. format/SPEC.md is the definition; the names here are its names."""

from .checking import check_units
from .chunks import chunk_size
from .container import (
    MAX_REDUCE,
    Sidecar,
    is_sidecar,
    levels_size,
    overhead,
    pack_level,
    pack_unit,
    read_sidecar,
    write_sidecar,
)
from .fingerprint import UNKNOWN_FINGERPRINT, fingerprint, fingerprints_match
from .model import NoSidecar, SidecarHeader, Unit

__all__ = [
    "MAX_REDUCE",
    "UNKNOWN_FINGERPRINT",
    "NoSidecar",
    "Sidecar",
    "SidecarHeader",
    "Unit",
    "check_units",
    "chunk_size",
    "fingerprint",
    "fingerprints_match",
    "is_sidecar",
    "levels_size",
    "overhead",
    "pack_level",
    "pack_unit",
    "read_sidecar",
    "write_sidecar",
]
