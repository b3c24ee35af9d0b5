"""Marks for the tests that Windows cannot run."""

import os

import pytest

WINDOWS = os.name == "nt"
needs_links = pytest.mark.skipif(WINDOWS, reason="links need privileges on Windows, and its pipes are not files")
needs_any_name = pytest.mark.skipif(WINDOWS, reason="Windows allows no such names")
