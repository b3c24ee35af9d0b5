"""Parameters to bytes and back. format/SPEC.md is the definition; the names here are its names."""

from .checking import check_units
from .chunks import chunk_size
from .container import Sidecar, is_sidecar, overhead, pack_unit, read_sidecar, write_sidecar
from .fingerprint import UNKNOWN_FINGERPRINT, fingerprint, fingerprints_match
from .model import NoSidecar, SidecarHeader, Unit

__all__ = [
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
    "overhead",
    "pack_unit",
    "read_sidecar",
    "write_sidecar",
]
