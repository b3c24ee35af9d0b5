"""The one exception and the one warning that the package raises."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType


class DeringError(Exception):
    """A refusal. The message names the cause and is fit to show to a user."""


class DeringWarning(UserWarning):
    """The work was done, but not quite as asked: something could not be kept or applied."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that only an optional extra installs, or say which extra that is."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise DeringError(f"this needs {package}: install j2kdering with its '{extra}' extra") from error
