"""Codes and decodes raw codestreams in memory with the shared OpenJPEG. ctypes releases the GIL for each call."""

from .decoding import decode
from .encoding import encode

__all__ = ["decode", "encode"]
