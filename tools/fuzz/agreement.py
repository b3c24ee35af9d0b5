"""`restore` must accept just what the reference decoder does, and give the same samples."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from j2kdering import DeringError, restore

from .sidecar import framed, picture_for, seeds

__all__ = ["check", "seeds"]

reference = import_module("tests.format.reference")  # By name, which keeps the untyped tests away from mypy.


def check(data: bytes) -> None:
    sidecar = framed(data)
    info, plain = picture_for(sidecar)
    try:
        expected = reference.decode(plain, sidecar, bits=info.bits, signed=info.signed)
    except reference.Rejected:
        expected = None
    try:
        found = restore(plain, sidecar, threads=1)
    except DeringError:
        assert expected is None, "only the reference accepts this"
    else:
        assert expected is not None, "only the reference rejects this"
        assert np.array_equal(np.atleast_3d(found), expected)
