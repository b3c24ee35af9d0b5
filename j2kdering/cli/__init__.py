"""The command line: arguments and printing. Each command is a module of its name."""

from .group import main

__all__ = ["main"]
