"""Marks for the tests that Windows cannot run."""

import ctypes
import os

import pytest

WINDOWS = os.name == "nt"
WINE = WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")

needs_links = pytest.mark.skipif(WINDOWS, reason="links need privileges on Windows, and its pipes are not files")
needs_any_name = pytest.mark.skipif(WINDOWS, reason="Windows allows no such names")
needs_cluster = pytest.mark.skipif(WINE, reason="Dask waits for ever for Windows' coarse clock, which Wine lacks")
