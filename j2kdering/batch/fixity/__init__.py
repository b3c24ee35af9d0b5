"""Checking a collection without changing it: whole pictures, their own sidecars, and what a report recorded."""

from .checking import Finding, verify
from .holdings import Holdings, find_holdings

__all__ = ["Finding", "Holdings", "find_holdings", "verify"]
